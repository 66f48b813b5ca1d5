"""A sensor's sensitivity and response from ObsPy's objects.

A response is reduced to its analogue poles and zeros. A digitiser's filters are flat where amplitudes are read.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from faintwave.base.times import Span
from faintwave.data.metadata.units import is_counts, si_unit
from faintwave.data.waveforms.channels import Gain
from faintwave.data.waveforms.response import Response

_DERIVATIVES = {"m": 0, "m/s": 1, "m/s**2": 2}
_TO_RADIANS = {"LAPLACE (RADIANS/SECOND)": 1.0, "LAPLACE (HERTZ)": 2 * math.pi}
_UNITS_BY_LETTER = {"H": "m/s", "P": "m/s", "N": "m/s**2"}  # SEED's instrument codes. L has stood for both.
_VOLTAGES = {"V", "MV", "UV", "NV"}


class _Stated(NamedTuple):
    """So many counts for a unit, at a frequency."""

    value: float
    unit: str | None
    frequency_hz: float | None


class Sensitivity(NamedTuple):
    """What is known of a channel's counts in one epoch. `fault` says why a stated sensitivity cannot be used."""

    gain: Gain | None = None
    response: Response | None = None
    fault: str | None = None
    doubt: str | None = None
    """What disagrees in a sensitivity that is used all the same, and which side is believed."""


def stated_sensitivity(span: Span, value: float | None, unit: str | None, dip_deg: float | None) -> Sensitivity:
    """The sensitivity of so many counts for a unit. A negative one, or a dip that points down, is reversed."""
    if not value or not math.isfinite(value):
        return Sensitivity()
    if not (known := si_unit(unit)):
        return Sensitivity(fault=f"is for the unit {unit!r}, which is no pressure or ground motion")
    return Sensitivity(Gain(span, abs(value) / known[0], known[1], (value < 0) != ((dip_deg or 0) > 45)))


def sensitivity_of(channel: Any, span: Span) -> Sensitivity:
    """That of an ObsPy Channel: its overall one, or else the product of its stages, if that ends in counts."""
    overall, stages = (
        getattr(channel.response, "instrument_sensitivity", None),
        getattr(channel.response, "response_stages", []),
    )
    output = next((stage.output_units for stage in reversed(stages) if stage.output_units), None)
    if overall and overall.value and is_counts(overall.output_units):
        value, unit, frequency_hz = overall.value, overall.input_units, overall.frequency
    elif output and is_counts(output):
        value = math.prod(stage.stage_gain or 1 for stage in stages)
        unit, frequency_hz = stages[0].input_units, stages[0].stage_gain_frequency
    else:
        output = output or (overall and overall.value and overall.output_units)
        return Sensitivity(fault=f"ends in {output}, and not in counts" if output else None)
    doubt, stated = None, _Stated(value, unit, frequency_hz)
    if stages and output and is_counts(output):
        stated, doubt = _reconciled(stated, stages, channel.code)
    found = stated_sensitivity(span, stated.value, stated.unit, channel.dip)
    if not found.gain:
        return found
    if not doubt and found.gain.unit == "m/s" and _unit_by_code(channel.code) == "m/s**2":
        doubt = f"is for {stated.unit}, but its code is that of an accelerometer, in M/S**2. {stated.unit} is used"
    return found._replace(response=_to_velocity(found.gain, stages, stated.frequency_hz), doubt=doubt)


def _unit_by_code(code: str) -> str | None:
    return _UNITS_BY_LETTER.get(code[1:2].upper())


def _reconciled(overall: _Stated, stages: Any, code: str) -> tuple[_Stated, str | None]:
    """The overall sensitivity or that of the stages, whichever is to be believed, and how the two disagree."""
    first = stages[0]
    staged = _Stated(math.prod(s.stage_gain or 1 for s in stages), first.input_units, first.stage_gain_frequency)
    own, theirs = si_unit(overall.unit), si_unit(staged.unit)
    if not (own and theirs):
        return overall, None
    is_relabelled = _is_near(overall.value, staged.value)
    if own != theirs and (is_relabelled or own[1] != theirs[1]):
        # Poles and zeros are written for the first stage's unit. The code breaks the tie if only a label differs.
        chosen = overall if is_relabelled and theirs[1] != own[1] == _unit_by_code(code) else staged
        return chosen, f"is for {overall.unit} overall, but for {staged.unit} in its first stage. {chosen.unit} is used"
    ratio = abs(overall.value / own[0] / (staged.value / theirs[0]))
    if overall.frequency_hz == staged.frequency_hz and not _is_near(ratio, 1) and all(s.stage_gain for s in stages):
        return overall, f"is {ratio:.3g} times the product of its stages. The overall one is used"
    for before, after in pairwise(stages):
        given, taken = ((unit or "").upper() for unit in (before.output_units, after.input_units))
        if given != taken and {given, taken} <= _VOLTAGES:
            return overall, f"has a stage that gives {given} to one that takes {taken}. The overall one is used"
    return overall, None


def _is_near(first: float, second: float) -> bool:
    return 2 / 3 < abs(first / second) < 3 / 2


def _to_velocity(gain: Gain, stages: Any, frequency_hz: float | None) -> Response | None:
    zeros, poles = list[complex](), list[complex]()
    for stage in stages:
        if factor := _TO_RADIANS.get(getattr(stage, "pz_transfer_function_type", "")):
            zeros += [factor * complex(zero) for zero in stage.zeros]
            poles += [factor * complex(pole) for pole in stage.poles]
    shape = float(abs(Response(gain.span, 1.0, tuple(zeros), tuple(poles)).at(frequency_hz or 1e-6)))
    if gain.unit not in _DERIVATIVES or not 0 < shape < math.inf:
        return None
    order, scale = _DERIVATIVES[gain.unit], gain.counts_per_unit / shape
    return Response(gain.span, scale, (*zeros, *[0j] * (order == 2)), (*poles, *[0j] * (order == 0)))
