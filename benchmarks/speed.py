"""The subspace detector against ObsPy and EQcorrscan: one 50 Hz day, dimension 4, 62 samples, one thread each.

EQcorrscan is optional. It needs FFTW's headers, and then:

    pip install 'setuptools<80' wheel cython
    pip install --no-build-isolation eqcorrscan
"""

import subprocess
import sys

import numpy as np
import obspy
from obspy.signal.cross_correlation import correlate_template

from benchmarks.timing import best_time, print_table
from faintwave.evaluation.scenarios import simulate
from faintwave.families.dimension import singular_vectors
from faintwave.signal.arrays import unit_rows
from faintwave.signal.filters import pass_band
from faintwave.signal.peaks import window_peaks
from faintwave.signal.projection import projected_fraction

RATE_HZ, BAND, DIMENSION, LENGTH, THRESHOLD = 50.0, (1.0, 10.0), 4, 62, 0.7


def main():
    simulation = simulate("strombolian", hours=24)
    day = simulation.recordings[0].samples
    filtered = np.nan_to_num(pass_band(day, BAND, RATE_HZ))
    starts = [round(e.onset_s * RATE_HZ) - 6 for e in sorted(simulation.events, key=lambda e: -e.amplitude)[:30]]
    templates = np.array([filtered[start : start + LENGTH] for start in starts])
    basis = singular_vectors(unit_rows(templates))[:DIMENSION]

    def whole():
        return window_peaks(projected_fraction(pass_band(day, BAND, RATE_HZ), basis), THRESHOLD, 50)

    rows = [
        compared("Statistic", lambda: projected_fraction(filtered, basis),
                 "ObsPy correlate_template, one template", lambda: correlate_template(filtered, templates[0]))
    ]  # fmt: skip
    peer = eqcorrscan_detect(day, starts)
    if peer:
        print(f"Detections: faintwave {len(whole())}, EQcorrscan {len(peer())}\n")
        rows.append(compared("Filter, statistic and peaks", whole, "EQcorrscan Detector.detect", peer))
    else:
        print("EQcorrscan is not installed, so its row is left out.\n")
    print_table(["Work", "faintwave", "Peer", "Peer's time", "Times faster"], rows)
    help_s = best_time(
        lambda: subprocess.run([sys.executable, "-m", "faintwave", "--help"], check=True, capture_output=True)
    )
    print(f"faintwave --help: {help_s:.2f} s")


def compared(name, ours, peer_name, peer):
    our_s, peer_s = best_time(ours), best_time(peer, repeats=3)
    return name, f"{our_s:.3f} s", peer_name, f"{peer_s:.3f} s", f"{peer_s / our_s:.1f}"


def eqcorrscan_detect(day, starts):
    try:
        from eqcorrscan.core.subspace import Detector
    except ImportError:
        return None

    def stream(samples):
        header = {"station": "VOLC", "channel": "HDF", "sampling_rate": RATE_HZ}
        return obspy.Stream([obspy.Trace(samples.copy(), header)])

    streams = [stream(day[start : start + LENGTH]) for start in starts]
    detector = Detector().construct(streams, *BAND, 4, RATE_HZ, multiplex=False, name="peer", align=False)
    detector.partition(DIMENSION)
    recording = stream(day)
    return lambda: detector.detect(recording, threshold=THRESHOLD, trig_int=1.0, process=True)


if __name__ == "__main__":
    main()
