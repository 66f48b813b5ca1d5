"""The stored catalog: ids that last, rows that settle, and a file that is whole."""

import shutil

import numpy as np
import obspy
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import Event, id_at
from faintwave.run.store.run_store import RunStore
from testbed.earthquakes import START, Volcano
from testbed.networks import ST_HELENS

pytestmark = pytest.mark.usefixtures("no_report")


def event(at_s, length_s=2.0, stations="AB", method="network", azimuth_deg=None):
    time_ns, channels = round(at_s * SECOND), tuple(f"XX.{name}..HHZ" for name in stations)
    end_ns = time_ns + round(length_s * SECOND)
    row = Detection(time_ns, end_ns, channels, method, None, 9, 1, back_azimuth_deg=azimuth_deg)
    return Event.of(row, event_id=id_at(time_ns))


def listed(store, *events, span=ALL_TIME):
    """The ids in the catalog, without their hour, once these are its events."""
    store.commit_rows(span, events)
    store.note_catalog_is_current()
    return [row.event_id.removeprefix("19700101T00") for row in store.events()]


def test_an_event_keeps_its_id_when_its_time_moves():
    store = RunStore(None)
    assert listed(store, event(10), event(20)) == ["0010.0", "0020.0"]
    assert listed(store, event(9.3), event(15), event(21.5, stations="C")) == ["0010.0", "0015.0", "0020.0"]


def test_where_two_events_merge_the_older_id_stays_and_the_other_resolves_to_it():
    store = RunStore(None)
    listed(store, event(12, stations="CD"))
    assert listed(store, event(10), event(12, stations="CD")) == ["0010.0", "0012.0"]
    assert listed(store, event(10, 5, "ABCD")) == ["0012.0"]
    row = faintwave.Catalog(store).event("19700101T000010.0")
    assert (row.event_id, row.time.timestamp(), row.stations, row.withdrawn) == ("19700101T000012.0", 10, 4, None)


def test_a_withdrawn_event_resolves_to_its_last_row_and_has_its_id_again_if_it_returns():
    store = RunStore(None)
    listed(store, event(10))
    assert listed(store) == []
    row = faintwave.Catalog(store).event("19700101T000010.0")
    assert (row.time.timestamp(), row.withdrawn) == (10, "Later data did not confirm it.")
    assert listed(store, event(10.4)) == ["0010.0"]
    with pytest.raises(faintwave.InputError, match="No event of this run has had the id 'x'"):
        faintwave.Catalog(store).event("x")


def test_an_arrays_events_from_two_sides_keep_their_own_ids():
    store = RunStore(None)
    east, west = (event(10, 300, method="fisher", azimuth_deg=deg) for deg in (90, 270))
    assert listed(store, east, west) == ["0010.0", "0010.0-2"]
    assert listed(store, event(5, 900, method="fisher", azimuth_deg=265), east) == ["0010.0-2", "0010.0"]


@given(st.lists(st.lists(st.floats(0, 60), max_size=8), max_size=5), st.floats(0, 60))
def test_every_id_that_was_listed_resolves_and_no_event_is_lost_at_a_seam(rounds, seam_s):
    store, ever = RunStore(None), set()
    for times_s in rounds:
        events = [event(at_s) for at_s in sorted(times_s)]
        listed(store, *events, span=Span(0, round(seam_s * SECOND)))
        listed(store, *events, span=Span(round(seam_s * SECOND), 100 * SECOND))
        assert [row.time_ns for row in store.events()] == [row.time_ns for row in events]
        ever |= {row.event_id for row in store.events()}
        assert all(map(store.event, ever))


@pytest.mark.slow
def test_ids_outlast_a_station_that_comes_later_and_the_file_alone_is_the_whole_run(real_data, tmp_path):
    stream = ST_HELENS.stream().slice(endtime=obspy.UTCDateTime("2004-09-24T00:30"))
    early = obspy.Stream([trace for trace in stream if trace.stats.station != "SEP"])
    before = ST_HELENS.detect(early, output=tmp_path / "run").to_pandas()
    catalog = ST_HELENS.detect(stream, output=tmp_path / "run")
    table = catalog.to_pandas()
    assert before.event_id.isin(table.event_id).mean() >= 0.9
    moved = [catalog.event(row.event_id).time - row.time for row in before.itertuples()]
    assert np.mean([abs(each.total_seconds()) < 3 for each in moved]) > 0.95
    first_picks = catalog.picks().groupby("event_id").time.min()
    assert first_picks[table.event_id].tolist() == table.time.tolist()
    assert not (table.time < table.origin_time).any()
    glitch = table[table["flags"].fillna("").str.contains("electronic")]
    assert (glitch.time.dt.strftime("%M:%S").tolist(), glitch.magnitude.count()) == (["23:45"], 0)
    (tmp_path / "copy").mkdir()
    shutil.copy(tmp_path / "run" / "run.sqlite", tmp_path / "copy")
    pandas.testing.assert_frame_equal(faintwave.Catalog.open(tmp_path / "copy").to_pandas(), table)


def test_an_event_that_is_a_day_old_stays_as_it_is_until_it_is_located_again(tmp_path):
    volcano = Volcano(3, 5, "Z")
    first, later = volcano.record(volcano.sources(4)), volcano.record(volcano.sources(14, apart_s=20))
    for trace in later:
        trace.stats.starttime = START + 2 * 86400
    before = faintwave.detect(first, tmp_path, inventory=volcano.stations).to_pandas()
    table = (tmp_path / "detections.csv").read_text()
    after = faintwave.detect(first + later, tmp_path, inventory=volcano.stations).to_pandas()
    assert (tmp_path / "detections.csv").read_text().startswith(table)
    again = faintwave.locate(tmp_path).to_pandas()
    assert again.event_id.tolist() == after.event_id.tolist()
    assert (again.magnitude[: len(before)] != before.magnitude).sum() >= 3
