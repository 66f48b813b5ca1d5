"""What the array methods find, and how often they are wrong: the experiments of Averbuch et al. (2018), and beyond."""

import numpy as np

from benchmarks.support.timing import print_table
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.plane_waves import BAND, POSITIONS_M, RATE_HZ
from faintwave.evaluation.simulation.scenarios import simulate
from testbed.arrays import SMALL_M, run, stream_of, waves

SEEDS = range(10)
PAPER = {"method": "hough", "published": True}
CALIBRATION = {"calibration_windows": 4000}
DAYS, PER_DAY = 2, 24


def paper_rows():
    yield "24 h of noise", "no line", f"{len(run(stream_of(simulate('array-noise')), **PAPER)[0])} lines"
    for scenario, weak, printed in (("array-long", 0.45, "44 of 54"), ("array-pulses", 0.5, "12 of 16")):
        found, strong = (
            np.mean([run(stream_of(simulate(scenario, seed, snr=snr)), **PAPER)[1].on_line.sum() for seed in SEEDS])
            for snr in (weak, 3)
        )
        yield f"`{scenario}`: windows at S/N {weak}, of those at S/N 3", printed, f"{found:.0f} of {strong:.0f}"


def found_share(sources):
    hits = 0
    for seed in SEEDS:
        azimuths = run(waves(*[(150, 700, *source) for source in sources], seed=seed), hough=CALIBRATION)[
            0
        ].back_azimuth_deg
        hits += all((abs(azimuths - azimuth) < 2).any() for azimuth, _ in sources)
    return f"{hits} of {len(SEEDS)}"


def noise(positions, windy):
    stream, rng = waves(record_s=DAYS * 86400, positions=positions), np.random.default_rng(1)
    count = len(stream[0])
    gusts = np.exp(0.7 * backgrounds.wander(rng, count, RATE_HZ, 30))
    for trace in stream if windy else ():
        own = np.exp(0.3 * backgrounds.wander(rng, count, RATE_HZ, 10))
        trace.data = trace.data + 600 * gusts * own * backgrounds.red(rng, count, RATE_HZ, 7 / 3, BAND)
    return stream


def main():
    print_table(["Published form", "The paper", "faintwave"], paper_rows())
    rows = [(f"One at S/N {snr}", found_share([(131, snr)])) for snr in (0.25, 0.22, 0.19)]
    rows += [(f"Two at S/N {snr} and {snr / 2}", found_share([(90, snr), (215, snr / 2)])) for snr in (0.6, 0.5)]
    print_table(["700 s sources, no settings", "Found"], rows)
    rows = []
    for name, positions in (("8 elements, 1.5 km", POSITIONS_M), ("4 elements, 200 m", SMALL_M[:4])):
        for windy in (False, True):
            stream, options = noise(positions, windy), {"false_alarms": f"{PER_DAY}/day", "hough": CALIBRATION}
            counts = [len(run(stream, method=method, **options)[0]) for method in ("fisher", "hough")]
            rows.append((name, "gusty wind" if windy else "white", *counts))
    print_table([f"False alarms, {DAYS * PER_DAY} asked", "Noise", "fisher", "hough"], rows)


if __name__ == "__main__":
    main()
