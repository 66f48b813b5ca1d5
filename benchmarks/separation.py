"""Separation of known sources, against pyroomacoustics' AuxIVA: one hour of 4 stations at 100 Hz, on one thread.

pyroomacoustics is optional: pip install pyroomacoustics
"""

from functools import partial
from importlib.util import find_spec
from unittest import mock

import numpy as np
from scipy import signal
from scipy.optimize import linear_sum_assignment

from benchmarks.timing import best_time, print_table
from faintwave.evaluation import backgrounds, caldera
from faintwave.separation.components import separate
from faintwave.separation.demixing import Demixer

RATE_HZ, FRAME, SEEDS, MOST_ITERATIONS = 100.0, 1024, range(3), 60


def swelling(rng, count, stations):
    """Broadband sources, each with its own colour, which swell and fade within tens of seconds."""
    colours = (backgrounds.red(rng, count, RATE_HZ, rng.uniform(0, 1.5), (1, 20)) for _ in range(stations))
    return [colour * np.exp(backgrounds.wander(rng, count, RATE_HZ, 20)) for colour in colours]


def volcanic(rng, count, stations=4):
    """Steady microseism 30 dB above steady tremor, traffic, and small earthquakes."""
    band = signal.butter(2, (2, 12), "bandpass", fs=RATE_HZ, output="sos")
    steady = (signal.butter(4, corners, "bandpass", fs=RATE_HZ, output="sos") for corners in ((0.2, 0.4), (0.7, 0.9)))
    microseism, tremor = (signal.sosfilt(shape, rng.standard_normal(count)) for shape in steady)
    traffic = signal.sosfilt(band, rng.standard_normal(count)) * np.exp(backgrounds.wander(rng, count, RATE_HZ, 40))
    quakes, _ = caldera.earthquakes(rng, count, rng.integers(1000, count - 1000, count // 6000).tolist())
    return [
        size * source / source.std() for size, source in ((300, microseism), (10, tremor), (3, traffic), (1, quakes))
    ]


def mixture(make, seed, stations=4, count=360_000):
    """Each source's image at each station, and their sum with a little sensor noise."""
    rng = np.random.default_rng(seed)
    sources, paths = make(rng, count, stations), caldera.path_filters(rng, stations, stations)
    images = np.array(
        [signal.oaconvolve(s[None], taps, axes=1)[:, :count] for s, taps in zip(sources, paths, strict=True)]
    )
    return images, images.sum(axis=0) + 0.01 * rng.standard_normal((stations, count))


def ratios_db(images, parts):
    """Each source's image over its error, at the first station, with the best pairing. The ends are left out."""
    true, found = (x[:, 0, FRAME:-FRAME] - x[:, 0, FRAME:-FRAME].mean(axis=1, keepdims=True) for x in (images, parts))
    ratios = np.array([[10 * np.log10((one @ one) / ((one - other) ** 2).sum()) for other in found] for one in true])
    return ratios[linear_sum_assignment(ratios, maximize=True)]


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
