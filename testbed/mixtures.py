"""Known sources mixed onto several stations, and how well a separation recovers them."""

import numpy as np
from scipy import signal
from scipy.optimize import linear_sum_assignment

from faintwave.evaluation.simulation import backgrounds, caldera

RATE_HZ, FRAME = 100.0, 1024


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
