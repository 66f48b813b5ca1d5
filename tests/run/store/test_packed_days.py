"""A run whose old day is packed, against the same run with all its rows left as they are."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import obspy
import pandas
import pytest
from pandas.testing import assert_frame_equal

import faintwave
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span
from faintwave.events.catalog.results import HIGHEST, LOWEST
from faintwave.run.store import day_packing, packed_days, thinning
from faintwave.run.store.run_store import RunStore
from testbed.earthquakes import START, Volcano

pytestmark = pytest.mark.usefixtures("no_report")
SCAN, EPOCH_NS = "XX.S0..EHZ", 1800 * SECOND
OLD_DAY = Span(START.ns // DAY * DAY, START.ns // DAY * DAY + DAY)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Four earthquakes on four stations, bursts between them on the first, and five days later a quiet minute."""
    volcano = Volcano(0, 4, "Z")
    stream = volcano.record(volcano.sources(4, magnitudes=(1, 2), apart_s=400))
    for at_s in (250, 300, 650, 1100):
        burst = np.random.default_rng(at_s).standard_normal(200) * np.exp(-np.arange(200) / 50)
        stream[0].data[100 * at_s :][:200] += np.rint(60 * stream[0].data[:3000].std() * burst).astype(np.int32)
    later = stream.slice(START + 100, START + 220).copy()
    for trace in later:
        trace.stats.starttime += 5 * 86400
    return stream + later, volcano.write_station_xml(tmp_path_factory.mktemp("stations") / "stations.xml")


@pytest.fixture(scope="module")
def finished(recording, tmp_path_factory):
    folder, (stream, stations) = tmp_path_factory.mktemp("runs"), recording
    faintwave.detect(stream, folder / "packed", inventory=stations)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(day_packing, "days_to_pack", lambda *_: [])
        faintwave.detect(stream, folder / "whole", inventory=stations)
    return folder


@pytest.fixture
def runs(finished, tmp_path):
    return [shutil.copytree(finished / name, tmp_path / name) for name in ("packed", "whole")]


def query(run, text):
    with closing(sqlite3.connect(run / "run.sqlite")) as database:
        return database.execute(text).fetchall()


def test_the_tables_stay_as_they_were(runs):
    assert all(query(runs[0], f"SELECT 1 FROM packed_days WHERE {table.name} NOT NULL") for table in packed_days.TABLES)
    packed, whole = map(faintwave.Catalog.open, runs)
    for table in ("to_pandas", "picks", "health", "episodes", "alarms", "detection_limit"):
        assert_frame_equal(getattr(packed, table)(), getattr(whole, table)())
    assert_frame_equal(packed.amplitudes(60), whole.amplitudes(60))
    assert_frame_equal(packed.amplitudes(60, end=START + 300), whole.amplitudes(60, end=START + 300))
    for catalog, run in zip((packed, whole), runs, strict=True):
        catalog.export(run / "all.csv", unconfirmed=True)
    assert (runs[0] / "all.csv").read_text() == (runs[1] / "all.csv").read_text()
    assert (runs[0] / "all.csv").read_text().count("unconfirmed") >= 4


def test_what_the_figures_read_is_only_coarser(runs):
    packed, whole = map(RunStore.of_run, runs)
    assert packed.detection_counts(ALL_TIME) == whole.detection_counts(ALL_TIME)
    assert packed.unconfirmed_count(OLD_DAY) == whole.unconfirmed_count(OLD_DAY)
    assert packed.marks(SCAN, ALL_TIME) == whole.marks(SCAN, ALL_TIME)
    assert [row.time_ns for row in packed.detections(SCAN)] == [row.time_ns for row in whole.detections(SCAN)]
    assert sum(row[3] for row in packed.binned_detections(SCAN, (DAY, EPOCH_NS))) == len(list(whole.detections(SCAN)))
    assert packed.false_alarm_sums(SCAN, ALL_TIME) == pytest.approx(whole.false_alarm_sums(SCAN, ALL_TIME), rel=0.01)
    np.testing.assert_array_equal(packed.slides().counts, whole.slides().counts)
    np.testing.assert_allclose(*([level.threshold for level in run.levels(SCAN)] for run in (packed, whole)), rtol=0.01)
    for name, extreme in ((LOWEST, np.nanmin), (HIGHEST, np.nanmax)):
        (coarse,), (fine,) = packed.overview(SCAN, name), whole.overview(SCAN, name)
        for start_ns, step_ns, value in zip(*coarse[1:], strict=True):
            is_within = (fine[1] >= start_ns) & (fine[1] < start_ns + step_ns)
            assert value == pytest.approx(extreme(fine.values[is_within]), rel=0.005)
    coarse, fine = (next(run.strips(SCAN, "spectra")).rows for run in (packed, whole))
    np.testing.assert_allclose(coarse, fine.mean(axis=0, keepdims=True), atol=0.55)
    assert_frame_equal(*(faintwave.Catalog.open(run).rsam(600) for run in runs), rtol=1e-5)
    by_minute, whole_by_minute = (faintwave.Catalog.open(run).rsam(60) for run in runs)
    assert_frame_equal(by_minute[:1440], whole_by_minute[:1440], rtol=0.02)


