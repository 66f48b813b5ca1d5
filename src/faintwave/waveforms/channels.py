"""What is known of a channel without reading its samples."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median_high

from faintwave.notices import Notices, listed
from faintwave.times import DAY, SECOND, Span, brief_time, merge_spans
from faintwave.waveforms.geometry import Place

COUNTS = "counts"
_YEAR = 366 * DAY
_SLOWER = 1000  # Times than the channel's usual rate. Only a garbled header says so.


@dataclass(frozen=True, slots=True)
class Gain:
    """A sensor's sensitivity while the span lasts."""

    span: Span
    counts_per_unit: float
    unit: str


@dataclass(frozen=True, slots=True)
class Extent:
    channel: str
    span: Span
    rate_hz: float
    coordinates: Place | None = None
    gain: Gain | None = None

    @property
    def count(self) -> float:
        return self.span.duration_ns / SECOND * self.rate_hz


@dataclass(frozen=True)
class Channel:
    """The rate that lasts longest comes first."""

    id: str
    rates_hz: tuple[float, ...]
    coverage: tuple[Span, ...]
    coordinates: Place | None
    gains: tuple[Gain, ...] = ()

    @property
    def span(self) -> Span:
        return self.coverage[0].hull(self.coverage[-1])

    def coverage_in(self, span: Span) -> list[Span]:
        return [part.within(span) for part in self.coverage if part.overlaps(span)]


def channel_id(codes: Iterable[str]) -> str:
    """From the four codes, which may hold neither the dot that parts them nor the semicolon that parts ids.

    >>> channel_id(["XX", "A.1", "", "HDF"])
    'XX.A_1..HDF'
    """
    return ".".join(re.sub(r"[.;]", "_", code) for code in codes)


def join_ids(channels: Iterable[str]) -> str:
    """Channel ids as they are written in a table or a database: joined by semicolons."""
    return ";".join(channels)


def split_ids(text: str) -> tuple[str, ...]:
    """The channel ids in a text that `join_ids` wrote.

    >>> split_ids("A.B..Z;A.B..N"), split_ids("")
    (('A.B..Z', 'A.B..N'), ())
    """
    return tuple(text.split(";")) if text else ()


def station_of(channel: str) -> str:
    """The network and station codes of a channel id, as in AV.REF."""
    return channel.rsplit(".", 2)[0]


def short_name(channels: Sequence[str]) -> str:
    """The first of some channel ids, and how many more there are.

    >>> short_name(["A.B..Z", "A.B..N", "A.B..E"])
    'A.B..Z and 2 more'
    """
    return listed(channels, 1)


def sensor_of(channel: str) -> str:
    """An id without its channel code."""
    return channel.rsplit(".", 1)[0]


def in_units(counts: float, channels: Sequence[Channel], time_ns: int) -> tuple[float, str]:
    """An amplitude and its unit. Several channels, as in a beam, count with their median sensitivity."""
    gains = [gain for channel in channels for gain in channel.gains if time_ns in gain.span]
    if len({gain.unit for gain in gains}) != 1:
        return counts, COUNTS
    return counts / median_high(gain.counts_per_unit for gain in gains), gains[0].unit


def describe(extents: Iterable[Extent]) -> list[Channel]:
    return [_channel(own) for _, own in sorted(_by_channel(extents).items())]


def condensed(extents: Iterable[Extent]) -> list[Extent]:
    """With those joined that follow each other."""
    alike: dict[Extent, list[Span]] = defaultdict(list)
    for extent in extents:
        alike[replace(extent, span=Span(0, 0), rate_hz=_rounded(extent.rate_hz))].append(extent.span)
    return [
        replace(kind, span=span)
        for kind, spans in alike.items()
        for span in merge_spans(spans, round(SECOND / 2 / kind.rate_hz))
    ]


def without_strays(extents: Iterable[Extent], wanted: Span, notices: Notices) -> list[Extent]:
    """A digitiser that has lost its clock writes a few records in 1970 or 2099, and a garbled one lasts for years."""
    kept, plausible = [], Span(_YEAR, time.time_ns() + _YEAR)
    for channel, own in _by_channel(extents).items():
        usual_hz = max(own, key=lambda extent: extent.count).rate_hz
        sound = [e for e in own if e.span.overlaps(plausible) and e.rate_hz * _SLOWER > usual_hz]
        strays = [e for e in set(own) - set(sound) if e.span.overlaps(wanted)]
        if sum(e.count for e in strays) >= sum(e.count for e in sound if e.span.overlaps(wanted)):
            sound = own
        elif strays:
            dates = listed(sorted(brief_time(extent.span.start_ns) for extent in strays), 3)
            notices.warn(
                f"{channel} has stray records at {dates}, whose time or rate cannot be right. They are left out."
            )
        kept += sound
    return kept


def _by_channel(extents: Iterable[Extent]) -> dict[str, list[Extent]]:
    found = defaultdict(list)
    for extent in extents:
        found[extent.channel].append(extent)
    return found


def _rounded(rate_hz: float) -> float:
    return float(f"{rate_hz:.6g}")


def _channel(extents: Sequence[Extent]) -> Channel:
    extents, durations = sorted(extents, key=lambda extent: extent.span), Counter[float]()
    for extent in extents:
        durations[_rounded(extent.rate_hz)] += extent.span.duration_ns
    rates = tuple(rate for rate, _ in durations.most_common())
    coverage = merge_spans((extent.span for extent in extents), round(SECOND / 2 / rates[0]))
    coordinates = next((extent.coordinates for extent in extents if extent.coordinates), None)
    gains = tuple(dict.fromkeys(extent.gain for extent in extents if extent.gain))
    return Channel(extents[0].channel, rates, tuple(coverage), coordinates, gains)
