"""Swarms of earthquakes laid into white or real noise, on a network of any size. No part of faintwave makes them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import obspy
import pandas
from scipy import signal

from testbed.networks import seconds
from testbed.noises import fournaise

START, RATE_HZ = obspy.UTCDateTime("2023-05-01T10:00:00"), 100
P_KM_S, S_KM_S = 5.0, 2.9
_BAND = signal.butter(2, (2, 15), "band", fs=RATE_HZ, output="sos")


@cache
def _real_noise():
    """Three stations' day at Piton de la Fournaise, end to end. Each piece of it stands for another station."""
    return np.concatenate([fournaise(name).merge(fill_value=0)[0].data for name in ("UV05", "UV06", "UV10")])


def cut_noise(count, seed=0):
    """Windows of 30 to 130 s of real noise on four stations, an hour apart, as a triggered recorder leaves them."""
    rng, stream = np.random.default_rng(seed), obspy.Stream()
    for number, length in enumerate(rng.integers(30 * RATE_HZ, 130 * RATE_HZ, count).tolist()):
        for station, first in enumerate(rng.integers(len(_real_noise()) - length, size=4)):
            header = {"network": "XX", "station": f"S{station}", "channel": "HHZ", "sampling_rate": RATE_HZ}
            samples = _real_noise()[first:][:length].astype(float)
            stream += obspy.Trace(samples, {**header, "starttime": START + 600 + 3600 * number})
    return stream


@dataclass(frozen=True)
class Swarm:
    """Unlike earthquakes under vertical sensors within 8 km, at a steady rate with some jitter.

    Their sizes follow Gutenberg and Richter's law, from a P wave that is `least_size` times the noise at 5 km.
    """

    station_count: int
    events_an_hour: float
    noise: str = "white"
    duration_s: int = 3000
    least_size: float = 6.0
    seed: int = 0

    @property
    def stations(self):
        rng = np.random.default_rng([self.seed, 1])
        turns = 2 * np.pi * (np.arange(self.station_count) + rng.random(self.station_count)) / self.station_count
        radii_m = 8000 * np.sqrt(rng.uniform(0.05, 1, self.station_count))
        ids = [f"XX.S{number:02}" for number in range(self.station_count)]
        return pandas.DataFrame({"id": ids, "east_m": radii_m * np.sin(turns), "north_m": radii_m * np.cos(turns)})

    @property
    def origins_s(self):
        apart_s = 3600 / self.events_an_hour
        even_s = np.arange(min(40 + apart_s / 2, self.duration_s / 2), self.duration_s - 30, apart_s)
        return even_s + min(apart_s, 60) * np.random.default_rng([self.seed, 2]).uniform(-0.2, 0.2, len(even_s))

    def record(self):
        rng, origins_s = np.random.default_rng([self.seed, 3]), self.origins_s
        sources_km = rng.uniform((-3, -3, 1), (3, 3, 6), (len(origins_s), 3))
        sizes = self.least_size * 10 ** rng.exponential(1 / np.log(10), len(origins_s)).clip(0, 2)
        stream = obspy.Stream()
        for station, samples in zip(self.stations.itertuples(), self._noises(rng), strict=True):
            level = np.median(abs(signal.sosfilt(_BAND, samples - samples[0]))) / 0.6745
            distances_km = np.linalg.norm(sources_km - [station.east_m / 1000, station.north_m / 1000, 0], axis=1)
            for origin_s, size, distance_km in zip(origins_s, sizes, distances_km, strict=True):
                for speed, share, decay_s in ((P_KM_S, 1, 0.7), (S_KM_S, 1.3, 1.2)):
                    coda = np.exp(-np.arange(12 * RATE_HZ) / RATE_HZ / decay_s)
                    wave = signal.sosfilt(_BAND, 2 * coda * rng.standard_normal(len(coda)))
                    first = round((origin_s + distance_km / speed) * RATE_HZ)
                    samples[first : first + len(wave)] += level * size * share * 5 / distance_km * wave
            header = {"network": "XX", "station": station.id[3:], "channel": "HHZ", "sampling_rate": RATE_HZ}
            stream += obspy.Trace(samples, {**header, "starttime": START})
        return stream

    def _noises(self, rng):
        length = self.duration_s * RATE_HZ
        if self.noise == "white":
            return 100 * rng.standard_normal((self.station_count, length))
        pieces = rng.permutation(len(_real_noise()) // length)[: self.station_count]
        return np.array([_real_noise()[piece * length :][:length] for piece in pieces], float)

    def counts(self, table):
        """How many of the earthquakes have a row, and which rows are not the first of one."""
        after_s = (seconds(table) - START.timestamp)[:, None] - self.origins_s
        fits = (after_s > -0.5) & (after_s < 5)
        is_other = np.ones(len(table), bool)
        is_other[fits.argmax(axis=0)[fits.any(axis=0)] if len(table) else []] = False
        return int(fits.any(axis=0).sum()), is_other
