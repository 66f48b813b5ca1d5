import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas
import pytest

import faintwave
from faintwave.data.metadata.picks import read_picks
from faintwave.report import event_digest, page_data
from tests import synthetic

NAME = r'=</script><img src=x onerror=alert(1)>$$\bad$$ "火山",'
ROWS = "#event-table tbody tr"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, quoted = tmp_path_factory.mktemp("run"), NAME.replace('"', '""')
    (folder / "picks.csv").write_text(f'time,family\n{synthetic.START + 25},"{quoted}"', encoding="utf-8")
    data = synthetic.trace(synthetic.samples(), name="XX.$$<b>$$..HDF")
    faintwave.detect(data, folder, learn={"picks": folder / "picks.csv"})
    return folder


def column(page, title):
    place = page.locator("#event-table th").all_inner_texts().index(title)
    return page.locator(f"{ROWS} td:nth-child({place + 1})").all_text_contents()


def test_the_table_sorts_and_a_click_shows_that_events_waveform(run, opened):
    page, frame = opened(run), faintwave.Catalog.open(run).to_pandas()
    assert column(page, "Family") == [NAME] * 12
    page.get_by_role("button", name="Amplitude").click()
    largest = frame.sort_values("amplitude", ascending=False)
    assert column(page, "Onset (UTC)") == [f"{time:%F %T.%f}"[:-3] for time in largest.time[:12]]
    page.locator(ROWS).nth(2).click()
    assert page.inner_text("#chosen") == f"{column(page, 'Onset (UTC)')[2]} on XX.$$<b>$$..HDF"
    drawn = page.evaluate("Bokeh.index.roots.find(v => v.model.renderers).model.renderers[0].data_source.data.y")
    assert max(map(abs, drawn)) == pytest.approx(largest.amplitude.iloc[2], rel=0.1)


def test_dragging_zooms_the_timeline_and_the_table_with_it(run, opened):
    page = opened(run)
    box = page.locator("#timeline").bounding_box()
    page.mouse.move(box["x"] + 400, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 80, steps=4)
    page.mouse.up()
    page.wait_for_selector("#next:disabled")
    seconds = [np.datetime64(text) - np.datetime64(synthetic.START.datetime) for text in column(page, "Onset (UTC)")]
    assert 6 <= len(seconds) <= 7
    assert np.timedelta64(330, "s") < min(seconds) < max(seconds) < np.timedelta64(600, "s")
    rate = "[...Bokeh.index.all_views()].map(v => v.model).find(m => m.left?.[0]?.axis_label?.startsWith('Events'))"
    page.wait_for_function(f"() => {rate}.y_range.end > 129 && {rate}.left[0].axis_label.includes('30 s')")
    page.click("#whole")
    assert page.inner_text("#place").endswith(f"of {len(synthetic.ONSETS_S)}")


def test_grades_from_the_keyboard_outlast_a_reload_and_go_into_score_and_learn(run, opened, command, tmp_path):
    page = opened(run)
    page.locator(ROWS).first.click()
    for key in ("1", "2", "ArrowDown", "3", "f", "1", "ArrowUp", "u"):
        page.keyboard.press(key)
    page = opened(run)
    assert column(page, "Grade")[:6] == ["1", "2", "", "3", "false", ""]
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(graded := tmp_path / "graded.csv")
    assert ",\"'=<" in graded.read_text(encoding="utf-8")
    assert [(pick.family, pick.quality) for pick in read_picks(graded)] == [(NAME, 1), (NAME, 2), (NAME, 3)]
    _, out, err = command("score", run, graded, "--json", "--tolerance", 0.001)
    counts = json.loads(out)
    assert "All the others count as false" in err
    assert (counts["true_positives"], counts["false_negatives"]) == (3, 0)
    data = synthetic.trace(synthetic.samples(), name="XX.$$<b>$$..HDF")
    assert faintwave.learn(data, picks=graded).names == [NAME]


