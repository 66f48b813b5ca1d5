"""The map, the keys and the families of the report, and review under `serve`, in a real browser."""

import shutil

import numpy as np
import pandas
import pytest

import faintwave
from testbed.earthquakes import Volcano
from tests.watching import served

pytestmark = pytest.mark.xdist_group("review in a browser")
ROWS = "#event-table tbody tr"
PLOT = """id => [...Bokeh.index.all_views()].find(view => view.frame
    && document.getElementById(id).contains(view.root.el))"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Eight unlike earthquakes, and a family whose weak members share one place."""
    folder, volcano = tmp_path_factory.mktemp("review"), Volcano(0, 5, "Z")
    volcano.write_table(folder / "stations.csv")
    sources = volcano.sources(26, (0, 3), (0.5, 3), (1, 1.6))
    shared = [name for name in sources if name not in ("at_s", "magnitude")]
    sources.loc[8:, shared] = sources.loc[8, shared].tolist()
    sources.loc[18:, "magnitude"] = -0.35
    volcano.record(sources).write(folder / "a.mseed", "MSEED")
    faintwave.detect(folder / "a.mseed", folder / "run", inventory=folder / "stations.csv")
    return folder / "run"


def settled(page):
    page.wait_for_selector("#grading[aria-busy=false]")
    return page


def chosen(page):
    return settled(page).inner_text("#chosen")[:23]


def onsets(table):
    return [f"{time:%F %T.%f}"[:-3] for time in table.time]


def pixel(page, where, x, y):
    """Scrolls a plot into sight, and gives the place in the window of a point of its data."""
    page.locator(f"#{where}").scroll_into_view_if_needed()
    script = f"""([id, x, y]) => {{ const view = ({PLOT})(id), box = view.canvas_view.el.getBoundingClientRect();
        return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]; }}"""
    return page.evaluate(script, [where, x, y])


def glyphs(page, where):
    return page.evaluate(f"id => ({PLOT})(id).model.renderers.map(each => each.data_source.data)", where)


def dots(page):
    return next(np.column_stack((each["x"], each["y"])) for each in glyphs(page, "map") if "fill" in each)


def test_a_click_on_the_map_opens_that_event_and_further_clicks_the_others_on_its_spot(run, opened):
    page, table = opened(run), faintwave.Catalog.open(run).to_pandas().dropna(subset="lat")
    places, times = dots(page), np.array(onsets(table))
    for number in (0, 3, 3, 5):
        page.mouse.click(*pixel(page, "map", *places[number]))
        assert chosen(page) == times[number]
        page.keyboard.press("j")
    spot, count = max(zip(*np.unique(places, axis=0, return_counts=True), strict=True), key=lambda pair: pair[1])
    at, seen = pixel(page, "map", *spot), set()
    for _ in range(len(places)):
        page.mouse.click(*at)
        seen.add(chosen(page))
    assert (count > 2, "events lie on this spot" in page.inner_text("#map-stack")) == (True, True)
    assert set(times[(places == spot).all(axis=1)]) <= seen <= set(times[8:])


def test_undo_takes_back_the_last_grade_and_no_key_grades_what_is_out_of_sight(run, opened):
    page = opened(run)
    page.keyboard.press("1")
    page.locator(ROWS).nth(1).click()
    for key in "2kkfu":
        page.keyboard.press(key)
    assert settled(page).locator(f"{ROWS} td:first-child").all_text_contents()[:3] == ["", "2", ""]
    assert chosen(page) == onsets(faintwave.Catalog.open(run).to_pandas())[0]
    page.select_option("#filter", "ungraded")
    for _ in range(14):
        page.keyboard.press("3")
    page.select_option("#filter", "graded")
    assert settled(page).inner_text("#place").endswith("of 15")
    assert (
        page.locator(f"{ROWS} td:nth-child(2)").all_text_contents()
        == onsets(faintwave.Catalog.open(run).to_pandas())[:12]
    )


