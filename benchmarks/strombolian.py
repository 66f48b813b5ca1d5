"""The subspace paper's comparison (its Table 2), on simulated hours: events found at equal false alarms."""

import numpy as np

import faintwave
from benchmarks.timing import print_table
from benchmarks.triggers import found_at
from faintwave.evaluation.scenarios import simulate
from faintwave.evaluation.scoring import score

SEEDS = range(5)
FALSE_ALARMS = (5, 20, 66)  # In an hour. The last is the subspace detector's count in the paper.
TOLERANCE_NS = 500_000_000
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


class Hour:
    def __init__(self, seed):
        simulation = simulate("strombolian", seed)
        self.samples = simulation.recordings[0].samples
        self.detectors = faintwave.learn(self.samples, rate=50, preset="infrasound")
        self.truth_ns = [round(event.onset_s * 1e9) for event in simulation.events]

    def times_ns(self, **settings):
        """Onsets, from the surest down. All that use families share the same ones."""
        if settings.get("method") in ("correlation", "subspace"):
            settings["detector"] = self.detectors
        table = faintwave.detect(self.samples, rate=50, preset="infrasound", **settings).to_pandas()
        return (
            table.sort_values(["false_alarms_per_day", "statistic"], ascending=[True, False])
            .time.astype("int64")
            .tolist()
        )

    def score(self, times_ns):
        return score(times_ns, self.truth_ns, TOLERANCE_NS)

    def found_at(self, false_alarms, **settings):
        # In this tremor the paper's law lets no false alarm through at any rate, so its families get a low threshold.
        by_paper = settings.get("published") and settings["method"] != "stalta"
        loose = {"threshold": 0.05} if by_paper else {"false_alarms": "10/minute"}
        return found_at(self.times_ns(**loose, **settings), self.truth_ns, false_alarms, TOLERANCE_NS)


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
