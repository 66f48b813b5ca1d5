"""The command seldom collects garbage, so samples must be in no cycle of references."""

import gc

import numpy as np
import pytest

import faintwave
from testbed import arrays
from tests import synthetic


@pytest.mark.parametrize("data", [synthetic.two_stations, lambda: synthetic.trace(synthetic.counts()), arrays.waves])
def test_no_samples_wait_for_the_garbage_collector(data):
    faintwave.detect(data(), workers=1)  # Compiling and importing leave cycles of their own.
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        faintwave.detect(data(), workers=1)
        gc.collect()
        held = [(type(owner), each.size) for owner in gc.garbage for each in gc.get_referents(owner) if is_long(each)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not held


def is_long(value):
    return isinstance(value, np.ndarray) and value.size > 5000
