"""Real repeating earthquakes, laid into real noise in the ways in which a volcano changes.

The repeats are cut by ObsPy's correlation with one event of each swarm, so they owe nothing to faintwave.
"""

import tempfile
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np
import obspy
from obspy.signal.cross_correlation import correlate_template
from scipy import signal

import faintwave
from testbed.noises import DATA

RATE_HZ, LEAD_S, LENGTH_S = 100, 0.5, 8.0
MASTERS = {
    "redoubt": ("redoubt-swarm/*", "2009-04-02T20:37:27.46"),
    "st-helens": ("msh-swarm/UW.HSR..EHZ.mseed", "2004-09-24T00:15:02.32"),
}
_BAND = signal.butter(4, (1, 12), "bandpass", fs=RATE_HZ, output="sos")


@cache
def repeats(name):
    """The 60 loudest events that are much like the master and have no other near, each with a peak of 1 in 1-12 Hz."""
    files, onset = MASTERS[name]
    (trace,) = obspy.read(DATA / files).merge(method=1, fill_value="interpolate")
    wide = trace.detrend().filter("highpass", freq=0.7, zerophase=True).data
    narrow, count = signal.sosfilt(_BAND, wide), round((LEAD_S + LENGTH_S) * RATE_HZ)
    first = round((obspy.UTCDateTime(onset) - LEAD_S - trace.stats.starttime) * RATE_HZ)
    likeness = correlate_template(narrow, narrow[first:][: 6 * RATE_HZ])
    starts, _ = signal.find_peaks(likeness[:-count], 0.5, distance=RATE_HZ)
    apart = np.diff(starts, prepend=-np.inf, append=np.inf) > 9 * RATE_HZ
    starts = starts[apart[:-1] & apart[1:] & (likeness[starts] > 0.8)]
    starts = starts[[_is_single(narrow[start:][:count], narrow[first:][:count]) for start in starts]]
    peaks = np.array([abs(narrow[start:][:count]).max() for start in starts])
    loudest = np.argsort(-peaks)[:60]
    return np.array([wide[starts[i] :][:count] / peaks[i] for i in loudest]) * signal.windows.tukey(count, 0.1)


def _is_single(samples, master):
    """Whether no second repeat shows once the master is taken out. In these swarms one often does."""
    left = samples - master * (samples @ master) / (master @ master)
    likeness = signal.correlate(left, master) / np.linalg.norm(left) / np.linalg.norm(master)
    return likeness[abs(np.arange(len(likeness)) - len(master) + 1) > RATE_HZ / 2].max() < 0.33


@cache
def whole_day(station):
    return obspy.read(DATA / "fournaise-day" / f"YA.{station}.*").merge(fill_value="interpolate")[0]


@dataclass
class Record:
    """Some hours of one station's real noise, and the onsets of the events that have been laid into it."""

    trace: obspy.Trace
    rms: float
    rng: np.random.Generator
    onsets_s: np.ndarray

    @classmethod
    def quiet(cls, hours, seed=0, station="UV10"):
        start = whole_day(station).stats.starttime + 3600 * (seed % max(1, int(24 - hours)))
        trace = whole_day(station).slice(start, start + 3600 * hours - 1 / RATE_HZ).copy()
        trace.data = trace.data.astype(float)
        rms = np.median(abs(signal.sosfilt(_BAND, trace.data - trace.data.mean()))) / 0.6745
        return cls(trace, rms, np.random.default_rng(seed), np.empty(0))

    def add(self, waveforms, onsets_s, peaks, stretches=1.0):
        """Lay in a waveform, drawn at random, at each onset. `peaks` are in units of the noise. Returns the onsets."""
        for onset_s, peak, stretch in np.broadcast(onsets_s, peaks, stretches):
            waveform = waveforms[self.rng.integers(len(waveforms))]
            if stretch != 1:
                waveform = signal.resample(waveform, round(len(waveform) * stretch))
            part = self.trace.data[round((onset_s - LEAD_S * stretch) * RATE_HZ) :][: len(waveform)]
            part += peak * self.rms * waveform[: len(part)]
        self.onsets_s = np.sort(np.append(self.onsets_s, onsets_s))
        return np.asarray(onsets_s)

    def every(self, interval_s, start_s, end_s):
        """Onsets at about this interval."""
        onsets_s = np.arange(start_s + interval_s / 2, end_s - LENGTH_S - interval_s / 4, interval_s)
        return onsets_s + self.rng.uniform(-0.25, 0.25, len(onsets_s)) * interval_s

    def sizes(self, onsets_s, low, high):
        return np.exp(self.rng.uniform(np.log(low), np.log(high), len(onsets_s)))

    def seconds(self, table):
        return (table.time.astype("int64").to_numpy() - self.trace.stats.starttime.ns) / 1e9

    def rows_at(self, table, onsets_s, tolerance_s=0.3):
        """The nearest row to each of the onsets that has one within the tolerance."""
        apart_s = abs(self.seconds(table)[:, None] - onsets_s)
        return table.iloc[np.unique(apart_s.argmin(axis=0)[apart_s.min(axis=0) <= tolerance_s])]

    def extra_rows(self, table):
        """The rows within ten seconds of a laid event that are none of them. Others may be the noise's own events."""
        is_near = abs(self.seconds(table)[:, None] - self.onsets_s).min(axis=1) < 10
        return int(is_near.sum()) - len(self.rows_at(table, self.onsets_s, 0.5))


