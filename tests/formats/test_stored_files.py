"""Files as each format version wrote them. They hold the 17 events of the first 600 s of `synthetic.counts()`."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas
import pytest

import faintwave
from faintwave.base.times import DAY
from faintwave.run.store import schema
from faintwave.run.store.run_store import RunStore
from tests.synthetic import ONSETS_S, START, assert_events, counts, trace, two_stations, write

FORMATS = Path(__file__).parent


@pytest.fixture(params=["v1", "v2", "v3", "v4", "v5", "v6", "v7"])
def run(request, tmp_path):
    return shutil.copytree(FORMATS / request.param, tmp_path / "run")


def version(path, new=None):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version" + (f" = {new}" if new else "")).fetchone()


def assert_same_rows(path, earlier):
    """Later formats append columns, and keep all that was there."""
    lines = path.read_bytes().splitlines()
    assert len(lines) == len(earlier.splitlines())
    assert all((line + b",").startswith(old + b",") for line, old in zip(lines, earlier.splitlines(), strict=True))


def test_a_stored_run_is_read_whole_and_left_as_it_is(run, command):
    before, table = (run / "run.sqlite").read_bytes(), (run / "detections.csv").read_bytes()
    assert not command("report", run)[0]
    assert not command("export", run, "-o", run / "events.xml")[0]
    assert (run / "run.sqlite").read_bytes() == before
    assert_same_rows(run / "detections.csv", table)
    assert "17 events, 17 of them in 1 family" in (run / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_report")
def test_a_stored_run_goes_on(run):
    assert_events(faintwave.detect(trace(counts()), run))
    assert version(run / "run.sqlite") == (schema.VERSION,)


def test_a_stored_detector_and_config_find_the_same_events():
    stored = FORMATS / "v1"
    catalog = faintwave.detect(trace(counts()), detector=stored / "detectors.npz", config=stored / "config.toml")
    assert_events(catalog, ONSETS_S[ONSETS_S < 600])


def test_a_stored_live_run_goes_on(tmp_path, command):
    run = shutil.copytree(FORMATS / "live-v1", tmp_path / "run")
    data = write(tmp_path / "a.mseed", trace(counts()))
    status, out, _ = command("watch", "--replay", data, "--speed", 0, "--detector", run / "detectors.npz", "-o", run)
    assert (status, len(out.splitlines())) == (0, (ONSETS_S > 200).sum())
    assert_events(faintwave.Catalog.open(run))


def test_a_newer_run_is_refused_and_left_as_it_is(run, command, tmp_path):
    version(run / "run.sqlite", schema.VERSION + 1)
    before, data = (run / "run.sqlite").read_bytes(), write(tmp_path / "a.mseed", trace(counts()))
    for arguments in (["report", run], ["export", run, "-o", tmp_path / "a.csv"], ["detect", data, "-o", run]):
        status, _, err = command(*arguments)
        assert (status, "Upgrade faintwave" in err) == (2, True)
    assert (run / "run.sqlite").read_bytes() == before


@pytest.mark.usefixtures("no_report")
def test_a_network_run_of_format_2_keeps_its_rows_and_goes_on_listing_detections(tmp_path, caplog):
    """It holds the first 300 s of `two_stations`."""
    caplog.set_level("INFO")
    run = shutil.copytree(FORMATS / "v2-network", tmp_path / "run")
    before = faintwave.Catalog.open(run).to_pandas()
    assert before.stations.tolist() == [2, 1, 2]
    table = faintwave.detect(two_stations(), run).to_pandas()
    assert "lists every detection" in caplog.text
    assert (table.stations.tolist(), set(table.method)) == ([2, 1, 2, 1, 2], {"vineda"})
    assert table.time[:3].tolist() == before.time.tolist()
    assert faintwave.detect(two_stations()).to_pandas().stations.tolist() == [2, 2, 2]


@pytest.mark.usefixtures("no_report")
def test_a_located_run_of_format_4_keeps_its_origins_and_is_located_again_from_its_readings(tmp_path):
    """It holds `Volcano(0, 4, "Z")` with five sources, and their StationXML."""
    run = shutil.copytree(FORMATS / "v4-located", tmp_path / "run")
    stored, before = faintwave.Catalog.open(run), (run / "detections.csv").read_bytes()
    stored.export(tmp_path / "a.csv")
    assert_same_rows(tmp_path / "a.csv", before)
    table = stored.to_pandas()
    again = faintwave.locate(run).to_pandas()
    assert (table.lat.count(), set(again.magnitude_type)) == (5, {"ML"})
    assert (111 * (again.lat - table.lat).abs() < table.horizontal_error_km).sum() == 5
    assert (again.magnitude - table.magnitude).abs().max() < 0.1


@pytest.mark.usefixtures("no_report")
def test_a_network_run_of_format_3_is_located_from_the_picks_that_it_has(tmp_path):
    """It holds `simulated.network` on six stations, with five earthquakes under the first, and their coordinates."""
    run = shutil.copytree(FORMATS / "v3-network", tmp_path / "run")
    before, table = faintwave.Catalog.open(run).to_pandas(), faintwave.locate(run).to_pandas()
    assert table.event_id.tolist() == before.event_id.tolist()
    assert ((table.east_m**2 + table.north_m**2) ** 0.5 < 1000 * table.horizontal_error_km).sum() >= 4


@pytest.mark.parametrize("name", ["v2-network", "v3-network", "v4-located", "v5-network"])
def test_a_network_run_has_its_rows_and_ids_before_and_after_it_is_migrated(tmp_path, name):
    run = shutil.copytree(FORMATS / name, tmp_path / "run")
    for _ in ("read as it is", "migrated"):
        faintwave.Catalog.open(run).export(tmp_path / "a.csv")
        assert_same_rows(tmp_path / "a.csv", (run / "detections.csv").read_bytes())
        RunStore(run / "run.sqlite").close()
    assert version(run / "run.sqlite") == (schema.VERSION,)


def test_a_run_of_format_5_keeps_the_id_of_a_withdrawn_event(tmp_path):
    """It holds `Volcano(0, 4, "Z")` with five sources. The row of the last was withdrawn afterwards."""
    catalog = faintwave.Catalog.open(shutil.copytree(FORMATS / "v5-network", tmp_path / "run"))
    row = catalog.event("20230501T100243.6")
    assert (len(catalog), row.withdrawn, row.magnitude_type) == (4, "Later data did not confirm it.", "ML")


@pytest.mark.usefixtures("no_report")
def test_a_run_of_format_7_keeps_its_reviews_and_its_alarm(tmp_path):
    catalog = faintwave.detect(
        trace(counts()), shutil.copytree(FORMATS / "v7", tmp_path / "run"), alarms=[{"name": "Many", "events": 10}]
    )
    assert (catalog.to_pandas().note[0], catalog.reviews().who.tolist()) == ("Checked", ["Duty"])
    assert catalog.alarms().alarm_id.tolist() == pandas.read_csv(FORMATS / "v7" / "alarms.csv").alarm_id.tolist()


@pytest.mark.usefixtures("no_report")
def test_the_days_of_an_earlier_format_are_never_thinned(run):
    def old_rows():
        with closing(sqlite3.connect(run / "run.sqlite")) as database:
            queries = (f"SELECT * FROM {name} WHERE start_ns < {START.ns + DAY}" for name in ("overview", "thresholds"))
            return [database.execute(query).fetchall() for query in queries]

    before = old_rows()
    faintwave.detect(trace(counts(onsets_s=[]), offset_s=5 * 86400), run)
    assert old_rows() == before != [[], []]


def test_a_run_of_format_8_is_read_from_its_packed_day_and_goes_on(tmp_path, command):
    """It holds the first 300 s of `two_stations`, and the first 50 s of them again five days later."""
    run = shutil.copytree(FORMATS / "v8", tmp_path / "run")
    assert not command("report", run)[0]
    for name, options in (("all.csv", ["--unconfirmed"]), ("rsam.csv", ["--format", "rsam", "--step", 60])):
        assert not command("export", run, *options, "-o", tmp_path / name)[0]
        assert_same_rows(tmp_path / name, (run / name).read_bytes())
    assert faintwave.detect(two_stations(), run).to_pandas().stations.tolist() == [2, 2, 2]


def test_a_stored_model_of_classes_names_events():
    """It was learned from pulses of 2 Hz and of 5 Hz."""
    table = faintwave.detect(trace(counts()), classifier=FORMATS / "classes-v1.npz").to_pandas()
    assert table["class"].mode().item() == "high"
