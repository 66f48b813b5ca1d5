"""Small networks with known events, none of which has another's waveform."""

import numpy as np
import obspy
from scipy import signal

from tests.synthetic import START, trace

PLACES_M = np.array([(0, 0), (4000, 500), (1000, 5000), (-3000, 2500), (-1500, -3500), (3000, -3000)])
RATE_HZ = 100


def burst(rng, size, decay_s=0.7, band=None):
    times_s = np.arange(round(8 * decay_s * RATE_HZ)) / RATE_HZ
    values = size * rng.standard_normal(len(times_s)) * np.exp(-times_s / decay_s)
    return signal.sosfilt(signal.butter(3, band, "band", fs=RATE_HZ, output="sos"), values) if band else values


def add(values, at_s, waveform):
    values[round(at_s * RATE_HZ) :][: len(waveform)] += waveform[: len(values) - round(at_s * RATE_HZ)]


def network(origins_s=(), size=20, count=4, duration_s=1200, codes=("HHZ",), gusts=0, with_s=False, band=None):
    """Unit noise, and earthquakes 2 km under the first station. `gusts` are bursts on one station at a time."""
    rng, stream = np.random.default_rng(0), obspy.Stream()
    for number, place in enumerate(PLACES_M[:count]):
        travel_s, gusts_s = np.hypot(np.linalg.norm(place), 2000) / 5000, rng.uniform(5, duration_s - 10, gusts)
        for code in codes:
            values = rng.standard_normal(duration_s * RATE_HZ)
            for origin_s, own in zip(origins_s, np.broadcast_to(size, len(origins_s)), strict=True):
                add(values, origin_s + travel_s, burst(rng, own, band=band))
                add(values, origin_s + 1.73 * travel_s + 0.5, burst(rng, 2 * own * with_s, 1.5))
            for at_s in gusts_s:
                add(values, at_s, burst(rng, rng.lognormal(2, 1)))
            stream += trace(values, name=f"XX.S{number}..{code}")
    return stream


def inventory(folder):
    rows = "".join(f"S{number},{east},{north}\n" for number, (east, north) in enumerate(PLACES_M))
    (folder / "stations.csv").write_text("id,east_m,north_m\n" + rows)
    return folder / "stations.csv"


def origins(table):
    """The origin times that a catalog's first arrivals give."""
    return (table.time.astype("int64").to_numpy() - START.ns) / 1e9 - 0.4
