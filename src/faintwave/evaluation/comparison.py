"""Comparing detection methods on the same data. Each scans once at a low threshold, which is then swept."""

from collections.abc import Sequence
from dataclasses import replace

from faintwave.base.errors import InputError
from faintwave.evaluation.results import MethodResult
from faintwave.methods.families.family import Family
from faintwave.run.config.reading import load_settings, merge
from faintwave.run.config.settings import Settings
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.planning.channel_plans import learn_families
from faintwave.run.planning.planner import Planner
from faintwave.run.planning.strategy import choose_strategy

USUAL_METHODS = ("stalta", "vineda", "empirical", "correlation", "subspace")
_LOOSE_PER_DAY = 1440.0


def compare_methods(planner: Planner, methods: Sequence[str], given: Sequence[Family] | None) -> list[MethodResult]:
    """Run each detection method on the planner's data, and return their ranked detections.

    A method that cannot run on these data is left out with a warning. If none can, the first error is raised.
    """
    settings = {method: _changed_settings(planner.settings, method=method) for method in methods}
    # Families that live are learned by each method's own run, as in `detect`.
    needing_families = [
        method
        for method, own in settings.items()
        if choose_strategy(own).requires_families and not replace(planner, settings=own).has_living_families
    ]
    results, errors = [], []
    try:
        families = given or (_learned(planner) if needing_families else None)
    except InputError as error:
        families, settings = None, {method: own for method, own in settings.items() if method not in needing_families}
        errors.append((" and ".join(needing_families), error))
    for method, own in settings.items():
        try:
            results.append(
                _run(replace(planner, settings=own), families if choose_strategy(own).family_method else None)
            )
        except InputError as error:
            errors.append((method, error))
    if not results:
        raise errors[0][1]
    for method, reason in errors:
        planner.notices.warn(f"Left out {method}. {reason}")
    return results


def _changed_settings(settings: Settings, **changes: object) -> Settings:
    return load_settings(None, merge(settings.model_dump(), changes))


def _learned(planner: Planner) -> list[Family]:
    """The event families for the template methods, as `auto` learns them."""
    settings = planner.settings
    return learn_families(
        replace(planner, settings=_changed_settings(settings, method=Settings().method)),
        planner.channels(),
    )


def _run(planner: Planner, families: Sequence[Family] | None) -> MethodResult:
    """Run one method, at a loose false-alarm rate if it takes one, and rank its detections surest first.

    A paper's own threshold rule is kept, and swept upwards by the statistic.
    """
    settings, asked = planner.settings, planner.settings.rule.per_day
    by_rate = settings.by_rate
    if by_rate:
        settings = _changed_settings(settings, false_alarms=f"{max(asked, _LOOSE_PER_DAY):g}/day")
    if families:
        settings = settings.model_copy(update={"learn": settings.learn.model_copy(update={"picks": None})})
    job = DetectJob(replace(planner, settings=settings), None, families)
    run = job.run()
    job.raise_failures()
    rows = sorted(
        run.events(),
        key=lambda row: ((row.false_alarms_per_day or 0) * by_rate, -row.statistic / (row.threshold or 1)),
    )
    accepted = sum(not by_rate or (row.false_alarms_per_day or 0) <= asked for row in rows)
    return MethodResult(settings.method, rows, accepted, run.usable_spans())
