import base64
import io
import json
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import image

import faintwave
from faintwave.base.times import Span
from faintwave.report.figures.bins import Bins
from tests import synthetic


def test_the_page_has_its_figures_and_needs_no_network(tmp_path):
    values = synthetic.samples()
    values[30_500:38_000] = 0
    faintwave.detect(synthetic.trace(values), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    count = len(synthetic.outside(305, 380))
    assert f"{count} events, {count} of them in 1 family" in page
    assert "zero fill (75 s)" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page.split("<script")[0])
    pictures = re.findall(r'src="data:image/png;base64,([^"]+)', page)
    pictures = [image.imread(io.BytesIO(base64.b64decode(data))) for data in pictures]
    assert (len(pictures), page.count('src="data:image/svg+xml')) == (9, 1)
    assert all(0.03 < np.mean(picture[..., 0] < 0.9) < 0.7 for picture in pictures)


def test_a_users_name_for_a_family_stays_text(tmp_path):
    name = r"=<script>$\bad$ 火山"
    (tmp_path / "picks.csv").write_text(f"time,family\n{synthetic.START + 25},{name}", encoding="utf-8")
    faintwave.detect(synthetic.trace(synthetic.samples()), tmp_path, learn={"picks": tmp_path / "picks.csv"})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "=&lt;script&gt;" in page
    assert "=<script>" not in page
    assert f",'{name}," in (tmp_path / "detections.csv").read_text(encoding="utf-8")


def test_a_dead_channel_still_gets_a_page_that_says_so(tmp_path):
    faintwave.detect(synthetic.trace(np.full(60_000, 7.0)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("stuck value (10 min)" in page, "with 1 warning" in page, "by chance" in page) == (True, True, False)


def test_triggers_are_not_called_sure_and_a_long_gap_is_named(tmp_path):
    raw_traces = [synthetic.trace(synthetic.samples(duration_s=300), offset_s=days * 86400) for days in (0, 40)]
    faintwave.detect(raw_traces, tmp_path, method="stalta")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("Check them" in page, "by chance" in page, "Gaps add up to 40 days" in page) == (True, False, True)


def test_a_joined_event_is_shown_on_the_station_whose_amplitude_it_has(tmp_path):
    weak, strong = (
        synthetic.samples(onsets_s=[at_s], duration_s=300, size=size) for at_s, size in ((150, 300), (150.5, 9000))
    )
    data = [synthetic.trace(weak, name="XX.A..HHZ"), synthetic.trace(strong, name="XX.B..HHZ")]
    catalog = faintwave.detect(data, tmp_path)
    assert catalog.to_obspy()[0].amplitudes[0].waveform_id.id == "XX.B..HHZ"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    events = json.loads(page.partition('id="event-data">')[2].partition("</script>")[0])
    assert events["texts"][events["waveforms"]["0"][0]] == "XX.B..HHZ"


def test_files_cut_around_events_are_judged_by_what_they_hold(tmp_path):
    cuts = [synthetic.trace(synthetic.counts(seed=day)[:9000], offset_s=86400 * 30 * day) for day in range(4)]
    faintwave.detect(cuts, method="stalta").write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text().split("<script")[0]
    assert "4 short records" in page
    assert float(re.search(r">([\d.e-]+)% usable", page)[1]) > 95
    assert "estimated" not in page


@given(st.lists(st.tuples(st.integers(-30, 130), st.integers(0, 60)), max_size=6))
def test_the_time_that_spans_cover_in_each_bin_is_that_of_a_plain_count(pairs):
    expected = [
        sum(start <= t < start + n for start, n in pairs for t in range(ns, ns + 10)) for ns in range(0, 100, 10)
    ]
    assert Bins(0, 10, 10).covered_ns(Span(start, start + n) for start, n in pairs).tolist() == expected
