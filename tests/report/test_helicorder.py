"""The helicorder, which is drawn without Matplotlib."""

import base64
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colors, image

from faintwave.base.times import SECOND
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.previews import Strip
from faintwave.report.figures.colours import colour_of
from faintwave.report.figures.helicorder import Helicorder, helicorder_picture, trace_pixels


def drum_of(seconds):
    rng = np.random.default_rng(seconds)
    rows = np.sort(rng.standard_cauchy((seconds, 2)), axis=1).astype(np.float32)
    rows[seconds // 3 : seconds // 2] = np.nan
    return Helicorder.of([Strip(0, SECOND, rows)])


def content_of(url):
    return base64.b64decode(url.partition(",")[2])


@pytest.mark.parametrize("seconds", [20, 7000, 86_400])
def test_the_traces_are_those_that_a_loop_draws(seconds):
    drum, height, per_line, marked = drum_of(seconds), 300, 9.0, [[range(2, 9)], [range(5, 6), range(110, 1300)]]
    count, width = drum.high.shape
    expected = np.zeros((height, width), np.uint8)
    for line, column in np.argwhere(np.isfinite(drum.high)).tolist():
        swings = (min(1.4, max(-1.4, values[line, column] / per_line)) for values in (drum.high, drum.low))
        top, bottom = (int((line - swing + 1.4) / (count - 1 + 2 * 1.4) * (height - 1)) for swing in swings)
        inks = [ink for ink, spans in enumerate(marked, 2) if any(line * width + column in span for span in spans)]
        expected[top : bottom + 1, column] = expected[top : bottom + 1, column].clip(max(inks, default=1))
    pixels = trace_pixels(drum, per_line, marked, height)
    assert np.array_equal(pixels[:, :: pixels.shape[1] // width], expected)


def test_the_picture_is_valid_whatever_a_family_is_called():
    name = "<b>&\0 火山"
    detection = Detection(100 * SECOND, 130 * SECOND, ("A.B..C",), "subspace", name, 1.0, 0.5)
    svg = ElementTree.fromstring(content_of(helicorder_picture(drum_of(7000), [detection], [name])))
    words = "".join(svg.itertext())
    assert all(text in words for text in ("<b>& 火山", "Lines of 5 min", "01:55", "UTC, from 1970-01-01"))
    pixels = image.imread(io.BytesIO(content_of(svg.find("{*}image").get("href"))))[..., :3]
    _, columns = np.nonzero(np.isclose(pixels, colors.to_rgb(colour_of(name, [name]))).all(axis=2))
    assert np.array([columns.min(), columns.max()]) / pixels.shape[1] == pytest.approx([1 / 3, 13 / 30], abs=0.005)
