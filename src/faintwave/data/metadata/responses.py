"""A sensor's sensitivity and response from ObsPy's objects.

A response is reduced to its analogue poles and zeros. A digitiser's filters are flat where amplitudes are read.
"""

import math
from typing import Any, NamedTuple

from faintwave.base.times import Span
from faintwave.data.metadata.units import is_counts, si_unit
from faintwave.data.waveforms.channels import Gain
from faintwave.data.waveforms.response import Response

_DERIVATIVES = {"m": 0, "m/s": 1, "m/s**2": 2}
_TO_RADIANS = {"LAPLACE (RADIANS/SECOND)": 1.0, "LAPLACE (HERTZ)": 2 * math.pi}


class Sensitivity(NamedTuple):
    """What is known of a channel's counts in one epoch. `fault` says why a stated sensitivity cannot be used."""

    gain: Gain | None = None
    response: Response | None = None
    fault: str | None = None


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
    found = stated_sensitivity(span, value, unit, channel.dip)
    return found._replace(response=_to_velocity(found.gain, stages, frequency_hz) if found.gain else None)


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
