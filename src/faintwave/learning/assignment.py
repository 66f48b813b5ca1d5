"""Which of a detector file's families scan which channel, and what new families are called."""

from collections.abc import Sequence
from itertools import count

from faintwave.errors import InputError
from faintwave.families.family import Family
from faintwave.notices import Notices, listed


def assign(families: Sequence[Family], channels: Sequence[str], notices: Notices) -> dict[str, list[Family]]:
    """Families scan the channel that they were learned on, or that sensor under another name.

    A detector of one channel, given data that lack it, scans every channel.
    """
    homes = list(dict.fromkeys(family.channels[0] for family in families))
    chosen = {channel: channel for channel in channels if channel in homes}
    for channel in channels:
        alike = [home for home in homes if _sensor(home) == _sensor(channel)]
        if channel not in chosen and len(alike) == 1:
            chosen[channel] = alike[0]
    if not chosen and len(homes) == 1:
        chosen = dict.fromkeys(channels, homes[0])
    if not chosen:
        raise InputError(
            f"No channel matches the detector, which was learned on {listed(homes)}. The data hold "
            f"{listed(channels)}. Give data of those channels, or learn a detector on one channel alone."
        )
    for home in homes:
        guests = [channel for channel, source in chosen.items() if source == home and channel != home]
        if guests:
            notices.explain(f"The families learned on {home} are used on {listed(guests)}.")
    return {channel: [family for family in families if family.channels[0] == home] for channel, home in chosen.items()}


def _sensor(channel: str) -> tuple[str, ...]:
    """The id without the band code, which changes with the sampling rate."""
    *place, code = channel.split(".")
    return *place, code[1:]


def with_names(new: Sequence[Family], others: Sequence[Family]) -> list[Family]:
    """Families that have no name get the first free ones of F1, F2..."""
    taken = {family.name for family in (*new, *others)}
    free = (name for number in count(1) if (name := f"F{number}") not in taken)
    return [family if family.name else family.named(next(free)) for family in new]
