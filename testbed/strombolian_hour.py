"""A simulated Strombolian hour with its families, on which the subspace paper's methods are scored."""

import faintwave
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation.scenarios import simulate
from testbed.roc import found_at

TOLERANCE_NS = 500_000_000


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
