"""The tables of `run.sqlite`, and opening it. docs/formats.md describes them."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from faintwave.errors import FaintwaveError, InputError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"fwav")
_WAIT_S = 30.0

_DETECTION = """time_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, channel TEXT NOT NULL, method TEXT NOT NULL,
    family TEXT, statistic REAL NOT NULL, threshold REAL NOT NULL, false_alarms_per_day REAL, snr_db REAL,
    amplitude REAL, unit TEXT, frequency_hz REAL, back_azimuth_deg REAL, apparent_velocity_m_s REAL, source TEXT"""
_TABLES = f"""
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


def connect(path: Path | None) -> sqlite3.Connection:
    """Open a run's database, and lay it out if it is new. With no path it lives in memory."""
    with explained(path):
        connection = sqlite3.connect(path or ":memory:", timeout=_WAIT_S, check_same_thread=False)
        try:
            _check_or_create(connection, path)
        except BaseException:
            connection.close()
            raise
    return connection


def _check_or_create(connection: sqlite3.Connection, path: Path | None) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        connection.executescript(
            f"BEGIN; {_TABLES} PRAGMA user_version = {VERSION}; PRAGMA application_id = {_APPLICATION_ID}; COMMIT;"
        )
    elif application != _APPLICATION_ID:
        raise InputError(f"{path} is some other program's database. Choose another folder for the run.")
    elif version > VERSION:
        raise InputError(
            f"{path} has run format {version}, and this faintwave reads up to {VERSION}. Upgrade faintwave."
        )


def insert(database: sqlite3.Connection, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    if rows:
        database.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


@contextmanager
def explained(path: Path | None) -> Iterator[None]:
    """Turn SQLite's failures into messages."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise FaintwaveError(
            f"Cannot use {path}: {error}. What it held is kept. Put that right, and run the command again."
        ) from error
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise
        raise InputError(f"{path} is damaged, or is not a run. Choose another folder for the run.") from error
