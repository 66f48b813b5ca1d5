import numpy as np
import obspy
import pandas
import pytest
from scipy.signal import find_peaks

import faintwave
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.evaluation.simulation.scenarios import simulate
from faintwave.methods.detectors.vineda.design import VinedaFilters
from faintwave.methods.detectors.vineda.published import ENVELOPE, PublishedVineda
from testbed.plain_vineda import plain_vineda
from testbed.roc import ONE_AND_TEN, sensitivities

EXPLOSIONS_S = [40, 95, 150, 158, 240]


def published(samples, design=VinedaFilters((1, 3), 3, 2, 5, 4, 3)):  # noqa: B008
    statistic = PublishedVineda(design, Grid.at(100)).statistic(GriddedTrace(Grid.at(100), 0, samples.astype(float)))
    _, step_ns, envelope = statistic.stages[ENVELOPE]
    return envelope, statistic.values[np.rint(np.arange(len(envelope)) * step_ns / 1e7 + 1e-3).astype(int)]


def seconds(trace, **settings):
    table = faintwave.detect(trace, method="vineda", **settings).to_pandas()
    return (table.time.astype("int64").to_numpy() - trace.stats.starttime.ns) / 1e9


@pytest.fixture
def trace(real_data):
    return obspy.read(real_data / "reference" / "vineda-input.mseed")[0]


def test_the_published_form_gives_the_authors_function(trace, real_data):
    reference = pandas.read_csv(real_data / "reference" / "vineda-output.csv")
    envelope, function = published(trace.data)
    assert np.corrcoef(envelope, reference.envelope)[0, 1] > 0.999
    assert np.corrcoef(function, reference.cf)[0, 1] > 0.99
    peaks = reference.iloc[find_peaks(reference.cf, 1, distance=12)[0]]
    assert seconds(trace, published=True, threshold=1) == pytest.approx(peaks.time_s.tolist(), abs=0.2)


@pytest.mark.parametrize("design", [VinedaFilters((1, 3), 3, 2, 5, 4, 3), VinedaFilters((0.5, 5), 5, 3, 6, 2, 2)])
def test_the_published_form_agrees_with_plain_scipy(design):
    samples = simulate("explosions", hours=0.2).recordings[0].samples
    expected = plain_vineda(samples, 100, *design.band, *list(vars(design).values())[1:])
    for ours, plain in zip(published(samples, design), expected, strict=True):
        np.testing.assert_allclose(ours[100:-100], plain[100:-100], atol=0.02 * plain.max())


@pytest.mark.parametrize("scale", [1, 1e-12, 1e5])
def test_the_default_finds_the_explosions_and_not_the_spike_in_any_units(trace, scale):
    trace.data = trace.data * float(scale)
    found = seconds(trace)
    assert found == pytest.approx(EXPLOSIONS_S, abs=0.5)
    assert found[[0, 2, 3]] == pytest.approx([40, 150, 158], abs=0.06)


@pytest.mark.parametrize(
    "glitch", [[9e4], [-7e4] * 3, [5e4] * 40, [3e4] * 30_000, np.arange(25) * 7919 % 13 * 1e5 + 1e5]
)
def test_glitches_make_no_event(trace, glitch):
    trace.data = trace.data.astype(float)
    trace.data[12_000 : 12_000 + len(glitch)] += glitch[:18_000]
    assert seconds(trace) == pytest.approx(EXPLOSIONS_S, abs=0.5)


@pytest.mark.parametrize("is_published", [False, True])
def test_a_short_record_and_a_gap(trace, is_published):
    start = trace.stats.starttime
    assert seconds(trace.slice(start + 20, start + 65), published=is_published) == pytest.approx([20], abs=0.5)
    trace.data = np.ma.masked_where(abs(trace.times() - 100) < 20, trace.data)
    assert seconds(trace, published=is_published)[:3] == pytest.approx([40, 150, 158], abs=0.5)


def test_its_roc_lies_above_that_of_stalta():
    ours, theirs = (
        sensitivities("explosions", 3, [1, 3, 10, 30], **own) for own in ({"method": "vineda"}, ONE_AND_TEN)
    )
    assert (ours[:3] > theirs[:3]).all()
    assert ours[3] > theirs[3] - 0.03  # With the spikes mended for both, they meet at 30 false alarms an hour.
