"""False alarms counted in Gaussian noise, against those asked for, through the whole of `detect`."""

import numpy as np

import faintwave
from benchmarks.timing import print_table
from faintwave.evaluation import backgrounds
from faintwave.evaluation.scenarios import simulate

RATE_HZ, DAYS = 50.0, 10
RATES_PER_DAY = (10, 240)
NOISES = {
    "white": lambda rng, count: rng.standard_normal(count),
    "red, with tremor": lambda rng, count: (
        backgrounds.red(rng, count, RATE_HZ, 7 / 3, (1, 10)) + 8 * backgrounds.tremor(rng, count, RATE_HZ, 0.6, 0.2)
    ),
}


def main():
    detectors = faintwave.learn(simulate("strombolian").recordings[0].samples, rate=RATE_HZ, preset="infrasound")
    rows = []
    for name, make in NOISES.items():
        noise = make(np.random.default_rng(1), round(DAYS * 86400 * RATE_HZ))
        for method in ("stalta", "correlation", "subspace"):
            settings = {"method": method, "preset": "infrasound", "detector": None if method == "stalta" else detectors}
            counts = [
                len(faintwave.detect(noise, rate=RATE_HZ, false_alarms=f"{n}/day", **settings)) for n in RATES_PER_DAY
            ]
            rows.append((name, method, *counts))
    print_table(["Noise", "Method", *(f"{n}/day: {n * DAYS} asked" for n in RATES_PER_DAY)], rows)


if __name__ == "__main__":
    main()
