"""A simulated Strombolian hour with its families, on which the subspace paper's methods are scored."""

from functools import cached_property

import pandas

import faintwave
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation.scenarios import simulate
from testbed.roc import found_at

TOLERANCE_NS = 500_000_000
_SENSOR = {"rate": 50, "preset": "infrasound"}


class Hour:
    def __init__(self, seed, scenario="strombolian"):
        simulation = simulate(scenario, seed)
        self.samples, self.events = simulation.recordings[0].samples, simulation.events
        self.truth_ns = [round(event.onset_s * 1e9) for event in self.events]

    @cached_property
    def learned(self):
        return faintwave.learn(self.samples, **_SENSOR)

    @cached_property
    def picked(self):
        """As in the paper: four dimensions, from about thirty of the main vent's clear events over the whole hour."""
        loudest = sorted(self.events, key=lambda event: -event.amplitude)[:120]
        onsets_ns = [round(event.onset_s * 1e9) for event in loudest if event.source == "main"][::4]
        picks = pandas.DataFrame({"time": pandas.to_datetime(onsets_ns, utc=True)})
        return faintwave.learn(self.samples, published=True, picks=picks, dimension=4, **_SENSOR)

    def times_ns(self, **settings):
        """Onsets, from the surest down. The published methods share one family, and the default ones theirs."""
        if settings.get("method") in ("correlation", "subspace"):
            settings["detector"] = self.picked if settings.get("published") else self.learned
        table = faintwave.detect(self.samples, **_SENSOR, **settings).to_pandas()
        return (
            table.sort_values(["false_alarms_per_day", "statistic"], ascending=[True, False])
            .time.astype("int64")
            .tolist()
        )

    def score(self, times_ns):
        return score(times_ns, self.truth_ns, TOLERANCE_NS)

    def found_at(self, false_alarms, **settings):
        # In tremor the paper's law lets no false alarm through at any rate, so its families get a low threshold.
        by_paper = settings.get("published") and settings["method"] != "stalta"
        loose = {"threshold": 0.05} if by_paper else {"false_alarms": "10/minute"}
        return found_at(self.times_ns(**loose, **settings), self.truth_ns, false_alarms, TOLERANCE_NS)
