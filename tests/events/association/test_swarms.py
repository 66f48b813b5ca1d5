"""The false-alarm rate while earthquakes come fast. benchmarks/swarm_rate.py has more rates, sizes and seeds."""

import numpy as np
import pytest

import faintwave
from testbed.swarms import Swarm
from tests.events.association import simulated


@pytest.mark.parametrize(("station_count", "events_an_hour"), [(24, 120), (8, 360)])
def test_the_noise_between_the_events_of_a_swarm_gives_no_rows(station_count, events_an_hour):
    swarm = Swarm(station_count, events_an_hour, duration_s=600)
    found, is_other = swarm.counts(faintwave.detect(swarm.record(), inventory=swarm.stations).to_pandas())
    assert found >= 0.97 * len(swarm.origins_s)
    assert not is_other.any()


def test_an_event_does_not_hide_the_faint_ones_that_follow_the_next(tmp_path):
    """The power stays up from the first event to the last, so the first seems to have a long coda."""
    rng, stream = np.random.default_rng(1), simulated.network(count=6)
    sizes = {300: (40, 12), 310: (70, 0.7), 322: (18, 1)}
    for trace, place in zip(stream, simulated.PLACES_M, strict=True):
        travel_s = np.hypot(np.linalg.norm(place), 2000) / 5000
        for origin_s, (size, decay_s) in sizes.items():
            simulated.add(trace.data, origin_s + travel_s, simulated.burst(rng, size, decay_s))
    table = faintwave.detect(stream, inventory=simulated.inventory(tmp_path)).to_pandas()
    assert simulated.origins(table).tolist() == pytest.approx(list(sizes), abs=0.5)
