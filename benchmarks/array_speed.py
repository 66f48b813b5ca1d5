"""Beamforming a day at the paper's settings, against ObsPy: 8 elements, 20 Hz, 25.6 s windows, 7380 beams, one thread.

ObsPy searches 86 by 86 slownesses. It is timed on ten minutes, and its time is scaled to a day.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.array_analysis import array_processing

import faintwave
from benchmarks.support.timing import best_time, print_table
from faintwave.base.signal.filters import pass_band
from faintwave.evaluation.simulation import plane_waves
from faintwave.evaluation.simulation.plane_waves import BAND, POSITIONS_M, RATE_HZ
from faintwave.methods.beamforming.search import Beamformer
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows

DAY_S, PEER_S, WINDOW = 86400, 600, 512
STEERING = Steering(POSITIONS_M - POSITIONS_M.mean(axis=0), WINDOW, 180, RATE_HZ / np.arange(250, 451, 5.0))
PEAK_MEMORY = """import sys, faintwave
faintwave.detect(sys.argv[1], sys.argv[2], inventory=sys.argv[3])
print(open("/proc/self/status").read())"""


def day_with(*sources):
    rng = np.random.default_rng(0)
    waves = [plane_waves.continuous(rng, DAY_S, "", 0, DAY_S, azimuth, snr) for azimuth, snr in sources]
    return plane_waves.on_array(rng, DAY_S, waves)


def beamform(simulation, sources=1, refines=False):
    samples = np.array([pass_band(r.samples, BAND, RATE_HZ) for r in simulation.recordings], np.float32)
    starts = np.arange(STEERING.pad, samples.shape[1] - WINDOW - STEERING.pad, WINDOW // 2)
    return Beamformer(STEERING, sources, refines).search(Windows(samples, starts, np.ones((len(starts), 8), bool)))


def obspy_day_s(simulation):
    stream = obspy.Stream()
    for recording in simulation.recordings:
        trace = obspy.Trace(recording.samples[: round(PEER_S * RATE_HZ)].copy(), {"sampling_rate": RATE_HZ})
        place = {"x": recording.place.east_m / 1000, "y": recording.place.north_m / 1000, "elevation": 0}
        trace.stats.coordinates = obspy.core.AttribDict(place)
        stream += trace
    grid = {"sll_x": -4, "slm_x": 4, "sll_y": -4, "slm_y": 4, "sl_s": 8 / 85}
    start, end = stream[0].stats.starttime, stream[0].stats.endtime

    def run():
        return array_processing(
            stream, WINDOW / RATE_HZ, 0.5, **grid, semb_thres=-1e9, vel_thres=-1e9, frqlow=BAND[0], frqhigh=BAND[1],
            stime=start, etime=end, prewhiten=0, coordsys="xy",
        )  # fmt: skip

    return best_time(run, repeats=1) * (DAY_S * RATE_HZ / (WINDOW / 2)) / len(run())


def main():
    one, two = day_with((90, 0.5)), day_with((90, 1), (215, 0.5))
    peer_s = obspy_day_s(one)
    works = {
        "Kernel: filter and best beam, one source all day": lambda: beamform(one),
        "Kernel, with refinement between cells": lambda: beamform(one, refines=True),
        "Kernel, with refinement, two sources all day": lambda: beamform(two, 2, refines=True),
    }
    times_s = {name: best_time(work, repeats=2) for name, work in works.items()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one.write(folder)
        options = {"inventory": folder / "stations.csv", "published": True, "workers": 1}
        for method, label in (
            ("fisher", "All of `detect --published --method fisher`"),
            ("hough", "The same with `hough`, which calibrates"),
        ):
            times_s[label] = best_time(lambda method=method: faintwave.detect(folder, method=method, **options), 1)
        times_s["All of `detect`, no settings"] = best_time(
            lambda: faintwave.detect(folder, inventory=folder / "stations.csv", workers=1), 1
        )
        start = time.perf_counter()
        command = [sys.executable, "-c", PEAK_MEMORY, folder, folder / "run", folder / "stations.csv"]
        status = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        whole_s = time.perf_counter() - start
    rows = [(name, f"{time_s:.2f} s", f"{peer_s / time_s:.0f}") for name, time_s in times_s.items()]
    print_table(["Work", "Time", f"Times faster than ObsPy's {peer_s:.0f} s"], rows)
    peak_mb = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
    print(f"A day with no settings, on all cores and with its report: {whole_s:.0f} s, and {peak_mb:.0f} MB at most")


if __name__ == "__main__":
    main()
