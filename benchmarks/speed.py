"""The subspace scan against EQcorrscan's matched filter: whole call against whole call, from the file to the catalog.

Both scan one real 100 Hz day with the same 5 s templates at 1-12 Hz, resampled to 50 Hz, on one thread.

EQcorrscan is optional. It does not run with ObsPy 1.5, so it needs a venv of its own, and FFTW's headers:

    python -m venv eqcorrscan-venv
    eqcorrscan-venv/bin/pip install 'setuptools<80' wheel cython obspy==1.4.2
    eqcorrscan-venv/bin/pip install --no-build-isolation eqcorrscan obspy==1.4.2
    EQCORRSCAN_PYTHON=eqcorrscan-venv/bin/python python -m benchmarks.speed
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.cross_correlation import correlate_template

import faintwave
from benchmarks.support.timing import best_time, print_table
from faintwave.signal.arrays import orthonormal_rows
from faintwave.signal.projection import projected_fraction
from testbed.noises import DATA

DAY = DATA / "fournaise-day" / "YA.UV05.00.HHZ.D.2010.244"
TEMPLATE_COUNTS, LENGTH_S = (1, 10, 50), 5


def template_onsets(count):
    """The day's strongest triggers."""
    table = faintwave.detect(DAY, method="stalta", false_alarms="10/hour").to_pandas().nlargest(count, "snr_db")
    return [obspy.UTCDateTime(time.timestamp()) for time in table.time]


def faintwave_s(onsets):
    with tempfile.TemporaryDirectory() as folder:
        picks = Path(folder) / "picks.csv"
        picks.write_text("time,family\n" + "".join(f"{onset},T{i}\n" for i, onset in enumerate(onsets)))
        detectors = faintwave.learn(DAY, picks=picks, length=LENGTH_S, dimension=1)
    return best_time(lambda: faintwave.detect(DAY, detector=detectors, method="subspace", workers=1), 1)


def eqcorrscan_s(python, onsets):
    script = Path(__file__).parent / "support" / "eqcorrscan_peer.py"
    return float(subprocess.check_output([python, script, DAY, *map(str, onsets)], text=True).split()[-1])


def whole_call_rows(python):
    onsets = template_onsets(max(TEMPLATE_COUNTS))
    for count in TEMPLATE_COUNTS:
        our_s = faintwave_s(onsets[:count])
        peer_s = eqcorrscan_s(python, onsets[:count]) if python else np.nan
        yield count, f"{our_s:.1f} s", f"{peer_s:.1f} s", f"{our_s / peer_s:.1f}"


def kernel_row():
    """The statistic alone, on samples that are already filtered: a 50 Hz day, and templates of 62 samples."""
    rng = np.random.default_rng(0)
    day, basis = rng.standard_normal(50 * 86400), orthonormal_rows(rng.standard_normal((4, 62)))
    our_s, peer_s = (
        best_time(lambda: projected_fraction(day, basis)),
        best_time(lambda: correlate_template(day, basis[0])),
    )
    return f"{our_s:.3f} s", f"{peer_s:.3f} s", f"{peer_s / our_s:.1f}"


def main():
    if not (python := os.environ.get("EQCORRSCAN_PYTHON")):
        print("EQCORRSCAN_PYTHON is not set, so EQcorrscan is not timed.\n")
    print_table(["Templates", "`faintwave.detect`", "`Tribe.detect`", "Times slower"], whole_call_rows(python))
    print_table(["Kernel, dimension 4", "ObsPy's `correlate_template`, one template", "Times faster"], [kernel_row()])
    help_s = best_time(
        lambda: subprocess.run([sys.executable, "-m", "faintwave", "--help"], check=True, capture_output=True)
    )
    print(f"faintwave --help: {help_s:.2f} s")


if __name__ == "__main__":
    main()
