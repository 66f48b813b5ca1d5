import numpy as np
import pytest
from scipy import stats

from faintwave.base.times import DAY, HOUR, Span
from faintwave.methods.separation.alert import Hours, hot_periods


def periods(hits, baseline=10 * DAY):
    return list(hot_periods("VT", Hours(HOUR * np.arange(len(hits)), np.array(hits, bool), HOUR), baseline, 1e-5))


def daily_cycle(rng, days):
    return rng.random(24 * days) < np.tile(np.where(abs(np.arange(24) - 13) < 6, 0.7, 0.03), days)


def test_a_year_with_a_daily_cycle_raises_no_alert():
    assert periods(daily_cycle(np.random.default_rng(0), 365)) == []


def test_sources_that_last_for_hours_seldom_do():
    assert len(periods(np.repeat(np.random.default_rng(0).random(2190) < 0.15, 4))) <= 3


@pytest.mark.parametrize("baseline", [10 * DAY, Span(0, 10 * DAY)])
def test_a_swarm_is_one_period_even_where_it_outlasts_the_baseline(baseline):
    rng = np.random.default_rng(1)
    hits = daily_cycle(rng, 50)
    hits[480:840] |= rng.random(360) < 0.7
    (period,) = periods(hits, baseline)
    assert [period.span.start_ns / HOUR, period.span.end_ns / HOUR] == pytest.approx([480, 840], abs=24)
    assert period.hits > 1.5 * period.expected


def test_the_p_value_is_fishers():
    (period,) = periods([0] * 240 + [1] * 6)
    assert period.p_value == pytest.approx(stats.fisher_exact([[3, 0], [0, 30]], "greater").pvalue ** 2)
