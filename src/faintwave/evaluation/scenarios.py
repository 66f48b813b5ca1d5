"""The scenarios of `faintwave simulate`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from faintwave.errors import InputError
from faintwave.evaluation.backgrounds import Random
from faintwave.evaluation.simulation import Simulation
from faintwave.evaluation.strombolian import strombolian
from faintwave.notices import listed


@dataclass(frozen=True)
class Scenario:
    make: Callable[[Random, float], Simulation]
    hours: float
    shortest_hours: float = 0.05
    longest_hours: float = 168.0


SCENARIOS = {"strombolian": Scenario(strombolian, 1.0)}


def simulate(name: str, seed: int = 0, hours: float | None = None) -> Simulation:
    """The same seed gives the same recording."""
    if name not in SCENARIOS:
        raise InputError(f"There is no scenario {name!r}. Choose from {listed(list(SCENARIOS), 20)}.")
    scenario = SCENARIOS[name]
    hours = scenario.hours if hours is None else hours
    if not scenario.shortest_hours <= hours <= scenario.longest_hours:
        raise InputError(f"For {name}, --hours must be from {scenario.shortest_hours:g} to {scenario.longest_hours:g}.")
    return scenario.make(np.random.default_rng(seed), hours * 3600)
