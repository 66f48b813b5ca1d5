"""Detection methods from other packages, which register a subclass of `Method` as an entry point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.options import Options, Positive
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.base import Detector, DetectorSetup, Hit, MethodSettings, Statistic, Trigger
from faintwave.methods.thresholds.counting import white_noise
from faintwave.methods.thresholds.simulated_tail import SimulatedTail

GROUP = "faintwave.methods"
_SIMULATED_PARTS = 8


class Method(Options):
    """The base class of a detection method that another package adds.

    A subclass defines `statistic`, and is registered as an entry point in the group ``faintwave.methods``. The entry
    point's name is then a ``method``. faintwave reads, cleans and filters the data, sets the threshold from the
    false-alarm rate, times the onsets, and does all that follows. The subclass's annotated attributes are its settings.

    Attributes
    ----------
    window_s
        How many seconds of samples, on either side, one value of the statistic depends on.
    whitens
        A class attribute. Unless it is False, the noise's spectrum is flattened before `statistic` sees the samples.
    """

    window_s: Positive = 1.0
    whitens: ClassVar[bool] = True

    def statistic(self, samples: FloatArray, rate_hz: float) -> ArrayLike:
        """One value for each sample, which is high at an event.

        The samples are band-passed and have no gap. The result must depend on nothing else.
        """
        raise NotImplementedError


@cache
def installed() -> dict[str, Any]:
    """The entry points of the methods that other packages have registered, by name."""
    from importlib.metadata import entry_points

    return {entry.name.lower(): entry for entry in entry_points(group=GROUP)}


class PluginSettings(MethodSettings):
    """An installed method with its settings, in the form that the planning takes."""

    name: str
    method: Method

    @classmethod
    def of(cls, name: str, values: Mapping[str, Any]) -> "PluginSettings":
        """Load the installed method of this name, and give it these settings."""
        entry = installed()[name]
        try:
            kind = entry.load()
        except Exception as error:  # Another package's code may raise anything.
            raise InputError(
                f"The method {name} cannot be loaded from {entry.value}: {error!r}. Reinstall it."
            ) from error
        if not (isinstance(kind, type) and issubclass(kind, Method)):
            raise InputError(f"The method {name}, {entry.value}, is no subclass of faintwave.Method. Tell its author.")
        try:
            return cls(name=name, method=kind.model_validate(values))
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, ("plugins", name, *problem["loc"])))
            raise InputError(f"{key}: {problem['msg']}. It has the settings {', '.join(kind.model_fields)}.") from None

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """The method's trigger for one channel."""
        separation = setup.grid.samples_in(max(setup.preset.separation_s, self.method.window_s))
        return [PluginTrigger(self.name, self.method, setup.grid, setup.preset.band, separation, self.method.whitens)]


@dataclass(frozen=True)
class PluginTrigger(Trigger):
    """A trigger on the peaks of an installed method's statistic. `separation` is in samples."""

    method: str
    plugin: Method
    grid: Grid
    band: Band
    separation: int
    whitens: bool
    refines_onsets = True

    def __hash__(self) -> int:
        return hash((self.method, self.plugin.model_dump_json(), self.grid, self.band))

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return 2 * self._reach + 1

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        return 4 * self.separation, 12 * self.separation

    @property
    def _reach(self) -> int:
        return max(1, self.grid.samples_in(self.plugin.window_s))

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The method's statistic, with the tail that it has in simulated noise of this epoch's level and spread."""
        values = self._values(trace.samples)
        tail = _simulated_tail(self).fitted_to(values)
        return Statistic(values, tail=tail)

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of the statistic's peaks above the threshold."""
        return window_peaks(statistic.values, threshold, self.separation)

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection for each peak, unless its window still holds some of the event before.

        Its onset is where the samples' power steps up, near where the statistic passes the threshold.
        """
        values, hits = statistic.values, list[Hit]()
        for peak in self.peaks(statistic, threshold).tolist():
            if hits and peak < hits[-1].end + self._reach:
                continue
            low, high = max(0, peak - 2 * self.separation), min(len(values), peak + 10 * self.separation)
            start = peak + 1 - int(np.argmin(np.append(values[low : peak + 1][::-1] > threshold, False)))
            end = peak + int(np.argmin(np.append(values[peak:high] > threshold, False)))
            first = max(0, start - 2 * self._reach)
            power = np.nan_to_num(
                trace.samples[first : start + self._reach] / np.nanmax(abs(trace.samples[first:high]))
            )
            onset = first + (rise_point(power[: int(np.argmax(power**2)) + 2] ** 2) or start - first)
            end = max(end, onset + self._reach)
            hits.append(Hit(onset, end, float(np.nanmax(values[peak : max(end, peak + 1)])), onset, end))
        return hits

    def _values(self, samples: FloatArray) -> FloatArray:
        """The statistic of each gapless run, without its ends, where the method's windows are not whole."""
        values = np.full(len(samples), np.nan, np.float32)
        for start, stop in finite_runs(samples).tolist():
            if stop - start >= self.window:
                try:
                    own = np.asarray(self.plugin.statistic(samples[start:stop].astype(float), self.grid.rate_hz), float)
                except Exception as error:
                    raise FaintwaveError(f"The method {self.method} failed: {error!r}. Tell its author.") from error
                if own.shape != (stop - start,):
                    raise FaintwaveError(
                        f"The method {self.method} gave values of shape {own.shape} for {stop - start} samples. "
                        "Its statistic must return one value for each sample."
                    )
                values[start + self._reach : stop - self._reach] = own[self._reach : -self._reach].clip(-1e37, 1e37)
        return values


@lru_cache(maxsize=32)
def _simulated_tail(trigger: PluginTrigger) -> SimulatedTail:
    samples, noise = white_noise(trigger.band, trigger.grid.rate_hz, _SIMULATED_PARTS)
    parts = np.array_split(samples / noise.rms, _SIMULATED_PARTS)
    return SimulatedTail.of(
        np.concatenate([trigger._values(part) for part in parts]), trigger.separation, trigger.method
    )
