"""A simulated sensor on which families come and go: each has its own waveform, and is active for a few hours."""

from dataclasses import dataclass

import numpy as np
import obspy
from scipy import signal

RATE_HZ, START = 50, obspy.UTCDateTime(2021, 1, 1)
_BAND = signal.butter(4, (1.5, 9), "bandpass", fs=RATE_HZ, output="sos")


def waveform(number):
    """Six seconds that begin sharply, with a peak of 1. Those of two numbers are unlike."""
    times_s = np.arange(6 * RATE_HZ) / RATE_HZ
    samples = signal.sosfilt(_BAND, np.random.default_rng([7, number]).standard_normal(len(times_s)) * np.exp(-times_s))
    return samples / abs(samples).max()


@dataclass
class Lives:
    """White noise of 100 counts, and the onset, the source and the peak of each event in it."""

    onsets_s: np.ndarray
    sources: np.ndarray
    peaks: np.ndarray

    @classmethod
    def of(cls, spells, interval_s=360, peaks=(4, 20), seed=0):
        """Each spell is a source's number, and the hours at which it starts and ends."""
        rng = np.random.default_rng(seed)
        events = sorted(
            (onset_s + rng.uniform(0.1, 0.9) * interval_s, source)
            for source, start_h, end_h in spells
            for onset_s in np.arange(3600 * start_h, 3600 * end_h - interval_s / 2, interval_s)
        )
        onsets_s, sources = np.array(events).T
        return cls(onsets_s, sources.astype(int), 100 * np.exp(rng.uniform(*np.log(peaks), len(events))))

    def trace(self, start_h, end_h, waveform=waveform):
        """The samples of some whole hours. Each hour has its own seed, so the pieces of a record fit together."""
        noises = [np.random.default_rng([1, hour]).standard_normal(3600 * RATE_HZ) for hour in range(start_h, end_h)]
        samples = 100 * np.concatenate(noises)
        firsts = np.rint((self.onsets_s - 3600 * start_h) * RATE_HZ).astype(int)
        for i in np.flatnonzero((firsts > -6 * RATE_HZ) & (firsts < len(samples))):
            own = self.peaks[i] * waveform(self.sources[i])[max(0, -firsts[i]) :]
            part = samples[max(0, firsts[i]) :][: len(own)]
            part += own[: len(part)]
        header = {"network": "XX", "station": "LIFE", "channel": "BHZ", "sampling_rate": RATE_HZ}
        return obspy.Trace(np.round(samples).astype(np.int32), header | {"starttime": START + 3600 * start_h})

    def sources_of(self, table):
        """For each row, the source of the event within half a second of it, or -1."""
        times_s = (table.time.astype("int64").to_numpy() - START.ns) / 1e9
        nearest = abs(times_s[:, None] - self.onsets_s).argmin(axis=1)
        return np.where(abs(times_s - self.onsets_s[nearest]) <= 0.5, self.sources[nearest], -1)
