"""An analyst's decisions, and `status`, through whole calls."""

import json

import numpy as np
import obspy
import pandas
import pytest
from obspy.io.quakeml.core import _validate

import faintwave
from testbed.earthquakes import Volcano
from tests.synthetic import ONSETS_S, START, counts, trace

pytestmark = pytest.mark.usefixtures("no_report")
RULE = {"name": "Many", "events": 10, "minutes": 20}


@pytest.fixture
def run(tmp_path):
    faintwave.detect(trace(counts()[:60_000]), tmp_path / "run", alarms=[RULE])
    return tmp_path / "run"


def decide(run, *rows, **options):
    return faintwave.review(run, pandas.DataFrame(rows), **options).catalog


def go_on(run):
    return faintwave.detect(trace(counts()), run, alarms=[RULE])


def test_decisions_outlive_later_data_reach_quakeml_and_can_be_undone(run, command, tmp_path):
    ids = faintwave.Catalog.open(run).to_pandas().event_id.tolist()
    rows = [{"event_id": ids[0], "review": "rejected"}, {"event_id": ids[1], "class": "rockfall", "quality": 2}]
    decide(run, *rows, {"event_id": ids[2], "review": "accepted", "note": "<b>felt</b> & heard"}, who="Duty")
    catalog = go_on(run)
    table = catalog.to_pandas()
    assert (len(table), catalog.to_pandas(rejected=True).event_id.tolist()) == (len(ONSETS_S) - 1, ids[:1])
    assert (table["class"][0], table.quality[0], table.note[1]) == ("rockfall", 2, "<b>felt</b> & heard")
    assert set(catalog.reviews().who) == {"Duty"}
    catalog.export(tmp_path / "a.xml")
    assert _validate(str(tmp_path / "a.xml"))
    events = obspy.read_events(tmp_path / "a.xml")
    assert (len(events), events[1].creation_info is not None) == (len(table), True)
    assert any("<b>felt</b> & heard" in comment.text for comment in events[1].comments)
    assert "Undid review 1" in command("review", run, "--undo", "last")[1]
    again = pandas.read_csv(run / "detections.csv")
    assert (len(again), again.note.count(), "rockfall" in set(again["class"])) == (len(ONSETS_S), 0, False)
    assert "Duty" in command("review", run, "--log")[1]


def test_a_rejected_family_stays_quiet_and_raises_no_alarm(run):
    assert len(faintwave.Catalog.open(run).alarms()) == 1
    assert len(decide(run, {"family": "F1", "review": "rejected"})) == 0
    catalog = go_on(run)
    assert (len(catalog), catalog.alarms().end.isna().sum()) == (0, 0)
    assert len(faintwave.review(run, undo="last").catalog) == len(ONSETS_S)


def test_an_added_event_stays(run):
    decide(run, {"time": str(START + 40), "review": "added", "class": "gust"})
    row = go_on(run).to_pandas(classes="gust").squeeze()
    assert (row.method, row.review) == ("analyst", "accepted")
    assert row.time.timestamp() == pytest.approx(START.timestamp + 40, abs=0.01)


def test_a_wrong_row_changes_nothing(run, command, tmp_path):
    first = faintwave.Catalog.open(run).to_pandas().event_id[0]
    for row, cause in (("nosuch,rejected", "no event of this run"), (f"{first},maybe", "Give accepted")):
        (tmp_path / "r.csv").write_text(f"event_id,review\n{first},rejected\n{row}\n")
        status, _, err = command("review", run, tmp_path / "r.csv")
        assert (status, cause in err, faintwave.Catalog.open(run).reviews().empty) == (2, True, True)


def test_a_table_that_was_edited_by_hand_is_kept_and_can_be_read_in(run, command, caplog):
    table = pandas.read_csv(run / "detections.csv", dtype=str)
    table.loc[3, "class"] = "thunder"
    table.to_csv(run / "detections.csv", index=False)
    edited = (run / "detections.csv").read_bytes()
    go_on(run)
    (copy,) = run.glob("detections?*.csv")
    assert (copy.read_bytes(), "faintwave review" in caplog.text) == (edited, True)
    assert "1 event classed" in command("review", run, copy)[1]
    assert faintwave.Catalog.open(run).to_pandas()["class"][3] == "thunder"


def test_the_grades_that_an_earlier_report_downloaded_are_read(run, command, tmp_path):
    rows = pandas.read_csv(run / "detections.csv")[:2].assign(quality=["1", "false"])
    rows[["time", "channel", "family", "quality"]].to_csv(tmp_path / "graded.csv", index=False)
    assert not command("review", run, tmp_path / "graded.csv")[0]
    catalog = faintwave.Catalog.open(run)
    assert (catalog.to_pandas().quality[0], catalog.to_pandas(rejected=True).event_id.item()) == (1, rows.event_id[1])


def test_moved_picks_move_the_event_and_outlive_locate(tmp_path):
    volcano = Volcano(0, 6, "Z")
    volcano.write_table(tmp_path / "stations.csv")
    stream = volcano.record(volcano.sources(6, (0, 2), (1, 3), (1.5, 2)))
    catalog = faintwave.detect(stream, tmp_path / "run", inventory=tmp_path / "stations.csv")
    first, other = catalog.to_pandas().dropna(subset="lat").iloc[[0, -1]].itertuples()
    picks = catalog.picks().query(f"event_id == '{other.event_id}' and weight > 0")
    moved = picks.assign(event_id=first.event_id, pick_time=picks.time + (first.origin_time - other.origin_time))
    faintwave.review(tmp_path / "run", moved[["event_id", "channel", "phase", "pick_time"]])

    def apart_km(row, to):
        return 111 * np.hypot(row.lat - to.lat, (row.lon - to.lon) * np.cos(np.radians(to.lat)))

    assert apart_km(first, other) > 0.8
    for now in (faintwave.Catalog.open(tmp_path / "run"), faintwave.locate(tmp_path / "run")):
        assert apart_km(now.event(first.event_id), other) < 0.4
    assert apart_km(faintwave.review(tmp_path / "run", undo="last").catalog.event(first.event_id), first) < 0.2


def test_the_status_has_the_counts_the_largest_and_the_open_alarms(run, command):
    table = go_on(run).to_pandas()
    status, out, _ = command("status", run, "--since", "5min")
    assert (status, f"Events: {(ONSETS_S > 900).sum()}" in out, "Many" in out) == (0, True, True)
    whole = json.loads(command("status", run, "--json")[1])
    assert whole["largest"]["event_id"] == table.event_id[table.magnitude.idxmax()]
    assert command("status", run, "--since", "soon")[0] == 2


def test_plot_and_the_tables_take_the_same_filters(run):
    catalog = go_on(run)
    least = catalog.to_pandas().magnitude.median().round(2) + 0.005
    assert len(catalog.to_pandas(min_magnitude=least)) + len(catalog.to_pandas(max_magnitude=least)) == len(ONSETS_S)
    figure = catalog.plot(min_magnitude=least, family="F1")
    assert (catalog.to_pandas().magnitude > least).sum() in [
        len(line.get_xdata()) for axes in figure.axes for line in axes.lines
    ]
    with pytest.raises(faintwave.InputError, match="no b-value"):
        catalog.b_value()