def pairs(name, seed=0, follower=None):
    """Events, of which every other is followed after 1 to 4 s by one of 30 to 70% of its size. Returns those too."""
    record = Record.quiet(1, seed)
    firsts_s = record.every(27, 0, 3600)
    peaks = record.sizes(firsts_s, 15, 60)
    record.add(repeats(name), firsts_s, peaks)
    seconds_s = firsts_s[::2] + record.rng.uniform(1, 4, len(firsts_s[::2]))
    waveforms = repeats(name) if follower is None else follower(record.rng)
    return record, record.add(waveforms, seconds_s, peaks[::2] * record.rng.uniform(0.3, 0.7, len(seconds_s)))


def unlike_events(rng):
    """Bursts that begin sharply, and of which no two are alike."""
    times_s = np.arange(round((LEAD_S + LENGTH_S) * RATE_HZ)) / RATE_HZ - LEAD_S
    bursts = signal.sosfilt(_BAND, rng.standard_normal((500, len(times_s)))) * (times_s > 0) * np.exp(-times_s / 1.5)
    return bursts / abs(bursts).max(axis=1, keepdims=True)


def closing_up(name, seed=0):
    """An hour in which the interval falls steadily from 20 s to 0.3 s. Returns the interval at each onset too."""
    record, onsets_s = Record.quiet(1, seed), [10.0]
    while onsets_s[-1] < 3585:
        onsets_s.append(onsets_s[-1] + 20 * (0.3 / 20) ** (onsets_s[-1] / 3600) * record.rng.uniform(0.9, 1.1))
    record.add(repeats(name), onsets_s, record.sizes(onsets_s, 12, 30))
    return record, np.gradient(onsets_s)


def stretching(name, seed=0, hours=12, interval_s=120):
    """One waveform that grows 12% longer."""
    record = Record.quiet(hours, seed)
    onsets_s = record.every(interval_s, 0, 3600 * hours)
    record.add(repeats(name), onsets_s, record.sizes(onsets_s, 10, 40), 1 + 0.12 * onsets_s / (3600 * hours))
    return record


def growing(name, seed=0):
    """Two hours of events whose peaks are 3 to 4 times the noise, and then a loud one. Returns the weak onsets too."""
    record = Record.quiet(3, seed)
    weak_s, loud_s = record.every(90, 0, 7200), record.every(60, 7200, 10800)
    record.add(repeats(name), weak_s, record.sizes(weak_s, 3, 4))
    record.add(repeats(name), loud_s, record.sizes(loud_s, 10, 40))
    return record, weak_s


def two_vents(name, seed=0, likeness=0.55):
    """Two sources whose waveforms correlate so well, the second from half an hour on. Returns each one's onsets."""
    record, first = Record.quiet(1.5, seed), repeats(name).mean(axis=0)
    # The other part has the same spectrum and envelope, and other phases.
    envelope = np.convolve(abs(signal.hilbert(first)), np.hanning(RATE_HZ), "same")
    spectrum = abs(np.fft.rfft(first)) * np.exp(2j * np.pi * record.rng.random(len(first) // 2 + 1))
    other = np.fft.irfft(spectrum, len(first)) * envelope * (np.arange(len(first)) > LEAD_S * RATE_HZ)
    other -= first * (other @ first) / (first @ first)
    second = likeness * first + np.sqrt(1 - likeness**2) * other * np.linalg.norm(first) / np.linalg.norm(other)
    onsets_s = record.every(25, 0, 5400)
    is_second = (record.rng.random(len(onsets_s)) < 0.5) & (onsets_s > 1800)
    return record, [
        record.add([waveform], own_s, record.sizes(own_s, 8, 40))
        for waveform, own_s in ((first, onsets_s[~is_second]), (second, onsets_s[is_second]))
    ]


def one_swarm_after_another():
    """An hour of Mount St Helens at HSR and then Redoubt's hour, on one channel and with one noise level."""
    traces = [obspy.read(DATA / MASTERS[name][0]).merge(method=1, fill_value="interpolate")[0] for name in MASTERS]
    hours = [trace.detrend().data[: 3600 * RATE_HZ] for trace in reversed(traces)]
    levels = [np.quantile(abs(signal.sosfilt(_BAND, hour)), 0.25) for hour in hours]
    header = {"network": "XX", "station": "MIX", "channel": "EHZ", "sampling_rate": RATE_HZ}
    samples = np.concatenate([100 * hour / level for hour, level in zip(hours, levels, strict=True)])
    return obspy.Trace(np.round(samples).astype(np.int32), header | {"starttime": obspy.UTCDateTime(2020, 1, 1)})


def in_pieces(data, step_s, **settings):
    """The catalog that `detect` leaves when it is called each time that so many more seconds of data have come."""
    stream = obspy.Stream(data)
    start, end = min(trace.stats.starttime for trace in stream), max(trace.stats.endtime for trace in stream)
    with tempfile.TemporaryDirectory() as folder, mock.patch("faintwave.report.page.write_report"):
        for stop_s in np.arange(step_s, end - start + step_s, step_s):
            catalog = faintwave.detect(
                stream.slice(None, start + stop_s - 1e-3, nearest_sample=False), folder, **settings
            )
        return catalog.to_pandas()


def commonest(table):
    """The name of the family that has most of the rows, and their number."""
    counts = table.family.value_counts()
    return (counts.index[0], int(counts.iloc[0])) if len(counts) else (None, 0)
