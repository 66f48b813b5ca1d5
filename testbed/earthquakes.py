"""Simulated networks with sources whose places, times and sizes are known. No part of faintwave makes them."""

from dataclasses import dataclass, field

import numpy as np
import obspy
import pandas
from obspy.core import inventory
from obspy.geodetics import gps2dist_azimuth

from testbed.networks import distances_km, seconds

START, RATE_HZ = obspy.UTCDateTime("2023-05-01T10:00:00"), 100.0
CENTRE = 37.75, 15.0
GEOPHONE = {"zeros": [0j, 0j], "poles": [-4.44 + 4.44j, -4.44 - 4.44j]}
WOOD_ANDERSON = {"zeros": [0j], "poles": [-5.49779 + 5.60886j, -5.49779 - 5.60886j], "gain": 1, "sensitivity": 2080}


def place(east_km, north_km):
    """The latitude and longitude of about this offset. True distances are then taken from those."""
    return CENTRE[0] + north_km / 111.0, CENTRE[1] + east_km / 88.1


def travel_s(across_km, source_km, station_km, speed, gradient):
    """The exact time in a medium whose speed is `speed` at sea level, and grows by the share `gradient` each km."""
    straight_km = np.hypot(across_km, source_km - station_km)
    if not gradient:
        return straight_km / speed
    stretch = (gradient * straight_km) ** 2 / (2 * (1 + gradient * source_km) * (1 + gradient * station_km))
    return np.arccosh(1 + stretch) / (speed * gradient)


def ml_of(wood_anderson_m, distance_km):
    return np.log10(1000 * wood_anderson_m) + 1.11 * np.log10(distance_km / 100) + 0.00189 * (distance_km - 100) + 3


