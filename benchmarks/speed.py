"""The template scan against EQcorrscan's matched filter: whole call against whole call, from the files to the catalog.

Both scan the same real recording with 5 s templates at the same times, at 1-12 Hz and 50 Hz, on one thread.

EQcorrscan is optional. It does not run with ObsPy 1.5, so it needs a venv of its own, and FFTW's headers:

    python -m venv eqcorrscan-venv
    eqcorrscan-venv/bin/pip install 'setuptools<80' wheel cython obspy==1.4.2
    eqcorrscan-venv/bin/pip install --no-build-isolation eqcorrscan obspy==1.4.2
    EQCORRSCAN_PYTHON=eqcorrscan-venv/bin/python python -m benchmarks.speed
"""

import logging
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.trigger import classic_sta_lta, trigger_onset

import faintwave
from benchmarks.support.timing import best_time, figures_of, print_table
from faintwave.methods.detectors.matching.peak_rates import _PEAK_RATES
from testbed.banks import strongest_onsets, write_detector
from testbed.noises import DATA

DAY, NETWORK = DATA / "fournaise-day" / "YA.UV05.00.HHZ.D.2010.244", DATA / "msh-swarm" / "*.mseed"
CASES = [  # Name, files, templates, dimension.
    *(("A day of one channel", DAY, count, 1) for count in (1, 10, 50, 500)),
    ("A day of one channel", DAY, 50, 4),
    ("Two hours of 8 stations", NETWORK, 50, 1),
]


def time_faintwave(files, detector, repeats):
    """Prints the seconds of a call, those of one without monitoring, and the process's peak memory in MB."""

    def detect(**settings):
        _PEAK_RATES.clear()  # Each call calibrates its templates afresh, as a new process would.
        faintwave.detect(files, detector=detector, method="subspace", workers=1, **settings)

    seconds, status = best_time(detect, int(repeats)), Path("/proc/self/status").read_text()
    bare_s = best_time(lambda: detect(monitoring={"enabled": False}), int(repeats))
    print(seconds, bare_s, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024)


def template_rows(python, folder):
    for name, files, count, dimension in CASES:
        onsets, repeats = strongest_onsets(files, count * dimension), 3 if count <= 50 else 1
        write_detector(files, onsets, count, dimension, detector := folder / "detector.npz")
        our_s, bare_s, memory_mb = figures_of(sys.executable, "-m", "benchmarks.speed", files, detector, repeats)
        script = Path(__file__).parent / "support" / "eqcorrscan_peer.py"
        (peer_s,) = figures_of(python, script, files, min(2, repeats), *onsets[:count]) if python else (np.nan,)
        yield (
            name,
            count,
            dimension,
            f"{our_s:.2f} s",
            f"{memory_mb:.0f} MB",
            f"{peer_s:.2f} s",
            f"{peer_s / our_s:.1f}",
            f"{peer_s / bare_s:.1f}",
        )


def obspy_stalta():
    (trace,) = obspy.read(DAY).filter("bandpass", freqmin=1, freqmax=12)
    return trigger_onset(classic_sta_lta(trace.data, 100, 1000), 4, 1.5)


def main():
    logging.disable(logging.WARNING)
    if not (python := os.environ.get("EQCORRSCAN_PYTHON")):
        print("EQCORRSCAN_PYTHON is not set, so EQcorrscan is not timed.\n")
    header = ["Data", "Templates", "Dimension", "`faintwave.detect`", "Its memory", "`Tribe.detect`", "Times faster"]
    with tempfile.TemporaryDirectory() as folder:
        print_table([*header, "Without monitoring"], template_rows(python, Path(folder)))
    our_s, peer_s = best_time(lambda: faintwave.detect(DAY, method="stalta", workers=1)), best_time(obspy_stalta)
    print_table(
        ['`faintwave.detect`, `method="stalta"`', "ObsPy's read, filter, STA/LTA and trigger", "Times ObsPy's time"],
        [(f"{our_s:.2f} s", f"{peer_s:.2f} s", f"{our_s / peer_s:.2f}")],
    )


if __name__ == "__main__":
    time_faintwave(*sys.argv[1:]) if sys.argv[1:] else main()
