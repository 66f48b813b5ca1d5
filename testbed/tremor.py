"""Tremor from a known place, laid into real noise on five stations, and faults put into a real network.

The noise is that of `fournaise-day`'s three stations, each cut at other hours, so that the stations share none of it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import obspy
import pandas
from scipy import signal

from testbed.networks import ST_HELENS
from testbed.unrest import LEAD_S, RATE_HZ, unlike_events, whole_day

STATIONS_M = np.array([(-3100, 900), (2600, 2300), (3400, -1700), (-600, -3500), (-300, 3900)], float)
START = obspy.UTCDateTime(2010, 9, 1)


@cache
def _looped_day(station):
    """A station's day, levelled so that its end meets its start."""
    day = whole_day(station).data.astype(float)
    return day - np.linspace(day[0], day[-1], len(day))


@dataclass
class Network:
    """Some hours of noise on each station."""

    samples: np.ndarray
    rng: np.random.Generator

    @classmethod
    def quiet(cls, hours, seed=0, count=5):
        names = ("UV05", "UV06", "UV10")
        starts_h = [1.37 * seed + (4.1 + 0.13 * seed) * number for number in range(count)]
        places = np.arange(round(hours * 3600 * RATE_HZ))
        days = [
            _looped_day(names[i % 3]).take(places + round(h * 3600 * RATE_HZ), mode="wrap")
            for i, h in enumerate(starts_h)
        ]
        return cls(np.array(days), np.random.default_rng(seed))

    def add(self, start_s, end_s, snr_db, band=(2, 5), source_m=(600, -400), speed_m_s=2000, coda_s=0.0):
        """Lay in band-limited tremor whose power at the median station is `snr_db` over the noise's in that band.

        It falls as one over the distance. With `coda_s`, half of its power is scattered, and decays in so long.
        """
        count = round((end_s - start_s) * RATE_HZ)
        sections = signal.butter(4, band, "bandpass", fs=RATE_HZ, output="sos")
        source = signal.sosfilt(sections, self.rng.standard_normal(count)) * signal.windows.tukey(count, 1000 / count)
        distances_m = np.hypot(np.linalg.norm(STATIONS_M[: len(self.samples)] - source_m, axis=1), 500)
        noises = [np.median(abs(signal.sosfilt(sections, own - own.mean()))) / 0.6745 for own in self.samples]
        at_one_metre = 10 ** (snr_db / 20) * np.median(noises * distances_m)
        for own, distance_m in zip(self.samples, distances_m, strict=True):
            wave = signal.fftconvolve(source, self._path(coda_s))[:count]
            part = own[round((start_s + distance_m / speed_m_s) * RATE_HZ) :][:count]
            part += (at_one_metre / distance_m * wave / wave.std())[: len(part)]
        return self

    def _path(self, coda_s):
        if not coda_s:
            return np.ones(1)
        coda = self.rng.standard_normal(round(4 * coda_s * RATE_HZ))
        coda *= np.exp(-np.arange(len(coda)) / RATE_HZ / coda_s)
        return np.append(1, coda / np.linalg.norm(coda))

    @property
    def stream(self):
        header = {"network": "XX", "channel": "HHZ", "sampling_rate": RATE_HZ, "starttime": START}
        return obspy.Stream([obspy.Trace(own, header | {"station": f"S{i}"}) for i, own in enumerate(self.samples)])

    @property
    def inventory(self):
        east_m, north_m = STATIONS_M[: len(self.samples)].T
        return pandas.DataFrame({"id": [f"XX.S{i}" for i in range(len(east_m))], "east_m": east_m, "north_m": north_m})


