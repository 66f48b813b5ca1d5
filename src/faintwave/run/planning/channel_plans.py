"""Choosing or learning a run's families, and planning the scans of the channels that are not beamformed."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from faintwave.base.errors import InputError
from faintwave.base.notices import listed
from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import Channel
from faintwave.methods.families.family import Family, described
from faintwave.run.learning.assignment import assign, with_names
from faintwave.run.learning.joint_learning import JointLearner, by_kind
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.store.run_database import RunDatabase

_ONE_EVENT_NS = 10 * SECOND
Onsets = list[tuple[str, list[int]]]
"""Each family's name, which may be empty, and its events' times."""


@dataclass(frozen=True)
class Plans:
    """The scans of the channels that are not beamformed, and the families that they use."""

    scans: list[ChannelScan]
    families: list[Family]
    relearned: list[str] = field(default_factory=list)
    """Ids of the channels that have got their first families, and are to be scanned again."""
    saved: Mapping[str, Sequence[Family]] = field(default_factory=dict)
    """By channel, the saved families from which its living ones go on."""


def learn_families(planner: Planner, channels: Sequence[Channel]) -> list[Family]:
    """The families of all the channels: those that span several, if any are asked for, and each other channel's own."""
    families, rest = _learn_jointly(planner, channels)
    learned = planner.for_each(rest, planner.learn, bool(families))
    return families + planner.name([family for own in learned for family in own], families)


def given_plans(
    planner: Planner,
    channels: Sequence[Channel],
    given: Sequence[Family],
    may_come: Callable[[str], bool] = lambda _: False,
) -> Plans:
    """The scans of the channels with the families of a detector file. `may_come` is as for `assign`."""
    if planner.settings.learn.picks:
        raise InputError("Picks are for learning new families, and a detector has its own. Give one of the two.")
    if not planner.strategy.learns:
        raise InputError(f"--method {planner.settings.method} uses no families. Leave out the detector or the method.")
    scans = _joint_scans(planner, channels, given)
    singles, names = [family for family in given if len(family.channels) == 1], [channel.id for channel in channels]
    if scans:
        own = {name: [family for family in singles if family.channels == (name,)] for name in names}
        channels = [c for c in channels if own[c.id] or planner.strategy.uses_triggers(has_detector=True)]
    elif singles:
        own = assign(singles, names, planner.notices, may_come)
    else:
        raise InputError(
            f"No channel matches the detector, which was learned on {listed(given[0].channels)}. "
            f"The data hold {listed(names)}. Give data of those channels."
        )
    scans += planner.for_each(channels, lambda c: planner.plan([c], own.get(c.id, []), True), bool(scans))
    return Plans(scans, list(given))


def living_plans(
    planner: Planner,
    channels: Sequence[Channel],
    earlier: RunDatabase | None,
    saved: Sequence[Family],
    has_arrays: bool,
    may_come: Callable[[str], bool],
) -> Plans:
    """The scans of channels whose families are learned as the data go by, beginning with any `saved` ones."""
    scans = _joint_scans(planner, channels, saved)
    singles, names = [family for family in saved if len(family.channels) == 1], [channel.id for channel in channels]
    own = {name: [family for family in singles if family.channels == (name,)] for name in names}
    if singles and channels and planner.settings.start_from:
        own |= assign(singles, names, planner.notices, may_come)
    known = earlier.families() if earlier else []

    def plan(channel: Channel) -> ChannelScan:
        families = [family for family in known if family.channels == (channel.id,)] or own[channel.id]
        if not (families or planner.is_live or planner.strategy.uses_triggers(has_detector=False)):
            planner.learn(channel)  # With no trigger, data that hold no family are refused before anything is written.
        return planner.plan([channel], families, has_detector=False, lives=True)

    scans += planner.for_each(channels, plan, has_arrays or bool(scans))
    return Plans(scans, list(saved), saved={scan.names[0]: own[scan.names[0]] for scan in scans if scan.matching})


