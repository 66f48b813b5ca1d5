"""The subspace paper's comparison (its Table 2) on simulated hours, and what `detect` finds with no settings."""

import numpy as np

from benchmarks.support.timing import print_table
from testbed.strombolian_hour import Hour

SCENARIOS = "strombolian", "strombolian-drift"
SEEDS, COMPARED_SEEDS = range(10), 5
FALSE_ALARMS = (5, 20, 66)  # In an hour. The last is the subspace detector's count in the paper.
DETECTORS = {
    "subspace": {"method": "subspace"},
    "correlation, whitened too": {"method": "correlation", "correlation": {"whiten": True}},
    "correlation": {"method": "correlation"},
    "stalta": {"method": "stalta"},
    "subspace, published": {"method": "subspace", "published": True},
    "correlation, published": {"method": "correlation", "published": True},
    "stalta, published": {"method": "stalta", "published": True},
}


def counts_found(hours, settings):
    means = np.mean([hour.found_at(FALSE_ALARMS, **settings) for hour in hours[:COMPARED_SEEDS]], axis=0)
    return ", ".join(f"{mean:.0f}" for mean in means)


def main():
    hours = {scenario: [Hour(seed, scenario) for seed in SEEDS] for scenario in SCENARIOS}
    rows = [(name, *(counts_found(own, settings) for own in hours.values())) for name, settings in DETECTORS.items()]
    print_table(["Of 670 events, found at 5, 20 and 66 false alarms", *(f"`{name}`" for name in SCENARIOS)], rows)
    rows = []
    for scenario, own in hours.items():
        scores = [hour.score(hour.times_ns()) for hour in own]
        found, false = np.transpose([(score.sensitivity, score.false_positives) for score in scores])
        rows.append(
            (f"`{scenario}`", f"{found.mean():.1%}", f"{found.min():.1%}", f"{false.mean():.1f}", int(false.max()))
        )
    print_table(["No settings", "Found", "In the worst hour", "False rows", "In the worst hour"], rows)


if __name__ == "__main__":
    main()
