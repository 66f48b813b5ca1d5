import numpy as np
import pytest

from faintwave.base.times import SECOND
from faintwave.data.waveforms.bad_data import BURST_RATIO, mask_bad_data
from faintwave.data.waveforms.joining import Clock, JoinedTrace
from tests.synthetic import samples


def faults_in(values):
    found = mask_bad_data(JoinedTrace(values.astype(float), (Clock(0, 0, 100.0),)), BURST_RATIO)
    return [(fault.kind, fault.span.start_ns / SECOND, fault.span.end_ns / SECOND) for fault in found]


def test_each_kind_is_found_where_it_is():
    values = samples().round() + 9000.5
    values[1000:1100], values[2000:2050], values[3000:3300], values[4000] = np.inf, 0, 77, 1e10
    expected = [("not a number", 10, 11), ("zero fill", 20, 20.5), ("stuck value", 30, 33), ("burst", 40, 40.01)]
    assert faults_in(values) == expected


@pytest.mark.parametrize(
    "values",
    [(samples() / 90).round(), np.clip(samples(size=1e5), -3000, 3000).round(), samples(size=3e6).round()],
    ids=["a third of a count of noise", "clipped events", "events 100 dB above the noise"],
)
def test_real_data_are_left_alone(values):
    assert faults_in(values) == []
