"""The scenarios of `faintwave simulate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.notices import listed
from faintwave.evaluation.simulation import caldera, plane_waves, transients, vents
from faintwave.evaluation.simulation.recording import Simulation
from faintwave.evaluation.simulation.strombolian import DRIFTING, strombolian


@dataclass(frozen=True)
class Scenario:
    """A named kind of simulation: the function that makes it, its default length and S/N, and its limits."""

    make: Callable[..., Simulation]
    """Makes the simulation from a random generator, a duration in seconds, and an S/N if the scenario has one."""
    hours: float
    shortest_hours: float = 0.05
    longest_hours: float = 168.0
    snr: float | None = None


SCENARIOS = {
    "strombolian": Scenario(strombolian, 1.0),
    "strombolian-drift": Scenario(partial(strombolian, eruption=DRIFTING), 1.0),
    "explosions": Scenario(transients.explosions, 1.0),
    "arma-gaussian": Scenario(transients.arma_gaussian, 1 / 6, snr=10 ** (2 / 20)),
    "arma-mixed": Scenario(transients.arma_mixed, 1 / 6, snr=10 ** (2 / 20)),
    "campi-flegrei": Scenario(caldera.caldera, 72.0, longest_hours=744.0),
    "campi-flegrei-quiet": Scenario(caldera.quiet_caldera, 24.0, longest_hours=744.0),
    "array-noise": Scenario(plane_waves.noise_only, 24.0),
    "array-long": Scenario(plane_waves.long_signal, 1000 / 3600, 0.25, snr=0.45),
    "array-pulses": Scenario(plane_waves.repeating_pulses, 1000 / 3600, 0.125, snr=0.5),
    "array-two-sources": Scenario(plane_waves.two_sources, 1000 / 3600, 0.25, snr=0.8),
    "array-vents": Scenario(vents.two_vents, 1 / 3, longest_hours=48.0, snr=8.0),
}


def simulate(name: str, seed: int = 0, hours: float | None = None, snr: float | None = None) -> Simulation:
    """Simulate the named scenario. The same seed gives the same recording.

    `hours` and `snr`, a ratio of amplitudes, default to the scenario's own.
    """
    if name not in SCENARIOS:
        raise InputError(f"There is no scenario {name!r}. Choose from {listed(list(SCENARIOS), 20)}.")
    scenario = SCENARIOS[name]
    hours = scenario.hours if hours is None else hours
    if not scenario.shortest_hours <= hours <= scenario.longest_hours:
        raise InputError(f"For {name}, --hours must be from {scenario.shortest_hours:g} to {scenario.longest_hours:g}.")
    if snr is not None and scenario.snr is None:
        raise InputError(f"The scenario {name} has no S/N to set. Leave --snr out.")
    if snr is not None and not 0 < snr <= 1000:
        raise InputError("--snr is a ratio of amplitudes, above 0 and at most 1000.")
    levels = [] if scenario.snr is None else [snr or scenario.snr]
    return scenario.make(np.random.default_rng(seed), hours * 3600, *levels)