def learned_plans(
    planner: Planner,
    channels: Sequence[Channel],
    earlier: RunDatabase | None,
    has_arrays: bool,
    has_new_data: Callable[[Channel], bool],
) -> Plans:
    """The scans of the channels with families that are learned once from all the data, where the method uses any.

    A run keeps its families. A channel that had none is tried again when it has new data.
    """
    families = earlier.fixed_families() if earlier else []
    learners = channels if planner.strategy.learns else []
    if any(len(family.channels) > 1 for family in families):
        learners = []
    elif learners and not families:
        families, learners = _learn_jointly(planner, channels)
    scans = _joint_scans(planner, channels, families)

    new: list[Family] = []

    def learn(channel: Channel) -> Channel:
        is_known = any(family.channels == (channel.id,) for family in families)
        if not is_known and channel in learners and has_new_data(channel):
            new.extend(planner.learn_if_possible(channel))
        return channel

    def plan(channel: Channel) -> ChannelScan:
        return planner.plan([channel], [f for f in families if f.channels == (channel.id,)], has_detector=False)

    if not planner.strategy.uses_triggers(has_detector=False):
        channels = [c for c in channels if c in learners or any(family.channels == (c.id,) for family in families)]
    has_others = has_arrays or bool(scans)
    channels = planner.for_each(channels, learn, has_others)
    new = planner.name(new, families)
    families += new
    if not planner.strategy.uses_triggers(has_detector=False):
        channels = [channel for channel in channels if any(family.channels == (channel.id,) for family in families)]
    for line in described(new):
        planner.notices.explain(f"{line}.")
    relearned = list(dict.fromkeys(family.channels[0] for family in new))
    return Plans(scans + planner.for_each(channels, plan, has_others), families, relearned)


def joint_groups(
    channels: Sequence[Channel], families: Sequence[Family]
) -> Iterator[tuple[list[Channel], list[Family]]]:
    """For each set of channels that families span together: those channels that the data hold, and the families."""
    for key in dict.fromkeys(family.channels for family in families if len(family.channels) > 1):
        own = [family for family in families if family.channels == key]
        if present := [channel for channel in channels if channel.id in own[0].channels]:
            yield present, own


def _joint_scans(planner: Planner, channels: Sequence[Channel], families: Sequence[Family]) -> list[ChannelScan]:
    scans = []
    for present, own in joint_groups(channels, families):
        scans.append(planner.plan(present, own, has_detector=True))
        if absent := [name for name in own[0].channels if name not in [channel.id for channel in present]]:
            planner.notices.explain(f"{listed([family.name for family in own])} goes on without {listed(absent)}.")
    return scans


def _learn_jointly(planner: Planner, channels: Sequence[Channel]) -> tuple[list[Family], list[Channel]]:
    """The families that span channels of one kind, and the channels that are left to learn on their own."""
    settings, picks = planner.settings, [pick for pick in planner.picks if pick.time_ns in planner.settings.span]
    picks_name_no_channels = bool(picks) and not settings.rule.by_paper and not any(pick.channels for pick in picks)
    if not (picks_name_no_channels if settings.learn.multichannel is None else settings.learn.multichannel):
        return [], list(channels)
    families: list[Family] = []
    learner, rest = JointLearner(planner.source, settings, planner.workers, planner.notices), []
    for group in by_kind(channels, settings):
        onsets_ns = _onsets_ns(planner, group) if len(group) > 1 else []
        if onsets_ns:
            new = learner.learn(group, onsets_ns, planner.preprocessing(_at_usual_rate(group)))
            families = families + with_names(new, families)
        else:
            rest += group
    for family in families:
        planner.notices.explain(f"{family}.")
    return families, rest


def _onsets_ns(planner: Planner, group: Sequence[Channel]) -> Onsets:
    """Onset times by family: from the picks, or else from the channel whose own families hold the most events."""
    onsets: dict[str, list[int]] = {}
    if planner.picks:
        own = [
            p for p in planner.picks if p.time_ns in planner.settings.span and any(p.applies_to(c.id) for c in group)
        ]
        for pick in sorted(own, key=lambda pick: pick.time_ns):
            times = onsets.setdefault(pick.family or "", [])
            # Picks of one event on several channels count as one, at the earliest.
            times += (
                [pick.time_ns] if not (times and pick.channels and pick.time_ns - times[-1] < _ONE_EVENT_NS) else []
            )
        return list(onsets.items())
    best = max(
        (planner.learn_or_none(channel) for channel in group), key=lambda found: sum(f.event_count for f in found)
    )
    return [("", family.times_ns.tolist()) for family in best]


def _at_usual_rate(channels: Sequence[Channel]) -> Channel:
    """The first channel with the most common sampling rate."""
    usual_hz = Counter(max(channel.rates_hz) for channel in channels).most_common(1)[0][0]
    return next(channel for channel in channels if max(channel.rates_hz) == usual_hz)
