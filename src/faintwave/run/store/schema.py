"""The tables of `run.sqlite`, and opening it. The package's docstring says what each holds."""

import os
import sqlite3
from functools import partial
from pathlib import Path

from faintwave.base.errors import InputError
from faintwave.base.sqlite import checked_version, translating_errors, upgrade
from faintwave.base.times import ALL_TIME, DAY
from faintwave.run.store import migration
from faintwave.run.store.catalog_rows import IS_BEAM

VERSION = 8
PERIOD_BITS = 46
"""A time shifted right by so many bits is its period in the table `revisions`. One lasts about 19.5 hours."""
_APPLICATION_ID = int.from_bytes(b"fwav")
_WAIT_S = 30.0
_CHANGES = ("insert", "new"), ("delete", "old"), ("update", "old"), ("update", "new")

_DETECTION = """time_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, channel TEXT NOT NULL, method TEXT NOT NULL,
    family TEXT, statistic REAL NOT NULL, threshold REAL NOT NULL, false_alarms_per_day REAL, snr_db REAL,
    amplitude REAL, unit TEXT, frequency_hz REAL, back_azimuth_deg REAL, apparent_velocity_m_s REAL, source TEXT"""
_FORMAT_1 = f"""
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE notices (text TEXT PRIMARY KEY, is_warning INTEGER NOT NULL);
CREATE TABLE channels (channel TEXT PRIMARY KEY, low_hz REAL NOT NULL, high_hz REAL NOT NULL, rate_hz REAL NOT NULL);
CREATE TABLE families (channel TEXT PRIMARY KEY, detector_file BLOB NOT NULL);
CREATE TABLE progress (
    channel TEXT NOT NULL, epoch_ns INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
    checksums BLOB NOT NULL, PRIMARY KEY (channel, epoch_ns)
) WITHOUT ROWID;
CREATE TABLE detections (
    {_DETECTION}, scan TEXT NOT NULL, id INTEGER PRIMARY KEY
);
CREATE INDEX detections_by_time ON detections (time_ns);
CREATE TABLE arrays (array INTEGER PRIMARY KEY, channel TEXT NOT NULL UNIQUE, plan TEXT NOT NULL);
CREATE TABLE beams (
    array INTEGER NOT NULL, time_ns INTEGER NOT NULL, rank INTEGER NOT NULL, fisher REAL NOT NULL, snr REAL NOT NULL,
    back_azimuth_deg REAL, apparent_velocity_m_s REAL, on_line INTEGER NOT NULL, passes INTEGER NOT NULL,
    PRIMARY KEY (time_ns, array, rank)
) WITHOUT ROWID;
CREATE TABLE parts (
    array INTEGER NOT NULL, event INTEGER NOT NULL, scan_ns INTEGER NOT NULL,
    first_ns INTEGER NOT NULL, last_ns INTEGER NOT NULL,
    pause_ns INTEGER NOT NULL, first_deg REAL NOT NULL, last_deg REAL NOT NULL, reach_deg REAL NOT NULL,
    weight REAL NOT NULL, time_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, method TEXT NOT NULL, family TEXT,
    statistic REAL NOT NULL, threshold REAL NOT NULL, false_alarms_per_day REAL, snr_db REAL, amplitude REAL,
    unit TEXT, frequency_hz REAL, back_azimuth_deg REAL, apparent_velocity_m_s REAL, source TEXT
);
CREATE INDEX parts_by_time ON parts (array, last_ns);
CREATE INDEX parts_by_event ON parts (event);
CREATE TABLE fpsdma (
    start_ns INTEGER NOT NULL, direction TEXT NOT NULL, signal TEXT NOT NULL, frequency_hz REAL NOT NULL, kind TEXT,
    scan TEXT NOT NULL, PRIMARY KEY (start_ns, direction, signal)
) WITHOUT ROWID;
CREATE TABLE transients (
    {_DETECTION}, scan TEXT NOT NULL, fpsdma_hz REAL NOT NULL
);
CREATE INDEX transients_by_time ON transients (time_ns);
CREATE TABLE hot_periods (
    band TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, epochs INTEGER NOT NULL,
    hits INTEGER NOT NULL, expected REAL NOT NULL, p_value REAL NOT NULL
);
CREATE TABLE conditions (
    channel TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, kind TEXT NOT NULL
);
CREATE INDEX conditions_by_time ON conditions (channel, start_ns);
CREATE TABLE thresholds (
    channel TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, method TEXT NOT NULL, family TEXT,
    threshold REAL NOT NULL, noise_rms REAL NOT NULL, per_day REAL, uncalibrated_per_day REAL
);
CREATE INDEX thresholds_by_time ON thresholds (channel, start_ns);
CREATE TABLE overview (
    channel TEXT NOT NULL, name TEXT NOT NULL, start_ns INTEGER NOT NULL, step_ns INTEGER NOT NULL,
    samples BLOB NOT NULL
);
CREATE INDEX overview_by_time ON overview (channel, start_ns);
CREATE TABLE excerpts (
    channel TEXT NOT NULL, name TEXT NOT NULL, start_ns INTEGER NOT NULL, step_ns INTEGER NOT NULL,
    samples BLOB NOT NULL, detection_count INTEGER NOT NULL, PRIMARY KEY (channel, name)
);
"""


