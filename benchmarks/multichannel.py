"""The 14 Alpine Fault repeaters, each left out in turn: one family over all channels, against the best single one."""

import numpy as np
import obspy

import faintwave
from benchmarks.support.timing import print_table
from faintwave.evaluation.ladder import level_for
from testbed.alpine import events, learned_without

LEVELS_DB = np.arange(-42, 1, 3)
SINGLES = ("NZ.GCSZ.10.EHZ", "NZ.GCSZ.10.EH1", "NZ.GCSZ.10.EH2", "AF.WHAT2..SH1", "ZT.WZ11..HHZ")


def in_added_noise(stream, rng):
    """A copy for each level, an hour apart: the record so much weaker, in noise with each channel's spectrum."""
    copies = obspy.Stream()
    for number, level_db in enumerate(LEVELS_DB):
        for trace in stream.copy().detrend():
            quiet = trace.data[: round(35 * trace.stats.sampling_rate)]
            spectrum = abs(np.fft.rfft(quiet * np.hanning(len(quiet)) * (8 / 3) ** 0.5, len(trace))) / len(quiet) ** 0.5
            noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(trace))) * spectrum, len(trace))
            gain = 10 ** (level_db / 20)
            trace.data = gain * trace.data + (1 - gain**2) ** 0.5 * noise
            trace.stats.starttime += 3600 * number
            copies += trace
    return copies


def is_found(data, detectors, onsets):
    times = [time.timestamp() for time in faintwave.detect(data, detector=detectors).to_pandas().time]
    return [any(abs(time - onset.timestamp) < 1 for time in times) for onset in onsets]


def main():
    (streams, onsets), rng = events(), np.random.default_rng(0)
    noisy, rows = [in_added_noise(stream, rng) for stream in streams], []
    for channels in ("*", *SINGLES):
        found = np.zeros((len(streams), len(LEVELS_DB)), bool)
        for i, onset in enumerate(onsets):
            if data := noisy[i].select(id=channels):
                detectors = learned_without(streams, onsets, i, channels)
                found[i] = is_found(data, detectors, [onset + 3600 * number for number in range(len(LEVELS_DB))])
        half_db = level_for(0.5, LEVELS_DB, [len(streams)] * len(LEVELS_DB), found.sum(axis=0))
        rows.append(("All together" if channels == "*" else channels, found[:, -1].sum(), f"{half_db:.1f} dB"))
    print_table(["Channels", "Found of 14 as recorded", "Half are found at"], rows)


if __name__ == "__main__":
    main()
