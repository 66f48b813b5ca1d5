"""`learn`: making detectors from continuous data, from picks, or from waveforms that the user cut."""

from collections.abc import Mapping, Sequence
from typing import Any

from faintwave.api.arguments import PathLike, PicksLike, Recordings, TimeLike, settings_from
from faintwave.api.detectors import Detectors
from faintwave.api.jobs import planner_for
from faintwave.api.progress_display import shown
from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.run.planning.channel_plans import learn_families
from faintwave.run.planning.user_templates import families_from_templates


def learn(
    data: "Recordings | None" = None,
    *,
    picks: "PicksLike | None" = None,
    templates: "Recordings | Mapping[str, Recordings] | None" = None,
    length: float | None = None,
    dimension: int | str | None = None,
    multichannel: bool | None = None,
    align: str | None = None,
    band: tuple[float, float] | None = None,
    noise: "tuple[TimeLike, TimeLike] | Mapping[str, Any] | None" = None,
    preset: str | None = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Detectors:
    """Find families of like events, and build a detector for each.

    Parameters
    ----------
    data
        Continuous recordings, as for `detect`. Their triggers are grouped into families, unless there are `picks`.
    picks
        The onsets of the events to learn from: a DataFrame with a ``time`` column and optionally ``channel`` and
        ``family``, an ObsPy Catalog, a list of times, a file, or a `Catalog`.
    templates
        In place of `data`, events that you cut: a list with a Stream, a Trace or a file for each. One is enough. Those
        that are alike form a family, and each other is a family of its own. A dict of such lists gives the families
        and their names. An event on several channels is sought on all together, with the delays that it has. Raw
        waveforms are best. One that ObsPy has band-passed is scanned for in that band.
    length
        The length of the templates in seconds. By default, what holds each family's energy, or all of `templates`.
    dimension
        The number of basis vectors, or the rule that chooses it: "probability" (the default), "energy" or "increment".
    multichannel
        Make each family one detector that spans all channels, and not one for each channel. That is the default for
        picks that name no channel, and for `templates`.
    align
        How events are lined up: "correlation" (the default), "maximum", "minimum", or "picks" to leave them.
    band, noise, preset, channels, start, end, workers, config, rate, progress, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave
    >>> hour = faintwave.simulate("strombolian", hours=0.1)
    >>> detectors = faintwave.learn(hour.stream, picks=hour.events.time, length=2)
    >>> [(family.name, family.stack[0].stats.npts) for family in detectors]
    [('F1', 100)]
    """
    chosen = settings_from(locals(), "templates")
    if (data is None) == (templates is None) or (templates is not None and chosen.learn.picks):
        raise InputError(
            "Give learn either continuous data, with or without picks, or events that you cut as templates=."
        )
    if templates is not None:
        return Detectors(families_from_templates(templates, chosen, rate, Notices()))
    with shown(progress) as bar:
        planner = planner_for(data, chosen, bar, rate)
        return Detectors(learn_families(planner, planner.channels()))