# {0} is TEMP for a reader, which sees a run of format 1 with these tables empty, and leaves its file as it is.
_NEW_IN_2 = """
CREATE {0} TABLE snippets (
    time_ns INTEGER NOT NULL, scan TEXT NOT NULL, channel TEXT NOT NULL, start_ns INTEGER NOT NULL,
    step_ns INTEGER NOT NULL, scale REAL NOT NULL, levels BLOB NOT NULL, PRIMARY KEY (time_ns, scan)
);
CREATE {0} TABLE strips (
    scan TEXT NOT NULL, kind TEXT NOT NULL, start_ns INTEGER NOT NULL, last_ns INTEGER NOT NULL,
    step_ns INTEGER NOT NULL, width INTEGER NOT NULL, samples BLOB NOT NULL, PRIMARY KEY (scan, kind, start_ns)
);
CREATE {0} TABLE announcements (
    id INTEGER PRIMARY KEY, scan TEXT NOT NULL, time_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
    back_azimuth_deg REAL, line TEXT NOT NULL, to_print INTEGER NOT NULL, to_post INTEGER NOT NULL
);
CREATE INDEX announcements_by_time ON announcements (scan, end_ns);
CREATE INDEX announcements_to_print ON announcements (id) WHERE to_print;
CREATE INDEX announcements_to_post ON announcements (to_post, id) WHERE to_post;
"""
# Only a run whose `meta` has the key "confirmation" uses these. One that was begun in an earlier format never does.
_NEW_IN_3 = f"""
CREATE TABLE onsets (
    epoch_ns INTEGER NOT NULL, channel TEXT NOT NULL, unit TEXT NOT NULL, columns BLOB NOT NULL,
    PRIMARY KEY (epoch_ns, channel)
);
CREATE TABLE close_groups (epoch_ns INTEGER NOT NULL, scan TEXT NOT NULL, channels TEXT NOT NULL);
CREATE INDEX close_groups_by_time ON close_groups (epoch_ns);
CREATE TABLE pending (epoch_ns INTEGER PRIMARY KEY);
CREATE TABLE events (
    {_DETECTION}, flags TEXT NOT NULL, evidence TEXT NOT NULL, epoch_ns INTEGER NOT NULL, id INTEGER PRIMARY KEY
);
CREATE INDEX events_by_time ON events (time_ns);
CREATE INDEX events_by_epoch ON events (epoch_ns);
CREATE TABLE picks (
    event INTEGER NOT NULL, channel TEXT NOT NULL, phase TEXT NOT NULL, time_ns INTEGER NOT NULL, amplitude REAL,
    unit TEXT, snr_db REAL, family TEXT, PRIMARY KEY (event, channel)
) WITHOUT ROWID;
CREATE TABLE members (
    time_ns INTEGER NOT NULL, scan TEXT NOT NULL, epoch_ns INTEGER NOT NULL, PRIMARY KEY (time_ns, scan, epoch_ns)
) WITHOUT ROWID;
CREATE TABLE slides (
    epoch_ns INTEGER PRIMARY KEY, network_ns INTEGER NOT NULL, days REAL NOT NULL, counts BLOB NOT NULL
);
"""


