"""The level at which a method finds half of the explosions that are added to noise, at one false alarm an hour."""

import numpy as np
import obspy

import faintwave
from faintwave.evaluation.ladder import level_for
from faintwave.evaluation.simulation.strombolian import VENTS
from testbed import noises

HOURS, APART_S = 8, 30


LEVELS_DB = np.arange(-27, 40, 3)


METHODS = {
    "STA/LTA": {"method": "stalta"},
    "correlation": {"method": "correlation"},
    "subspace, published": {"method": "subspace", "published": True},
    "STA/LTA, whitened": {"method": "stalta", "stalta": {"whiten": True}},
    "correlation, whitened": {"method": "correlation", "correlation": {"whiten": True}},
    "subspace, whitened": {"method": "subspace"},
}


def ranked(stream, settings):
    """Onsets in seconds, and a rank that is lower for a surer detection."""
    if settings["method"] == "stalta":
        loose = {"preset": "infrasound", "threshold": 1.5}
    else:
        loose = {"detector": noises.detectors("strombolian"), "false_alarms": "1/minute"}
    if settings.get("published"):  # In tremor the paper's law lets nothing through, at any rate.
        loose = {"detector": loose["detector"], "threshold": 0.02}
    table = faintwave.detect(stream, **settings, **loose).to_pandas()
    times_s = (table.time.astype("int64").to_numpy() - stream[0].stats.starttime.ns) / 1e9
    return times_s, np.log(table.false_alarms_per_day.to_numpy()) - 1e-6 * table.statistic.to_numpy()


def with_events(stream):
    """New explosions from the scenario's main vent. A level is their peak over the band's median magnitude."""
    (trace,), rng = stream.copy(), np.random.default_rng(5)
    rate_hz, trace.data = trace.stats.sampling_rate, trace.data.astype(float)
    unit = np.median(abs(trace.copy().detrend().filter("bandpass", freqmin=1, freqmax=10).data))
    onsets_s = np.arange(60, len(trace) / rate_hz - 60, APART_S) + rng.random()
    levels_db = rng.permutation(np.resize(LEVELS_DB, len(onsets_s)))
    for onset_s, level_db in zip(onsets_s, levels_db, strict=True):
        places = np.arange(np.ceil(onset_s * rate_hz), (onset_s + 2) * rate_hz).astype(int)
        trace.data[places] += (
            unit * 10 ** (level_db / 20) * VENTS[0].pulse(rng, places / rate_hz - onset_s, rng.random())
        )
    return obspy.Stream([trace]), onsets_s, levels_db


def half_levels_db(stream, methods=METHODS):
    injected, onsets_s, levels_db = with_events(stream)
    for settings in methods.values():
        cut = np.sort(ranked(stream, settings)[1])[round(noises.hours_of(stream))]
        times_s, ranks = ranked(injected, settings)
        found = abs(onsets_s[:, None] - times_s[ranks < cut]).min(axis=1, initial=9) < 0.6
        yield level_for(0.5, levels_db, np.ones(len(found)), found)
