"""Events that overlap each get a row, and no event gets two."""

import numpy as np
import obspy
import pytest

import faintwave
from testbed import lives, networks, unrest
from testbed.lives import Lives


def test_an_event_in_anothers_waves_has_its_own_time_family_and_amplitude():
    alone = Lives(20 + 30.013 * np.arange(58), np.arange(58) % 2, np.full(58, 2000))
    firsts_s, delays_s = 1900 + 100 * np.arange(16), np.linspace(0.8, 4, 16)
    record = Lives(
        np.concatenate((alone.onsets_s, firsts_s, firsts_s + delays_s)),
        np.concatenate((alone.sources, [0] * 16, [0, 1] * 8)),
        np.concatenate((alone.peaks, [6000] * 16, [2000] * 16)),
    )
    table = faintwave.detect(record.trace(0, 1)).to_pandas()
    sources, order = record.sources_of(table), np.argsort(record.onsets_s)
    assert sources.tolist() == record.sources[order].tolist()
    assert table.family.groupby(sources).nunique().tolist() == [1, 1]
    times_s = networks.seconds(table) - lives.START.timestamp
    np.testing.assert_allclose(np.diff(times_s[-32:])[::4], delays_s[::2], atol=0.03)
    usual = table.amplitude[: len(alone.sources)].groupby(sources[: len(alone.sources)]).median()
    np.testing.assert_allclose(table.amplitude[-31::2], usual[sources[-31::2]], rtol=0.2)


@pytest.mark.parametrize("name", unrest.MASTERS)
def test_a_smaller_real_repeat_within_seconds_of_another_is_found(real_data, name):
    record, seconds_s = unrest.pairs(name, seed=1)
    table = faintwave.detect(record.trace).to_pandas()
    assert len(record.rows_at(table, seconds_s)) >= 0.88 * len(seconds_s)
    assert record.extra_rows(table) <= 3


@pytest.mark.slow
def test_real_repeats_that_close_up_are_counted_down_to_two_seconds_apart(real_data):
    record, intervals_s = unrest.closing_up("redoubt")
    table, countable_s = faintwave.detect(record.trace).to_pandas(), record.onsets_s[intervals_s >= 2]
    assert len(record.rows_at(table, countable_s)) >= 0.9 * len(countable_s)
    assert record.extra_rows(table[record.seconds(table) < countable_s[-1]]) <= 5


def test_what_a_real_event_leaves_is_not_listed_again(real_data):
    """The closest two events of this hour are 4.6 s apart."""
    table = faintwave.detect(obspy.read(real_data / "redoubt-swarm" / "*.mseed")).to_pandas()
    assert np.diff(networks.seconds(table)).min() > 4
    assert 225 <= unrest.commonest(table)[1] <= 232