def test_a_large_run_keeps_its_strongest_events_and_says_what_it_left_out(run, opened, command, tmp_path, monkeypatch):
    monkeypatch.setattr(event_digest, "MOST_ROWS", 10)
    monkeypatch.setattr(page_data, "WAVEFORM_BYTES", 1100)
    with (
        closing(sqlite3.connect(run / "run.sqlite")) as source,
        closing(sqlite3.connect(tmp_path / "run.sqlite")) as to,
    ):
        source.backup(to)
    command("report", tmp_path)
    page, frame = opened(tmp_path), faintwave.Catalog.open(run).to_pandas()
    assert f"{len(frame) - 10} events are left out" in page.inner_text("body")
    kept = len(json.loads(page.text_content("#event-data"))["waveforms"])
    assert 0 < kept < 9
    assert f"waveforms of {10 - kept} events in the table are left out" in page.inner_text("body")
    assert max(map(float, column(page, "S/N (dB)"))) == round(frame.snr_db.max(), 1)
    series = json.loads(page.text_content("#timeline-data"))["series"]
    assert sum(sum(each["counts"]) for each in series) == len(frame)


def test_a_run_with_no_event_still_shows_when_it_had_data(tmp_path, opened):
    faintwave.detect(synthetic.trace(synthetic.samples(onsets_s=[])), tmp_path, method="stalta")
    page = opened(tmp_path)
    assert page.inner_text("h1").startswith("0 events")
    assert page.locator("#timeline canvas").count()


@pytest.fixture(scope="module")
def two_families(tmp_path_factory):
    """One family every 40 s in the first half, and another every 70 s in the second."""
    folder, times_s = tmp_path_factory.mktemp("families"), np.arange(120_000) / 100
    onsets_s = {"early": np.arange(30, 600, 40), "late": np.arange(620, 1190, 70)}
    values = synthetic.samples(onsets_s=onsets_s["early"])
    values += sum(3000 * synthetic.pulse(times_s - s, 1.5) for s in onsets_s["late"])
    picks = [{"time": synthetic.START + s, "family": name} for name, own in onsets_s.items() for s in own[:3]]
    faintwave.detect(synthetic.trace(values), folder, picks=pandas.DataFrame(picks))
    return folder


def plotted(page, where):
    """The data of each glyph of each plot in an element."""
    return page.evaluate(
        """id => [...Bokeh.index.all_views()]
            .filter(view => view.model.renderers && view.frame && document.getElementById(id).contains(view.root.el))
            .map(view => view.model.renderers.map(each => each.data_source.data))""",
        where,
    )


def test_a_click_on_a_lifespan_shows_that_family_through_time(two_families, opened):
    page = opened(two_families)
    ((lives, *_),) = plotted(page, "lifespans")
    np.testing.assert_allclose(
        np.divide([lives["x0"], lives["x1"]], 1000) - synthetic.START.timestamp, [[30, 620], [590, 1180]], atol=0.2
    )
    assert np.median(plotted(page, "family-history")[1][0]["y"]) == pytest.approx(40, abs=0.1)
    page.locator("#lifespans").click(position={"x": 300, "y": 34})
    page.wait_for_function("() => document.getElementById('family-choice').value == 'late (9)'")
    amplitudes, intervals, indices = (np.median(plot[0]["y"]) for plot in plotted(page, "family-history"))
    late = faintwave.Catalog.open(two_families).to_pandas(family="late")
    assert (amplitudes, intervals, indices) == pytest.approx(
        (late.amplitude.median(), 70, late.frequency_index.median()), rel=0.03
    )
    own, between, *_ = plotted(page, "family-similarity")[0][0]["value"]
    assert (own, between < 0.6) == (1, True)
    assert len(plotted(page, "rsam")[0][1]["ys"][0]) == 120


def test_the_page_fits_a_phone(two_families, opened):
    page = opened(two_families, width=375)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    widths = page.evaluate(
        "[...Bokeh.index.all_views()].filter(v => v.frame && v.el.offsetWidth).map(v => v.frame.bbox.width)"
    )
    assert sorted(widths)[1] > 220
