"""What the `method` setting means. This is the one place where `auto` is turned into methods and rules."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from faintwave.events.catalog.detection import FISHER, HOUGH
from faintwave.methods.detectors.base import MethodSettings
from faintwave.methods.detectors.presets import PRESETS
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.config.settings import Settings


@dataclass(frozen=True)
class Strategy:
    """Which methods a run uses, on what, and with which threshold rules. The rest of the planning reads this."""

    family_method: str | None
    """The method that scans with families, if any does."""
    triggers: Mapping[str, str]
    """The method that needs no template, by the name of the preset. Empty if there is none."""
    array_methods: tuple[str, ...]
    """The methods that decide on an array's beams. They share the false-alarm rate."""
    family_rule: ThresholdRule
    trigger_rule: ThresholdRule
    component_trigger: str
    """The method that `separate` runs on independent components."""
    learns: bool
    """Whether families are wanted. The paper's STA/LTA needs them too, for its threshold."""
    named: MethodSettings | None = None
    """The one method that the user named. Its needs set the preprocessing."""
    keeps_triggers: bool = True
    keeps_triggers_with_detector: bool = True
    wideband_triggers: tuple[str, ...] = ()
    """Triggers that keep their own default band, and not the one that the families are scanned in."""
    requires_arrays: bool = False
    """Whether channels that form no array are left out."""
    requires_families: bool = False
    confirms_events: bool = False
    """Whether the associator decides which detections are events. If not, the catalog lists them all."""
    threshold_note: str | None = None
    """What the user is told about a fixed threshold."""

    @property
    def beamforms(self) -> bool:
        """Whether close channels with coordinates are scanned as an array."""
        return bool(self.array_methods)

    def uses_triggers(self, has_detector: bool) -> bool:
        """Whether a trigger scans each channel, in a run with or without a detector file."""
        return bool(self.triggers) and (self.keeps_triggers_with_detector if has_detector else self.keeps_triggers)

    def channel_methods(self, preset: str, has_detector: bool) -> list[str]:
        """The methods that scan a channel of this preset."""
        trigger = self.triggers[preset] if self.uses_triggers(has_detector) else None
        return [method for method in (self.family_method, trigger) if method]


def choose_strategy(settings: Settings) -> Strategy:
    """The strategy for the method that the settings name, or for `auto`."""
    return _one_method(settings, settings.named_method) if settings.named_method else _auto(settings)


def _auto(settings: Settings) -> Strategy:
    """Arrays are beamformed. Every other channel is scanned with its families and with a trigger."""
    rule, note = settings.rule, None
    family_rule = trigger_rule = rule
    if rule.fixed:  # The subspace statistic is a fraction of energy, so under 1. A trigger's ratio is over 1.
        fixed_for, other = ("families", "triggers") if rule.fixed < 1 else ("triggers", "families")
        note = f"A threshold of {rule.fixed:g} is one for {fixed_for}. That of {other} comes from the noise."
        by_rate = replace(rule, fixed=None)
        family_rule, trigger_rule = (rule, by_rate) if rule.fixed < 1 else (by_rate, rule)
    trigger = settings.trigger or ("stalta" if settings.published or settings.percentile else None)
    return Strategy(
        family_method="subspace",
        triggers={name: trigger or preset.trigger for name, preset in PRESETS.items()},
        array_methods=(FISHER, HOUGH) if settings.array.recognise and not settings.learn.picks else (),
        family_rule=family_rule,
        trigger_rule=trigger_rule,
        component_trigger="stalta" if settings.published else "empirical",
        learns=True,
        keeps_triggers=settings.keep_triggers is not False,
        keeps_triggers_with_detector=bool(settings.keep_triggers),
        confirms_events=settings.association.enabled and settings.by_rate and not settings.published,
        wideband_triggers=() if settings.band else ("empirical",),
        threshold_note=note,
    )


def _one_method(settings: Settings, method: MethodSettings) -> Strategy:
    name, fixed, note = settings.method, settings.threshold, None
    if fixed and name == "correlation":
        note = f"The threshold is on the squared correlation: {fixed:g} is a correlation of {fixed**0.5:.2f}."
    return Strategy(
        family_method=name if method.needs_families else None,
        triggers={} if method.needs_families else dict.fromkeys(PRESETS, name),
        array_methods=(name,) if method.for_arrays else (),
        family_rule=settings.rule,
        trigger_rule=settings.rule,
        component_trigger=name,
        learns=method.needs_families or (name == "stalta" and settings.rule.by_paper),
        named=method,
        requires_arrays=method.for_arrays,
        requires_families=method.needs_families,
        threshold_note=note,
    )