def _noting_revisions(table: str, scan: str, time: str) -> str:
    """Triggers that give a scan's period a new revision whenever a row of it in the table comes, goes or changes."""
    return "".join(
        f"""CREATE TRIGGER {table}_{change}_{row} AFTER {change} ON {table} BEGIN
            INSERT INTO revisions VALUES ({scan.format(row)}, {row}.{time} >> {PERIOD_BITS}, random() >> 32)
            ON CONFLICT DO UPDATE SET revision = excluded.revision; END;"""
        for change, row in _CHANGES
    )


_NEW_IN_4 = f"""
CREATE TABLE revisions (
    scan TEXT NOT NULL, period INTEGER NOT NULL, revision INTEGER NOT NULL, PRIMARY KEY (scan, period)
) WITHOUT ROWID;
INSERT INTO revisions SELECT channel, epoch_ns >> {PERIOD_BITS}, random() >> 32 FROM progress GROUP BY 1, 2;
{_noting_revisions("progress", "{}.channel", "epoch_ns")}
{_noting_revisions("detections", "{}.scan", "time_ns")}
{_noting_revisions("events", "''", "time_ns")}
CREATE TABLE readings (
    start_ns INTEGER NOT NULL, scan TEXT NOT NULL, channel TEXT NOT NULL, columns BLOB NOT NULL,
    PRIMARY KEY (start_ns, scan, channel)
);
CREATE TABLE unlocated (start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, PRIMARY KEY (start_ns, end_ns));
CREATE TABLE solutions (
    time_ns INTEGER NOT NULL, key INTEGER NOT NULL, flags TEXT NOT NULL, source TEXT, origin_time_ns INTEGER, lat REAL,
    lon REAL, depth_km REAL, east_m REAL, north_m REAL, horizontal_error_km REAL, depth_error_km REAL, magnitude REAL,
    magnitude_type TEXT, frequency_index REAL, reduced_pressure_pa REAL, PRIMARY KEY (time_ns, key)
) WITHOUT ROWID;
CREATE TABLE arrivals (
    event_ns INTEGER NOT NULL, key INTEGER NOT NULL, number INTEGER NOT NULL, channel TEXT NOT NULL,
    phase TEXT NOT NULL, time_ns INTEGER NOT NULL, amplitude REAL, unit TEXT, snr_db REAL, family TEXT,
    uncertainty_s REAL, residual_s REAL, weight REAL, distance_km REAL, azimuth_deg REAL, correlation REAL,
    wood_anderson_m REAL, magnitude REAL, PRIMARY KEY (event_ns, key, number)
) WITHOUT ROWID;
{_noting_revisions("solutions", "''", "time_ns")}
"""
# {0} is TEMP for a reader of an earlier format, as above.
_CATALOG = f"""
CREATE {{0}} TABLE catalog (
    number INTEGER PRIMARY KEY, generation INTEGER NOT NULL, withdrawn TEXT, merged_into TEXT,
    stations INTEGER NOT NULL, {_DETECTION}, event_id TEXT NOT NULL UNIQUE, flags TEXT NOT NULL, evidence TEXT,
    scale TEXT, origin_time_ns INTEGER, lat REAL, lon REAL, depth_km REAL, east_m REAL, north_m REAL,
    horizontal_error_km REAL, depth_error_km REAL, magnitude REAL, magnitude_type TEXT, frequency_index REAL,
    reduced_pressure_pa REAL
);
CREATE INDEX catalog_by_time ON catalog (time_ns);
CREATE INDEX catalog_beams_by_end ON catalog (end_ns) WHERE {IS_BEAM};
CREATE {{0}} TABLE catalog_picks (
    event INTEGER NOT NULL, number INTEGER NOT NULL, channel TEXT NOT NULL, phase TEXT NOT NULL,
    time_ns INTEGER NOT NULL, amplitude REAL, unit TEXT, snr_db REAL, family TEXT, uncertainty_s REAL, residual_s REAL,
    weight REAL, distance_km REAL, azimuth_deg REAL, correlation REAL, wood_anderson_m REAL, magnitude REAL,
    PRIMARY KEY (event, number)
) WITHOUT ROWID;
CREATE {{0}} TABLE generations (count INTEGER NOT NULL);
INSERT INTO generations VALUES (0);
"""
_NEW_IN_5 = f"""
{_CATALOG.format("")}
ALTER TABLE events ADD COLUMN scale TEXT;
{"".join(f"DROP TRIGGER events_{change}_{row};" for change, row in _CHANGES)}
{_noting_revisions("catalog", "''", "time_ns")}
"""
# {0} is TEMP for a reader of an earlier format, as above.
_LIVING_FAMILIES = """
CREATE {0} TABLE family_names (name TEXT PRIMARY KEY, born_ns INTEGER NOT NULL, merged_into TEXT, merged_ns INTEGER);
CREATE {0} TABLE family_parts (
    part TEXT NOT NULL, epoch_ns INTEGER NOT NULL, channel TEXT NOT NULL, state TEXT NOT NULL, stacks BLOB NOT NULL,
    PRIMARY KEY (part, epoch_ns)
);
CREATE {0} TABLE family_templates (
    part TEXT NOT NULL, epoch_ns INTEGER NOT NULL, channel TEXT NOT NULL, name TEXT NOT NULL, since_ns INTEGER NOT NULL,
    is_awake INTEGER NOT NULL, checksum INTEGER NOT NULL, detector_file BLOB, PRIMARY KEY (part, epoch_ns)
);
"""
_NEW_IN_6 = f"""
{_LIVING_FAMILIES.format("")}
CREATE TABLE harvests (
    epoch_ns INTEGER NOT NULL, channel TEXT NOT NULL, is_learned INTEGER NOT NULL DEFAULT 0, whitening BLOB, rms REAL,
    noise BLOB, PRIMARY KEY (epoch_ns, channel)
);
CREATE TABLE cutouts (
    channel TEXT NOT NULL, time_ns INTEGER NOT NULL, taken_ns INTEGER, duration INTEGER NOT NULL,
    strength REAL NOT NULL, scale REAL NOT NULL, follows_ns INTEGER NOT NULL, east_s_m REAL,
    north_s_m REAL, samples BLOB NOT NULL, PRIMARY KEY (channel, time_ns)
);
CREATE INDEX cutouts_by_taking ON cutouts (taken_ns);
DROP INDEX catalog_beams_by_end;
CREATE INDEX catalog_beams_by_end ON catalog (end_ns) WHERE {IS_BEAM};
"""
# {0} is TEMP for a reader of an earlier format, as above.
_MONITORING = """
CREATE {0} TABLE amplitudes (
    period_ns INTEGER NOT NULL, channel TEXT NOT NULL, columns BLOB NOT NULL, PRIMARY KEY (period_ns, channel)
) WITHOUT ROWID;
CREATE {0} TABLE tremor (
    period_ns INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, channels TEXT NOT NULL,
    frequency_hz REAL NOT NULL, is_harmonic INTEGER NOT NULL, is_gliding INTEGER NOT NULL, is_merged INTEGER NOT NULL,
    sizes TEXT NOT NULL, lat REAL, lon REAL, east_m REAL, north_m REAL, back_azimuth_deg REAL
);
CREATE INDEX tremor_by_period ON tremor (period_ns);
CREATE {0} TABLE problems (
    period_ns INTEGER NOT NULL, channel TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
    problem TEXT NOT NULL, size REAL
);
CREATE INDEX problems_by_period ON problems (period_ns);
CREATE {0} TABLE portraits (time_ns INTEGER PRIMARY KEY, stations INTEGER NOT NULL, cells BLOB NOT NULL);
CREATE {0} TABLE classifier (model_file BLOB NOT NULL);
"""
_DUTY = f"""
CREATE {{0}} TABLE decisions (
    number INTEGER PRIMARY KEY, review INTEGER NOT NULL, made_ns INTEGER NOT NULL, who TEXT NOT NULL, event_id TEXT,
    family TEXT, field TEXT NOT NULL, value TEXT, undone_ns INTEGER, undone_by TEXT
);
CREATE INDEX decisions_by_event ON decisions (event_id);
CREATE INDEX decisions_by_field ON decisions (field);
CREATE INDEX decisions_on_families ON decisions (family) WHERE family IS NOT NULL;
CREATE {{0}} TABLE alarms (
    kind TEXT NOT NULL, subject TEXT NOT NULL, time_ns INTEGER NOT NULL, raised_ns INTEGER NOT NULL, end_ns INTEGER,
    level REAL NOT NULL, title TEXT NOT NULL, opening TEXT NOT NULL, detail TEXT NOT NULL, alarm_id TEXT PRIMARY KEY,
    told_level REAL, is_end_told INTEGER NOT NULL
);
CREATE {{0}} TABLE unjudged (from_ns INTEGER NOT NULL, changes INTEGER NOT NULL);
INSERT INTO unjudged VALUES ({ALL_TIME.start_ns}, 0);
"""
_LATER_COLUMNS = (
    "class TEXT",
    "class_probability REAL",
    "reviewed_class TEXT",
    "review TEXT",
    "quality INTEGER",
    "note TEXT",
)
_ADDING_COLUMNS = "".join(f"ALTER TABLE catalog ADD COLUMN {each};" for each in _LATER_COLUMNS)
_ADDING_COLUMNS += "ALTER TABLE catalog_picks ADD COLUMN is_manual INTEGER;"
_SEEING_COLUMNS = f"""CREATE TEMP VIEW catalog AS
    SELECT *, {", ".join(f"NULL AS {each.split()[0]}" for each in _LATER_COLUMNS)} FROM main.catalog;"""
