import numpy as np
import pytest

from faintwave.methods.families.correlations import best_correlations


def slowly(waveform, template, reach):
    windows = np.lib.stride_tricks.sliding_window_view(waveform, len(template))[: 2 * reach + 1]
    values = windows @ template / np.linalg.norm(windows, axis=1) / np.linalg.norm(template)
    tops = []
    for three in zip(values, values[1:], values[2:], strict=False):
        curve = np.polyfit([-1, 0, 1], three, 2)
        is_extreme = three[1] in (max(three), min(three))
        tops.append(np.polyval(curve, -curve[1] / (2 * curve[0])) if is_extreme else three[1])
    return max(tops), np.argmax(tops) + 1 - reach, -min(tops)


@pytest.mark.parametrize(("count", "reach"), [(1, 1), (2, 2), (5, 31), (4, 32), (3, 70)])
def test_the_best_correlations_are_those_of_a_plain_search(count, reach):
    rng = np.random.default_rng(reach)
    waveforms, templates = 1e-9 * rng.standard_normal((3, 90 + 2 * reach)), 1e9 * rng.standard_normal((count, 90))
    lengths = rng.integers(10, 91, count)
    expected = [
        [slowly(own, t[:length], reach) for t, length in zip(templates, lengths, strict=True)] for own in waveforms
    ]
    found = best_correlations(waveforms, templates, lengths)
    np.testing.assert_allclose(np.stack(found, axis=-1), expected, atol=1e-4)


def test_a_silent_waveform_is_like_nothing():
    found = best_correlations(np.zeros((1, 30)), np.ones((2, 20)), np.array([20, 5]))
    assert not np.any([found.upright, found.turned])
