"""Combining a channel's detectors with a threshold rule into searchers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.detectors.base import Detector
from faintwave.methods.detectors.calibrated import Searcher, calibrate
from faintwave.methods.detectors.matching.bank import TemplateBank
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.rule import ThresholdRule

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def searchers_for(
    detectors: Sequence[Detector], rule: ThresholdRule, band: Band, grid: Grid, each: Map = map
) -> list[Searcher]:
    """Calibrate the detectors, and return the searchers that run them.

    Template detectors form one `TemplateBank`, unless the threshold is the paper's. `each` is a `map` function, which
    may run the calibrations in parallel.
    """
    for detector in detectors:
        if detector.window > limits.WINDOW_SAMPLES or max(detector.context) > limits.CONTEXT_SAMPLES:
            raise InputError(
                f"The windows of {detector.method} reach over {max(detector.context) / grid.rate_hz:.3g} s, which is "
                f"past the limit at {grid.rate_hz:g} Hz. Shorten them in the config, or scan a lower band."
            )
    banked = [detector for detector in detectors if isinstance(detector, SubspaceDetector) and not rule.by_paper]
    others = each(lambda detector: calibrate(detector, rule, band, grid), [d for d in detectors if d not in banked])
    return [*([TemplateBank.of(banked, rule, band, grid)] if banked else []), *others]
