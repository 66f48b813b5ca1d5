"""The false-alarm rate while earthquakes come fast. benchmarks/swarm_rate.py has more rates, sizes and seeds."""

import pytest

import faintwave
from testbed.swarms import Swarm


@pytest.mark.parametrize(("station_count", "events_an_hour"), [(24, 120), (8, 360)])
def test_the_noise_between_the_events_of_a_swarm_gives_no_rows(station_count, events_an_hour):
    swarm = Swarm(station_count, events_an_hour, duration_s=600)
    found, is_other = swarm.counts(faintwave.detect(swarm.record(), inventory=swarm.stations).to_pandas())
    assert found >= 0.97 * len(swarm.origins_s)
    assert not is_other.any()
