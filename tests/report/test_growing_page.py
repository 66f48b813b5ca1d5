"""The page of a run that grows takes most of its values from the cache, and comes out as one that is made at once."""

import json
import shutil

import numpy as np
import pytest

import faintwave
from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.report import event_digest, event_sample, page_data, record_sections
from faintwave.report.event_table import EventTable
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.run.outputs import span_cache
from faintwave.run.outputs.coverage import durations_of, usable_spans_of
from faintwave.run.outputs.health_table import health_table, problems_within
from faintwave.run.store.run_database import RunDatabase
from tests import synthetic


def day(number):
    stream = synthetic.two_stations()
    for trace in stream:
        trace.stats.starttime += 86400 * number
    return stream


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(style, "picture", lambda _: "data:,")


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """A run whose third call fills in a day among the others."""
    folder = tmp_path_factory.mktemp("grown")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "picture", lambda _: "data:,")
        for numbers in ((0, 4, 12, 16), (20,), (8,)):
            faintwave.detect([trace for number in numbers for trace in day(number)], folder)
    return folder


@pytest.fixture
def folder(grown, tmp_path):
    return shutil.copytree(grown, tmp_path / "run")


def page_of(folder):
    faintwave.Catalog.open(folder).write_report(folder / "again.html")
    return (folder / "again.html").read_text("utf-8")


@pytest.mark.parametrize("most_rows", [20_000, 12])
def test_a_page_from_the_cache_is_that_of_the_run_read_whole(folder, monkeypatch, most_rows):
    monkeypatch.setattr(event_digest, "MOST_ROWS", most_rows)
    page_of(folder)
    catalog = faintwave.detect(day(24), folder)
    faintwave.review(folder, catalog.to_pandas().loc[[3], ["event_id"]].assign(review="rejected"))
    cached = page_of(folder)
    (folder / ".cache.sqlite").unlink()
    monkeypatch.setattr(span_cache, "_FEWEST_PERIODS", 1000)
    assert (page_of(folder) == cached) is True  # A difference would take long to show.


def test_new_data_cost_no_reading_of_old_events(folder, monkeypatch):
    read, real = [], event_sample.EventSample.event
    monkeypatch.setattr(event_sample.EventSample, "event", lambda *given: read.append(real(*given)) or read[-1])
    start_ns = RunDatabase.of_run(folder).span().end_ns
    assert len(faintwave.detect(day(24), folder)) > 20
    assert len({event for event in read if event.time_ns < start_ns}) <= 1 < len(read)  # The largest is always read.


def test_the_pages_values_are_those_of_each_event(grown):
    run = RunDatabase.of_run(grown)
    text = (grown / "report.html").read_text("utf-8").partition('id="event-data">')[2].partition("</script>")[0]
    page, events = json.loads(text), list(run.events())
    whole = EventTable.of(run, events).page_columns()
    assert page["columns"] == whole["columns"]
    last_ns = {}
    for number, event in enumerate(events):
        channel, *waveform = page["waveforms"][str(number)]
        assert [page["texts"][channel], *waveform] == page_data.waveform_of(run, event)
        lanes = [lane for lane in record_sections.section_of(run, event) if lane.pieces]
        assert page["sections"].get(str(number)) == (json.loads(json.dumps(lanes)) if lanes[1:] else None)
        if event.family:
            gauge = next(row["gauge"] for row in page["families"]["rows"] if row["name"] == event.family)
            own = [pick.amplitude for pick in event.picks if [pick.channel, pick.unit] == gauge]
            assert page["families"]["amplitudes"][number] == (pytest.approx(max(own), rel=0.01) if own else None)
            interval_s = (event.time_ns - last_ns.get(event.family, np.nan)) / 1e9
            shown_s = page["families"]["intervals_s"][number] or np.nan
            assert shown_s == pytest.approx(interval_s, abs=0.01, nan_ok=True)
            last_ns[event.family] = event.time_ns
    assert last_ns


def test_the_cached_coverage_is_that_of_the_stored_rows(grown):
    run = RunDatabase.of_run(grown)
    assert usable_spans_of(run) == run.usable_spans()
    assert health_table(run) == problems_within(run, Span(0, ALL_TIME.end_ns - DAY)) != []
    for name in run.scanned_names():
        assert sum(durations_of(run, name).values()) == sum(each.span.duration_ns for each in run.conditions(name))


def test_a_large_catalogs_sample_has_its_strongest_and_its_last_event(grown, monkeypatch):
    run = RunDatabase.of_run(grown)
    monkeypatch.setattr(event_digest, "MOST_ROWS", 11)
    events, digest = list(run.events()), event_digest.CatalogDigest.of(run, Bins.round(run.span(), 9), [])
    assert (len(digest.rows), digest.total, digest.counts.sum()) == (11, len(events), len(events))
    strongest = sorted(events, key=lambda event: -event.snr_db)[:4]
    assert {events[-1], *strongest} <= set(map(digest.rows.event, range(11))) <= set(events)


def test_a_sample_is_even_and_changes_little_as_the_catalog_grows():
    times_ns, strengths = np.arange(101_000) * 60 * 10**9, np.linspace(1, 0, 101_000)
    before, after = (
        event_sample.EventSample.of(None, times_ns[:size], strengths[:size], 4000) for size in (100_000, 101_000)
    )
    assert len(set(after.indices) - set(before.indices)) < 40
    assert np.histogram(before.indices, 9, (10_000, 100_000))[0] == pytest.approx([200] * 9, abs=50)


def test_a_long_runs_figures_stand_for_some_minutes_but_not_for_a_new_problem(folder, monkeypatch):
    def figures_drawn(stream, seconds):
        drawn = []
        monkeypatch.setattr(style, "picture", lambda draw: drawn.append(draw) or "data:,")
        faintwave.detect([each.slice(endtime=each.stats.starttime + seconds) for each in stream], folder, workers=1)
        return len(drawn)

    stream = day(400)
    step_s = 2**45 / 1e9  # That of the figures of activity, in a run of this length.
    for trace in stream:
        trace.stats.starttime += step_s - trace.stats.starttime.timestamp % step_s + 60
    assert figures_drawn(stream, 300) > 2
    assert figures_drawn(stream, 400) == 0
    assert figures_drawn(stream[:1], 1000) > 0


def test_a_table_is_shared_until_another_connection_writes(folder):
    run = RunDatabase.of_run(folder)
    before = health_table(run)
    assert health_table(run) is before
    faintwave.detect(day(24), folder)
    assert health_table(run) == health_table(RunDatabase.of_run(folder)) != before
