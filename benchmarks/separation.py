"""Separation of known sources, against pyroomacoustics' AuxIVA: one hour of 4 stations at 100 Hz, on one thread.

pyroomacoustics is optional: pip install pyroomacoustics
"""

from functools import partial
from importlib.util import find_spec
from unittest import mock

import numpy as np

from benchmarks.support.timing import best_time, print_table
from faintwave.methods.separation.components import separate
from faintwave.methods.separation.demixing import Demixer
from testbed.mixtures import FRAME, mixture, ratios_db, swelling, volcanic

SEEDS, MOST_ITERATIONS = range(3), 60


def iterations(samples, published):
    """How often faintwave updates its demixing matrices on these samples. It stops when they have settled."""
    with mock.patch.object(Demixer, "_project", autospec=True, side_effect=Demixer._project) as update:
        separate(samples, FRAME, MOST_ITERATIONS, published)
    return update.call_count


def auxiva(samples, count):
    """With its own transform, so many iterations, and projection back to the first station alone."""
    import pyroomacoustics as pra

    taper = pra.hann(FRAME)
    spectra = pra.transform.stft.analysis(np.pad(samples.T, ((0, FRAME), (0, 0))), FRAME, FRAME // 2, win=taper)
    separated = pra.bss.auxiva(spectra, n_iter=count, proj_back=True)
    synthesis = pra.transform.stft.compute_synthesis_window(taper, FRAME // 2)
    return pra.transform.stft.synthesis(separated, FRAME, FRAME // 2, win=synthesis).T[:, None, FRAME // 2 :][
        :, :, : samples.shape[1]
    ]


def rows(make):
    mixtures = [mixture(make, seed) for seed in SEEDS]
    default, published = ([iterations(samples, form) for _, samples in mixtures] for form in (False, True))
    methods = [
        ("default", default, lambda samples, _: separate(samples, FRAME, MOST_ITERATIONS, published=False).parts),
        ("published", published, lambda samples, _: separate(samples, FRAME, MOST_ITERATIONS, published=True).parts),
    ]
    if find_spec("pyroomacoustics"):
        methods += [("AuxIVA", default, auxiva), ("AuxIVA", [MOST_ITERATIONS] * len(SEEDS), auxiva)]
    for name, counts, method in methods:
        runs = [(images, partial(method, samples, n)) for (images, samples), n in zip(mixtures, counts, strict=True)]
        ratios, time_s = np.array([ratios_db(images, run()) for images, run in runs]), best_time(runs[0][1], 2)
        figures = f"{ratios.min():.1f} dB", f"{ratios.mean():.1f} dB", f"{time_s:.2f} s"
        yield make.__name__, name, ", ".join(map(str, counts)), *figures


def main():
    if not find_spec("pyroomacoustics"):
        print("pyroomacoustics is not installed, so its rows are left out.\n")
    print_table(["Sources", "Method", "Iterations", "Worst", "Mean", "Time"], [*rows(swelling), *rows(volcanic)])


if __name__ == "__main__":
    main()