_NEW_IN_7 = f"""
{_MONITORING.format("")}
{_DUTY.format("")}
{_ADDING_COLUMNS}
CREATE INDEX onsets_kept ON onsets (epoch_ns) WHERE length(columns);
CREATE INDEX catalog_merged ON catalog (merged_into) WHERE merged_into IS NOT NULL;
CREATE INDEX catalog_listed ON catalog ( -- All that the served table counts by, so that it reads no whole rows.
    time_ns, review, withdrawn, merged_into, stations, method, family, class, reviewed_class, magnitude
);
CREATE TABLE daily_peaks (
    kind TEXT NOT NULL, day_ns INTEGER NOT NULL, peak REAL NOT NULL, PRIMARY KEY (kind, day_ns)
) WITHOUT ROWID;
CREATE TABLE messages (
    number INTEGER PRIMARY KEY AUTOINCREMENT, alarm_id TEXT NOT NULL, time_ns INTEGER NOT NULL,
    is_urgent INTEGER NOT NULL, title TEXT NOT NULL, body TEXT NOT NULL
);
CREATE TABLE receivers (receiver TEXT PRIMARY KEY, last_message INTEGER NOT NULL, heartbeat_ns INTEGER NOT NULL);
CREATE TABLE outbox (
    receiver TEXT NOT NULL, message INTEGER NOT NULL, sent_ns INTEGER, PRIMARY KEY (receiver, message)
) WITHOUT ROWID;
CREATE TABLE recent_samples (
    epoch_ns INTEGER NOT NULL, channel TEXT NOT NULL, start_ns INTEGER NOT NULL, step_ns INTEGER NOT NULL,
    scales BLOB NOT NULL, levels BLOB NOT NULL, PRIMARY KEY (epoch_ns, channel)
);
CREATE TABLE frames (
    period_ns INTEGER NOT NULL, channel TEXT NOT NULL, records BLOB NOT NULL, PRIMARY KEY (period_ns, channel)
);
CREATE TABLE unsurveyed (period_ns INTEGER PRIMARY KEY);
CREATE TABLE pasts (period_ns INTEGER PRIMARY KEY, past BLOB NOT NULL);
"""
# {0} is TEMP for a reader of an earlier format, as above.
_PACKED_DAYS = """
CREATE {0} TABLE packed_days (
    day_ns INTEGER NOT NULL, scan TEXT NOT NULL, progress BLOB, onsets BLOB, slides BLOB, thresholds BLOB, strips BLOB,
    overview BLOB, readings BLOB, detections BLOB, amplitudes BLOB, PRIMARY KEY (day_ns, scan)
);
CREATE INDEX packed_days_by_scan ON packed_days (scan, day_ns);
"""
# Packing thins a day, so the days that an earlier format has stored are never packed.
_NEW_IN_8 = f"""
{_PACKED_DAYS.format("")}
CREATE TABLE open_days (day_ns INTEGER PRIMARY KEY, is_kept_whole INTEGER NOT NULL);
INSERT INTO open_days SELECT DISTINCT time_ns - (time_ns % {DAY} + {DAY}) % {DAY}, 1 FROM (
    SELECT epoch_ns AS time_ns FROM progress
    UNION SELECT start_ns FROM conditions UNION SELECT end_ns - 1 FROM conditions
);
"""
_STEPS = (
    _FORMAT_1,
    _NEW_IN_2.format("") + "ALTER TABLE progress ADD COLUMN stamp INTEGER;",
    _NEW_IN_3,
    _NEW_IN_4,
    _NEW_IN_5,
    _NEW_IN_6,
    _NEW_IN_7,
    _NEW_IN_8,
)
"""The migrations. The script at index i takes a database from format i to format i + 1."""


