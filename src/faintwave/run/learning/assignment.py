"""Matching a detector file's families to the channels of the data, and naming new families."""

from collections.abc import Callable, Sequence
from itertools import count

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, listed
from faintwave.methods.families.family import Family
from faintwave.methods.families.sources import SeenEvents, group_by_source


def assign(
    families: Sequence[Family],
    channels: Sequence[str],
    notices: Notices,
    may_come: Callable[[str], bool] = lambda _: False,
) -> dict[str, list[Family]]:
    """The families that are to scan each channel, by channel id.

    Families scan the channel that they were learned on, or the same sensor under another band code. A detector of one
    channel, given data that lack it, scans every channel, unless `may_come` says that its own may yet come.
    """
    learned_on = list(dict.fromkeys(family.channels[0] for family in families))
    chosen = {channel: channel for channel in channels if channel in learned_on}
    for channel in channels:
        alike = [original for original in learned_on if _sensor(original) == _sensor(channel)]
        if channel not in chosen and len(alike) == 1:
            chosen[channel] = alike[0]
    if not chosen and len(learned_on) == 1 and may_come(learned_on[0]):
        raise InputError(
            f"The detector is of {learned_on[0]}, which has not come. If it stays away, the detector is used on "
            f"{listed(channels)} instead. To choose, name the channels in --channels."
        )
    if not chosen and len(learned_on) == 1:
        chosen = dict.fromkeys(channels, learned_on[0])
    if not chosen:
        raise InputError(
            f"No channel matches the detector, which was learned on {listed(learned_on)}. The data hold "
            f"{listed(channels)}. Give data of those channels, or learn a detector on one channel alone."
        )
    for original in learned_on:
        others = [channel for channel, source in chosen.items() if source == original and channel != original]
        if others:
            notices.explain(f"The families learned on {original} are used on {listed(others)}.")
    return {
        channel: [family for family in families if family.channels[0] == original]
        for channel, original in chosen.items()
    }


def _sensor(channel: str) -> tuple[str, ...]:
    """A channel's SEED codes without the band code, which changes with the sampling rate."""
    *place, code = channel.split(".")
    return *place, code[1:]


def with_names(new: Sequence[Family], others: Sequence[Family]) -> list[Family]:
    """The new families, with each unnamed one given the first free name of F1, F2 and so on."""
    taken = {family.name for family in (*new, *others)}
    free = (name for number in count(1) if (name := f"F{number}") not in taken)
    return [family if family.name else family.named(next(free)) for family in new]


def with_source_names(new: Sequence[Family], others: Sequence[Family]) -> list[Family]:
    """The new families with names, where those that are one source on several channels share theirs.

    A source that is known keeps its name. The others get the first free ones of F1, F2..., the largest first.
    """
    families = [*others, *new]
    taken, names = {family.name for family in families}, dict[int, str]()
    free = (name for number in count(1) if (name := f"F{number}") not in taken)
    seen = [SeenEvents(each.channels, each.name, each.times_ns, each.event_count, not each.name) for each in families]
    for group in sorted(group_by_source(seen), key=lambda group: -max(families[i].event_count for i in group)):
        names |= dict.fromkeys(group, max(families[i].name for i in group) or next(free))
    return [family.named(family.name or names[i]) for i, family in enumerate(new, len(others))]
