import numpy as np
import pytest

from faintwave.base.errors import InputError
from faintwave.base.signal.filters import pass_band
from faintwave.methods.thresholds.noise import find_noise
from faintwave.methods.thresholds.rates import per_day
from tests import synthetic


@pytest.mark.parametrize("interval_s", [np.inf, 20, 5])
def test_noise_is_found_between_events_however_dense(interval_s):
    onsets_s = np.arange(5, 1190, interval_s) if interval_s < np.inf else []
    alone, with_events = (pass_band(synthetic.samples(50, onsets), (1, 10), 50) for onsets in ([], onsets_s))
    assert find_noise(with_events, (1, 10), 50).rms == pytest.approx(np.nanstd(alone), rel=0.05)


def test_a_few_seconds_give_no_noise():
    assert find_noise(np.random.default_rng(0).standard_normal(200), (1, 10), 50) is None


@pytest.mark.parametrize(("text", "value"), [("1/day", 1), ("2/hour", 48), (" 7 per Week", 1), ("1e-1/d", 0.1)])
def test_rates_are_read(text, value):
    assert per_day(text) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1", "often", "-1/day", "0/day", "1/fortnight", "1.2.3/day", "99/minute"])
def test_a_bad_rate_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="1/day"):
        per_day(text)
