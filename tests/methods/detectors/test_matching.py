import numpy as np
import pytest

import faintwave
from faintwave.methods.detectors.matching import calibration, tuning
from faintwave.methods.thresholds.decoys import TailFit
from faintwave.methods.thresholds.noise_power import DegreesOfFreedom, NoisePowerDistribution
from testbed import noises
from testbed.injected_explosions import METHODS, half_levels_db, with_events
from tests import synthetic


@pytest.mark.parametrize("spread", [0, 0.3, 1])
def test_the_noise_power_distribution_knows_its_own_tail(spread):
    rng, count = np.random.default_rng(0), 400_000
    scales = rng.lognormal(0, spread, count)
    inside, outside = scales * rng.chisquare(4, count), scales * rng.chisquare(20, count)
    noise_power = NoisePowerDistribution.fit(inside[:20_000], outside[:20_000], DegreesOfFreedom(4, 1, 20, 1))
    ratios = noise_power.shares(inside.astype(np.float32), (inside + outside).astype(np.float32))
    assert np.mean(ratios > noise_power.tail.level(np.log(3e-4))) == pytest.approx(3e-4, rel=0.3)


def test_decoys_that_look_gaussian_change_nothing_and_a_heavy_tail_is_recovered():
    rng, start = np.random.default_rng(1), -np.log(1440)
    gaussian = [TailFit.among(start + rng.exponential(1, rng.poisson(144)), 0.1) for _ in range(100)]
    assert sum(tail_fit == TailFit() for tail_fit in gaussian) > 85
    heavy = [TailFit.among(start + rng.exponential(2, rng.poisson(300)), 0.1).surprise(24) for _ in range(100)]
    assert np.median(heavy) == pytest.approx(start + 2 * np.log(3000 / 24), abs=0.4)


def test_the_rate_holds_in_gusty_wind():
    table = faintwave.detect(
        noises.simulated(noises.wind, 12, 3), detector=noises.detectors("strombolian"), false_alarms="5/hour"
    ).to_pandas()
    assert 60 / 2 < len(table) < 60 * 2
    assert table.threshold.nunique() > 12


def test_the_rate_holds_on_real_noise(real_data):
    catalog = faintwave.detect(noises.fournaise("UV10"), detector=noises.detectors("redoubt"), false_alarms="2/hour")
    assert 48 / 2 < len(catalog) < 48 * 2


@pytest.mark.slow
def test_a_detector_from_a_quiet_day_gains_6_db_in_tremor():
    methods = {name: METHODS[name] for name in ("STA/LTA", "subspace, published", "subspace, whitened")}
    stalta, published, default = half_levels_db(noises.simulated(noises.tremor, 3), methods)
    assert default < min(stalta, published) - 6


def test_a_dense_swarm_does_not_lift_the_threshold_and_three_minutes_give_a_sane_one():
    detectors = faintwave.learn(synthetic.trace(synthetic.samples()))

    def thresholds(**options):
        return (
            faintwave.detect(synthetic.trace(synthetic.samples(size=150, **options)), detector=detectors)
            .to_pandas()
            .threshold
        )

    usual, swarm_s = thresholds().median(), np.arange(10, 1190, 2.513)
    swarm = thresholds(onsets_s=swarm_s)
    assert 0.97 * len(swarm_s) < len(swarm) <= len(swarm_s)
    assert [swarm.max(), thresholds(duration_s=180).max()] == pytest.approx([usual] * 2, abs=0.06)


@pytest.fixture(scope="module")
def pulse_family():
    return faintwave.learn(synthetic.trace(synthetic.samples()))


def test_weak_repeats_do_not_hide_behind_their_own_decoys(pulse_family, monkeypatch):
    weak = synthetic.trace(synthetic.samples(size=45, seed=3))  # Too weak for any match to be beyond doubt.
    found = len(faintwave.detect(weak, detector=pulse_family))
    monkeypatch.setattr(calibration, "_beats_decoys", lambda *_: False)
    assert found > len(faintwave.detect(weak, detector=pulse_family)) + 5


@pytest.mark.parametrize(("constant", "off"), [("BUSY_SHARE", 1.0), ("SWARM_EVENTS", 10**6)])
def test_the_rules_for_swarms_find_more_of_a_dense_weak_one(pulse_family, monkeypatch, constant, off):
    onsets_s = np.cumsum(np.random.default_rng(0).uniform(2, 6, 290))
    swarm = synthetic.trace(synthetic.samples(onsets_s=onsets_s, size=55, seed=3))
    found = len(faintwave.detect(swarm, detector=pulse_family))
    monkeypatch.setattr(tuning, constant, off)
    assert len(onsets_s) >= found > len(faintwave.detect(swarm, detector=pulse_family)) + 5


def test_decoys_with_too_few_peaks_lower_the_threshold():
    rng, start = np.random.default_rng(1), -np.log(1440)
    mild = [TailFit.among(start + rng.exponential(1, rng.poisson(48)), 0.1).surprise(24) for _ in range(100)]
    assert np.median(mild) == pytest.approx(start + np.log(480 / 24), abs=0.3)


def test_loud_events_too_far_apart_for_a_swarm_do_not_lift_their_own_threshold():
    stream, onsets_s, levels_db = with_events(noises.simulated(noises.tremor, 1, seed=1))
    table = faintwave.detect(stream, detector=noises.detectors("strombolian"), method="correlation").to_pandas()
    found_s = (table.time.astype("int64").to_numpy() - stream[0].stats.starttime.ns) / 1e9
    assert np.mean(abs(onsets_s[levels_db >= 24, None] - found_s).min(axis=1, initial=9) < 0.6) > 0.9


def test_a_vent_whose_explosions_vary_does_not_lift_its_own_threshold(real_data):
    """A quarter of its strongest fit best upside down, which must not make the weaker ones pass for gusts."""
    noise = noises.fournaise("UV10")
    start = noise[0].stats.starttime
    stream, onsets_s, levels_db = with_events(noise.slice(endtime=start + 3 * 3600))
    table = faintwave.detect(stream, method="subspace", detector=noises.detectors("strombolian")).to_pandas()
    misses_s = abs((table.time.astype("int64").to_numpy()[:, None] - start.ns) / 1e9 - onsets_s)
    assert (misses_s.min(axis=0) < 0.6)[levels_db >= 15].mean() > 0.9
    assert (misses_s.min(axis=1) > 2).sum() <= 5