def through(samples, zeros, poles):
    size = 2 * samples.shape[-1]
    s = 2j * np.pi * np.fft.rfftfreq(size, 1 / RATE_HZ)[:, None]
    response = (s - np.array(zeros)).prod(axis=1) / (s - np.array(poles)).prod(axis=1)
    return np.fft.irfft(np.fft.rfft(samples, size) * response)[..., : size // 2]


def wave(shape, after_s):
    """A sharp onset with a coda, at times after the onset. `shape` has rows of frequency, phase and weight."""
    after_s = np.maximum(after_s, 0)[:, None]
    waves = np.sin(2 * np.pi * shape[0] * after_s + shape[1]) @ shape[2]
    return waves * (1 - np.exp(-after_s[:, 0] / 0.015)) * np.exp(-after_s[:, 0] / 0.45)


@dataclass
class Volcano:
    """Seismometers within 8 km of a summit, on 1 Hz geophones of unequal gain.

    Each path's time is off by `roughness` times its root, as in real ground, and each station's size by 0.08 units.
    """

    seed: int = 0
    station_count: int = 8
    components: str = "ZNE"
    speed: float = 4.2
    gradient: float = 0.0
    roughness: float = 0.015
    clocks_s: dict = field(default_factory=dict)

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        turns = (
            2 * np.pi * (np.arange(self.station_count) + rng.uniform(0, 0.6, self.station_count)) / self.station_count
        )
        radii_km = np.append(1, rng.uniform(4, 8, self.station_count - 1))
        lat, lon = place(radii_km * np.sin(turns), radii_km * np.cos(turns))
        ids, gains = [f"XX.S{i}" for i in range(self.station_count)], 10 ** rng.uniform(8.5, 9.5, self.station_count)
        self.stations = pandas.DataFrame({"id": ids, "lat": lat, "lon": lon, "elevation_m": 2600 - 280 * radii_km})
        self.gains = gains

    def sources(self, count, radii_km=(0, 4), depths_km=(0, 7), magnitudes=(0, 2), apart_s=30):
        rng, turns = self.rng, self.rng.uniform(0, 2 * np.pi, count)
        radii_km = np.sqrt(rng.uniform(*np.square(radii_km), count))
        lat, lon = place(radii_km * np.sin(turns), radii_km * np.cos(turns))
        at_s = 40 + apart_s * np.arange(count) + rng.uniform(0, 5, count)
        columns = {"depth_km": rng.uniform(*depths_km, count), "magnitude": rng.uniform(*magnitudes, count)}
        return pandas.DataFrame({"at_s": at_s, "lat": lat, "lon": lon, **columns, "shape": np.arange(count)})

    def record(self, sources, noise_m_s=1e-7):
        """The stream in counts. Sources with the same `shape` have the same waveforms, and make a family."""
        length, traces, after_s = round((sources.at_s.max() + 40) * RATE_HZ), [], np.arange(2400) / RATE_HZ
        for number, station in enumerate(self.stations.itertuples()):
            ground = noise_m_s * self.rng.standard_normal((3, length))
            for source in sources.itertuples():
                rng, first = np.random.default_rng([self.seed, number, source.shape]), int(source.at_s * RATE_HZ)
                across_km = gps2dist_azimuth(source.lat, source.lon, station.lat, station.lon)[0] / 1000
                times_s = np.array([1, 1.75]) * travel_s(
                    across_km, source.depth_km, -station.elevation_m / 1000, self.speed, self.gradient
                )
                times_s += self.roughness * np.sqrt(times_s) * rng.standard_normal(2) + source.at_s - first / RATE_HZ
                times_s += self.clocks_s.get(station.id, 0)
                motion = np.zeros((3, len(after_s)))
                for row, sizes in enumerate(((1, 1.3), (0.35, 3), (0.35, 3))):
                    for time_s, size, top_hz in zip(times_s, sizes, (14, 9), strict=True):
                        shape = rng.uniform((2.5, 0, 0.5), (top_hz, 2 * np.pi, 1), (12, 3)).T
                        motion[row] += size * wave(shape, after_s - time_s)
                peaks_m = 2080 * abs(through(motion[1:], WOOD_ANDERSON["zeros"], WOOD_ANDERSON["poles"])).max(axis=1)
                ml = ml_of(peaks_m, np.hypot(across_km, source.depth_km + station.elevation_m / 1000)).mean()
                ground[:, first : first + len(after_s)] += motion * 10 ** (source.magnitude - ml + rng.normal(0, 0.08))
            counts = np.rint(self.gains[number] * through(ground, **GEOPHONE)).astype(np.int32)
            header = {"network": "XX", "station": station.id[3:], "sampling_rate": RATE_HZ, "starttime": START}
            traces += [obspy.Trace(counts["ZNE".index(c)], {**header, "channel": f"EH{c}"}) for c in self.components]
        return obspy.Stream(traces)

    def write_table(self, path):
        self.stations.to_csv(path, index=False)
        return path

    def write_station_xml(self, path):
        stations = []
        for station, gain in zip(self.stations.itertuples(), self.gains, strict=True):
            at_20_hz = abs((s := 40j * np.pi) ** 2 / np.prod(s - np.array(GEOPHONE["poles"])))
            response = inventory.Response.from_paz(
                *GEOPHONE.values(), gain * at_20_hz, 20.0, "M/S", "COUNTS", 20.0, normalization_factor=1 / at_20_hz
            )
            where = station.lat, station.lon, station.elevation_m
            channels = [inventory.Channel(f"EH{c}", "", *where, 0, response=response) for c in self.components]
            stations.append(inventory.Station(station.id[3:], *where, channels))
        inventory.Inventory([inventory.Network("XX", stations)]).write(str(path), "STATIONXML")
        return path

    def write_model(self, path, wrong_by=0.0):
        depths_km = np.array([-3, -1, 1, 3, 6, 10, 15, 20])
        speeds = (1 + wrong_by) * self.speed * (1 + self.gradient * depths_km)
        pandas.DataFrame({"depth_km": depths_km, "vp_km_s": speeds, "vs_km_s": speeds / 1.75}).to_csv(path, index=False)
        return path


def matched(table, sources, within_s=12):
    """Each source that has a row, beside the first. The source's columns begin with "true_"."""
    after_s = seconds(table)[None] - START.timestamp - sources.at_s.to_numpy()[:, None]
    fits = (after_s > -1) & (after_s < within_s)
    rows = table.iloc[fits.argmax(axis=1)].reset_index(drop=True)
    pairs = pandas.concat((sources.reset_index(drop=True).add_prefix("true_"), rows), axis=1)[fits.any(axis=1)]
    return pairs.assign(miss_km=distances_km(pairs.lat, pairs.lon, pairs.true_lat, pairs.true_lon))


def half_swing(samples):
    """IASPEI's amplitude, the slow way: half the largest swing between the extremes beside a zero crossing."""
    lobes = np.array([abs(lobe).max() for lobe in np.split(samples, np.flatnonzero(np.diff(np.sign(samples))) + 1)])
    return (lobes[1:] + lobes[:-1]).max() / 2