def connect(path: Path | None, writes: bool) -> sqlite3.Connection:
    """Open a run database. A writer creates its tables or migrates them. With no path it is kept in memory."""
    with translating_errors(path):
        connection = _open(path, writes)
        try:
            version = checked_version(connection, path, _APPLICATION_ID, VERSION)
            if writes:
                if not version:  # So that the file can shrink again. It must be chosen before the first table.
                    connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
                upgrade(connection, _APPLICATION_ID, version, _STEPS, partial(_finish, connection, version))
            elif not version:
                raise InputError(f"{path} holds no run yet. Give the folder that detect wrote.")
            elif version < VERSION:
                with connection:
                    connection.executescript(_lacking(version).format("TEMP"))
                    if version < 5:
                        migration.fill_catalog(connection, version)
        except BaseException:
            connection.close()
            raise
    return connection


def _lacking(version: int) -> str:
    """The script that makes the tables which are read and which a run of this format does not have."""
    script = _NEW_IN_2 * (version < 2) + _LIVING_FAMILIES * (version < 6) + _PACKED_DAYS
    if version < 7:
        script += (_CATALOG + _ADDING_COLUMNS if version < 5 else _SEEING_COLUMNS) + _MONITORING + _DUTY
    return script


def _finish(connection: sqlite3.Connection, version: int) -> None:
    if version < 5:
        migration.to_format_5(connection, version)
        connection.execute("UPDATE generations SET count = 1")
    if version < 6:
        migration.to_format_6(connection)


def _open(path: Path | None, writes: bool) -> sqlite3.Connection:
    if path and not writes and not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists():
        # SQLite cannot make the files that it keeps beside a database, and nobody is writing.
        return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True, check_same_thread=False)
    return sqlite3.connect(path or ":memory:", timeout=_WAIT_S, check_same_thread=False)
