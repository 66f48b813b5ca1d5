"""The subspace paper's comparison (its Table 2), on simulated hours: events found at equal false alarms."""

import numpy as np

from benchmarks.support.timing import print_table
from testbed.strombolian_hour import Hour

SEEDS = range(5)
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
AS_THEY_COME = {
    "no settings": {},
    "stalta, published, threshold 2.74 (as for Table 2)": {"method": "stalta", "published": True, "threshold": 2.74},
    "stalta, published, threshold 2.33": {"method": "stalta", "published": True, "threshold": 2.33},
}


def main():
    hours = [Hour(seed) for seed in SEEDS]
    rows = [
        (name, *np.mean([hour.found_at(FALSE_ALARMS, **settings) for hour in hours], axis=0).round().astype(int))
        for name, settings in DETECTORS.items()
    ]
    print_table(["Of 670 events, found by", *(f"{count} false alarms" for count in FALSE_ALARMS)], rows)
    rows = []
    for name, settings in AS_THEY_COME.items():
        scores = [hour.score(hour.times_ns(**settings)) for hour in hours]
        found, false, f_score = np.mean([(s.sensitivity, s.false_positives, s.f_score) for s in scores], axis=0)
        rows.append((name, f"{found:.0%}", f"{false:.0f}", f"{f_score:.2f}"))
    print_table(["Settings", "Found", "False alarms", "F-score"], rows)


if __name__ == "__main__":
    main()