def test_old_events_are_located_again_and_repicked_as_before(runs, monkeypatch):
    monkeypatch.setattr(thinning, "_CLEAREST_READINGS", 0)
    store = RunStore.of_run(runs[0])
    with store.transaction() as database:
        packed_days.open_days(database, OLD_DAY)
        day_packing.pack_day(database, OLD_DAY)
    left, held = (len(RunStore.of_run(run).readings(OLD_DAY, EPOCH_NS)[SCAN]) for run in runs)
    assert left < held
    packed, whole = (faintwave.locate(run).to_pandas() for run in runs)
    assert_frame_equal(packed, whole)
    assert packed.lat.count() == 4
    pick = faintwave.Catalog.open(runs[0]).picks().iloc[0]
    move = {"event_id": pick.event_id, "channel": pick.channel, "phase": pick.phase, "pick_time": pick.time}
    assert_frame_equal(*(faintwave.review(run, pandas.DataFrame([move])).catalog.picks() for run in runs))


def test_an_event_that_is_added_at_a_clear_onset_is_picked_and_sized(runs):
    added = pandas.DataFrame([{"time": str(START + 650), "review": "added"}])
    packed, whole = (faintwave.review(run, added).catalog.to_pandas() for run in runs)
    assert_frame_equal(packed, whole)
    assert (len(packed), packed.amplitude.count()) == (5, 5)


def test_packing_outdates_nothing_and_loses_nothing_more_the_second_time(runs):
    store, rows = RunStore.of_run(runs[0]), "SELECT * FROM packed_days ORDER BY 1, 2"
    before = store.revisions(), query(runs[0], rows)
    with store.transaction() as database:
        packed_days.open_days(database, OLD_DAY)
    assert not query(runs[0], rows)
    with store.transaction() as database:
        day_packing.pack_day(database, OLD_DAY)
    assert (store.revisions(), query(runs[0], rows)) == before


def test_a_packed_day_is_not_scanned_again(runs, recording, caplog):
    caplog.set_level("INFO")
    before = query(runs[0], "SELECT * FROM revisions WHERE scan = '' ORDER BY 1, 2")
    faintwave.detect(recording[0], runs[0], inventory=recording[1])
    assert query(runs[0], "SELECT * FROM revisions WHERE scan = '' ORDER BY 1, 2") == before
    assert "already holds all" in caplog.text


def test_a_late_station_gives_the_events_of_one_call(runs, recording, tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "_CLEAREST_READINGS", 0)
    stream, stations = recording
    first = obspy.Stream([trace for trace in stream if trace.id == SCAN])
    faintwave.detect(first + stream.select(station="S1"), tmp_path / "late", inventory=stations)
    late, whole = faintwave.detect(stream, tmp_path / "late", inventory=stations), faintwave.Catalog.open(runs[1])
    assert_frame_equal(*(each.to_pandas().drop(columns="event_id") for each in (late, whole)), check_exact=True)
    assert_frame_equal(late.amplitudes(60), whole.amplitudes(60))
    assert len(query(tmp_path / "late", "SELECT DISTINCT day_ns FROM packed_days")) == 1


def test_unused_pages_are_given_back(runs):
    assert query(runs[0], "PRAGMA freelist_count") == [(0,)]


def noise(start, seconds):
    samples = np.rint(100 * np.random.default_rng(1).standard_normal(50 * seconds)).astype(np.int32)
    return obspy.Stream(
        [obspy.Trace(samples, {"station": "A", "channel": "EHZ", "sampling_rate": 50, "starttime": start})]
    )


def test_filling_a_gap_of_a_packed_day_keeps_the_amplitudes_around_it(tmp_path):
    hour = noise(START, 3600)
    around = hour.slice(START, START + 420) + hour.slice(START + 1500) + noise(START + 5 * 86400, 600)
    faintwave.detect(around, tmp_path, method="stalta")
    filled = faintwave.detect(hour.slice(START + 360, START + 1560), tmp_path, method="stalta").rsam(600)
    assert query(tmp_path, "SELECT 1 FROM packed_days")
    assert_frame_equal(filled[:6], faintwave.detect(hour, method="stalta").rsam(600)[:6], rtol=0.03)