def test_an_empty_list_shows_no_event(run, opened):
    page = opened(run)
    for _ in range(2):
        page.select_option("#filter", index=0)
        page.select_option("#filter", "graded")
    assert (chosen(page), page.is_visible("#record-section")) == ("No event is chosen", False)


def test_a_family_is_chosen_for_all_views_and_has_one_count(run, opened):
    page, table = opened(run), faintwave.Catalog.open(run).to_pandas()
    family = table[table.family == "F1"]
    page.select_option("#family-choice", f"F1 ({len(family)})")
    assert settled(page).inner_text("#place").endswith(f"of {len(family)}")
    assert (page.input_value("#family-filter"), len(dots(page))) == (f"F1 ({len(family)})", family.lat.count())
    assert page.locator("h3", has_text=f"F1: {len(family)} events").count() == 1
    assert glyphs(page, "family-stacks")[0]["xs"]
    assert f"{table.time[table.magnitude.idxmax()]:%T}" in page.inner_text("#largest")
    assert page.locator("#answers h2").all_text_contents() == [
        "Is activity rising?",
        "Is it unusual?",
        "Is the network working?",
    ]


def test_each_lane_of_a_record_section_has_a_whole_trace(run, opened):
    page = opened(run)
    page.locator(ROWS).nth(2).click()
    traces, picks, _ = glyphs(settled(page), "record-section")
    assert len(traces["xs"]) == 5
    assert all(xs[0] < min(picks["x"]) - 0.5 and xs[-1] > max(picks["x"]) + 2 for xs in traces["xs"])


def test_on_a_phone_one_finger_scrolls_past_the_map_and_two_zoom_it(run, opened):
    page = opened(run, width=375, has_touch=True)
    touch = page.context.new_cdp_session(page)

    def swipe(*paths):
        for step in range(11):
            points = [
                {"x": x + dx * step / 10, "y": y + dy * step / 10, "id": i} for i, (x, y, dx, dy) in enumerate(paths)
            ]
            touch.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": points}
            )
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def width():
        return page.evaluate(
            f"() => {{ const range = ({PLOT})('map').model.x_range; return range.end - range.start; }}"
        )

    (x, y), before = pixel(page, "map", 0, 0), width()
    swipe((x - 20, y, -40, 0), (x + 20, y, 40, 0))
    assert width() == pytest.approx(before / 3, rel=0.3)
    top = page.evaluate("scrollY")
    swipe((x, y, 0, -100))
    page.wait_for_function(f"() => scrollY > {top + 50}")


def test_review_under_serve_goes_into_the_run(run, opened, tmp_path):
    folder = shutil.copytree(run, tmp_path / "run")
    newest = faintwave.Catalog.open(run).to_pandas()[::-1]
    with served(folder) as url:
        page = opened(url)
        page.fill("#who", "Duty")
        page.locator(ROWS).first.click()
        for key in "1ffu":
            page.keyboard.press(key)
        assert chosen(page) == onsets(newest)[2]
        page.fill("#review-note", "<img src=x> 1f")
        page.keyboard.press("Enter")
        assert "<img src=x> 1f" in settled(page).locator(ROWS, has_text=onsets(newest)[2]).inner_text()
        page.select_option("#samples", "filtered")
        settled(page).select_option("#pick-tool", "set S")
        page.mouse.click(*pixel(page, "record-section", 2.5, 1))
        assert "S*" in glyphs(settled(page), "record-section")[1]["text"]
        page.select_option("#pick-tool", "add")
        page.mouse.click(*pixel(page, "record-section", 11, 1))
        settled(page).click("#reject-family")
        assert settled(page).inner_text("#place").endswith("of 10")
        page.close()
    log = faintwave.Catalog.open(folder).reviews()
    assert (set(log.who), log.undone.count()) == ({"Duty"}, 1)
    table = pandas.read_csv(folder / "detections.csv")
    assert (len(table), table.quality.iloc[-1], table.method.tolist().count("analyst")) == (10, 1, 1)