def wandering_harmonics(count, start_hz, end_hz, rng, wander=0.02):
    """Four harmonics of a fundamental that goes from one frequency to another, with a root mean square of 1."""
    knots = rng.standard_normal(count // (30 * RATE_HZ) + 2)
    wandering = 1 + wander * np.interp(np.arange(count) / (30 * RATE_HZ), np.arange(len(knots)), knots)
    turns = 2 * np.pi * np.cumsum(np.geomspace(start_hz, end_hz, count) * wandering) / RATE_HZ
    wave = sum(np.sin(multiple * turns) / np.sqrt(multiple) for multiple in range(1, 5))
    return wave / wave.std()


def with_faults(stream, from_s, faults, until_s=None):
    """A copy of a stream in which each station of `faults` has that fault: a name, or the seconds of a clock error."""
    stream, rng = stream.copy().merge(fill_value="interpolate"), np.random.default_rng(0)
    for trace in stream:
        fault, rate_hz = faults.get(trace.stats.station), trace.stats.sampling_rate
        part = slice(round(from_s * rate_hz), until_s and round(until_s * rate_hz))
        samples = trace.data = trace.data.astype(float)
        middle = np.median(samples)
        usual, white = np.median(abs(samples - middle)), rng.standard_normal(len(samples[part]))
        if isinstance(fault, float):
            samples[part] = np.roll(samples, round(fault * rate_hz))[part]
        elif fault == "stopped":
            trace.data = np.ma.masked_array(samples)
            trace.data[part] = np.ma.masked
        elif fault:
            samples[part] = {
                "times 10": 10 * samples[part],
                "times 2": 2 * samples[part],
                "a tenth": samples[part] / 10,
                "times -10": -10 * samples[part],
                "reversed": -samples[part],
                "zeros": 0,
                "digitiser noise": np.round(white),
                "noisy": samples[part] + 20 * usual * white,
                "clipped": np.clip(samples[part], middle - 2 * usual, middle + 2 * usual),
            }[fault]
    return stream.split()


FIVE_FAULTS = {"HSR": 2.0, "SEP": "times 10", "EDM": "reversed", "SHW": "digitiser noise", "STD": "stopped"}


def broken_st_helens(faults=FIVE_FAULTS):
    """`msh-swarm` with these faults from 01:00 on."""
    return with_faults(ST_HELENS.stream(), 3600, faults)


def tremor_rows(catalog, start=START):
    """A catalog's tremor, with `start_s` and `end_s` in seconds from a time. One that lasts ends with the data."""
    table = catalog.episodes().query("kind == 'tremor'")
    zero, last = (pandas.Timestamp(ns, tz="UTC") for ns in (start.ns, catalog._run.span().end_ns))
    return table.assign(
        start_s=(table.time - zero).dt.total_seconds(), end_s=(table.end.fillna(last) - zero).dt.total_seconds()
    )


def unlike_bursts(count, seed=0):
    """Four hours on `count` stations, whose noise is four times as large in the last two, and bursts of many sizes.

    No two bursts are alike, so no family finds them. Returns the network, and each burst's onset and log size.
    """
    network, hours = Network.quiet(4, seed, count), np.arange(4 * 3600 * RATE_HZ) / 3600 / RATE_HZ
    network.samples -= network.samples.mean(axis=1, keepdims=True)
    rms = np.median(
        abs(signal.sosfilt(signal.butter(4, (1, 12), "bandpass", fs=RATE_HZ, output="sos"), network.samples)), axis=1
    )
    network.samples *= np.interp(hours, (1.7, 2), (1, 4))
    onsets_s, rng = np.arange(60, 4 * 3600 - 60, 60) + 0.0, network.rng
    log_sizes = rng.uniform(0, 2.2, len(onsets_s))
    for number, (own, size) in enumerate(zip(network.samples, rms, strict=True)):
        for onset_s, log_size, burst in zip(onsets_s, log_sizes, unlike_events(rng), strict=False):
            own[round((onset_s - LEAD_S + 0.2 * number) * RATE_HZ) :][: len(burst)] += (
                size * 10**log_size / (1 + number / 2) * burst
            )
    return network, onsets_s, log_sizes
