"""Which channels and times the user wants, and how to ask an archive or a server for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.notices import listed
from faintwave.base.times import ALL_TIME, Span
from faintwave.data.waveforms.channels import Channel

Codes = tuple[str, ...]
"""Globs for the network, the station, the location and the channel."""

_EVERYTHING = ("*",) * 4


@dataclass(frozen=True)
class Selection:
    """The channels, as globs, and the time span that the user asked for."""

    patterns: Sequence[str] = ("*",)
    span: Span = ALL_TIME

    def has(self, channel: str) -> bool:
        """Whether a channel id matches any of the patterns."""
        return any(matches(channel, pattern) for pattern in self.patterns)

    @cached_property
    def codes(self) -> list[Codes]:
        """The patterns split into network, station, location and channel globs, as FDSN services take them.

        Together they match at least what the patterns do.

        >>> Selection(["IV.*.HDF", "EMFO"]).codes
        [('IV', '*', '*', 'HDF'), ('*', 'EMFO', '*', '*')]
        """
        found = [codes for pattern in self.patterns for codes in _codes_of(pattern)]
        return [_EVERYTHING] if _EVERYTHING in found else list(dict.fromkeys(found))

    def may_have(self, *first_codes: str) -> bool:
        """Whether the selection may include channels of a network, or of a network and a station."""
        return any(all(map(fnmatchcase, map(str.upper, first_codes), codes)) for codes in self.codes)

    def among(self, known: Sequence[Channel]) -> list[Channel]:
        """The known channels that match and have data in the span. It is an error if there are none, or too many."""
        matching = [channel for channel in known if self.has(channel.id)]
        if not matching:
            network, station, *_ = known[0].id.split(".")
            raise InputError(
                f"No channel matches '{','.join(self.patterns)}'. The data hold {listed([c.id for c in known])}. "
                f"Try --channels '{network}.{station}.*'."
            )
        present = [channel for channel in matching if channel.coverage_in(self.span)]
        if not present:
            whole = Span(min(c.span.start_ns for c in matching), max(c.span.end_ns for c in matching))
            raise InputError(f"There are no data between --start and --end. The data run from {whole} UTC.")
        check_channel_count(len(present))
        return present


def check_channel_count(count: int) -> None:
    """Raise an error if there are more channels than one run can take."""
    if count > limits.CHANNELS:
        raise InputError(
            f"The data hold {count} channels, and a run takes {limits.CHANNELS}. Choose some with --channels."
        )


def matches(channel: str, pattern: str) -> bool:
    """Whether a glob matches a channel's id. One with no dot may match the station or the channel code alone."""
    channel, pattern = plain_id(channel), plain_id(pattern)
    codes = channel.split(".")
    names = [channel] if "." in pattern else [channel, *codes[1:2], codes[-1]]
    return any(fnmatchcase(name, pattern) for name in names)


def has_wildcard(glob: str) -> bool:
    """Whether a glob contains * or ?."""
    return "*" in glob or "?" in glob


def plain_id(name: str) -> str:
    """A channel id or glob in the form for comparing: upper case, with the location code "--" made empty.

    Services write an empty location code as two dashes.
    """
    return name.upper().replace(".--", ".")


def _codes_of(pattern: str) -> list[Codes]:
    """Sets of four code globs that together match at least what one pattern does."""
    glob = re.sub(r"\[[^]]+]", "?", pattern.upper())
    if glob.count(".") == 3:
        return [tuple(glob.split("."))]
    found = []
    if "*" in glob:  # A star may stand for dots, so only the two ends have a known place.
        first, last = (glob[: glob.index("*") + 1]).split(".")[:4], glob[glob.rindex("*") :].split(".")[-4:]
        found.append(
            (*first, *_EVERYTHING[len(first) + len(last) :], *last) if len(first) + len(last) <= 4 else _EVERYTHING
        )
    if "." not in glob:
        found += [("*", glob, "*", "*"), *[("*", "*", "*", glob)] * (len(glob.replace("*", "")) <= 3)]
    return found or [_EVERYTHING]
