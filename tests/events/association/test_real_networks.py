"""The default catalog on real networks and in real wind. benchmarks/events.py has the longer recordings."""

import numpy as np
import pytest

import faintwave
from testbed import networks
from testbed.networks import DIKE, FOURNAISE, seconds

pytestmark = pytest.mark.usefixtures("real_data")


@pytest.mark.slow
def test_a_quiet_day_at_fournaise():
    table = FOURNAISE.detect().to_pandas()
    assert (FOURNAISE.counts(seconds(table)) == 1).sum() >= 11
    assert len(table) <= 80
    assert (table.stations[table.family.isna()] > 1).all()


def test_the_dike_swarm(real_data):
    table = DIKE.detect(velocity_model=real_data / "dike-swarm" / "velocity.csv").to_pandas()
    counts, pairs = DIKE.counts(seconds(table)), DIKE.matched(table)
    assert (counts > 0).sum() >= 26
    assert (counts > 1).sum() <= 1  # The farthest station's second match in three seconds stays a row of its own.
    assert (DIKE.counts(seconds(table[table.stations > 1])) > 1).sum() == 0
    assert table.origin_time.dropna().sort_values().diff().min().total_seconds() > 0.5  # None is listed twice.
    assert ((pairs.origin_time - pairs.true_time).abs().dt.total_seconds() < 1).sum() >= 24
    assert table.magnitude.idxmax() == table.time.idxmax()  # The record ends amid its waves, which make no other row.
    assert not (table.time < table.origin_time).any()
    assert (pairs.miss_km.median() <= 1, np.mean(pairs.dropna(subset="lat").miss_km <= 3) >= 0.85) == (True, True)
    assert (pairs.depth_km - pairs.true_depth_km).abs().median() < 1.2


def test_an_emergent_event_that_fills_its_file_is_one_row(real_data):
    assert len(faintwave.detect(real_data / "montserrat" / "2001*")) == 1


def test_wind_makes_no_family_and_next_to_no_events_and_pulses_in_it_are_found():
    wind = networks.wind()
    tables = [faintwave.detect(data).to_pandas() for data in (wind, wind[0])]
    assert np.less_equal([len(table) for table in tables], [2, 7]).all()
    assert all(table.family.isna().all() for table in tables)
    varied, times_s = networks.with_pulses(wind, 22, vary=True)
    assert networks.share_found(faintwave.detect(varied).to_pandas(), times_s) >= 0.6
    alike, times_s = networks.with_pulses(wind, 26, vary=False)
    assert networks.share_found(faintwave.detect(alike[0]).to_pandas(), times_s) >= 0.7
