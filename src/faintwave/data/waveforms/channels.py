"""Channel ids and metadata: coverage, sampling rates, position and sensitivity, known without reading samples."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median_high

from faintwave.base.notices import Notices, listed
from faintwave.base.times import DAY, SECOND, Span, brief_time, merge_spans
from faintwave.data.waveforms.geometry import Place
from faintwave.data.waveforms.response import Response

COUNTS = "counts"
_YEAR = 366 * DAY
_SLOWER = 1000  # A rate this many times below the channel's usual one can only come from a garbled header.


@dataclass(frozen=True, slots=True)
class Gain:
    """A sensor's sensitivity during a time span, in counts per `unit`: Pa, m, m/s or m/s**2."""

    span: Span
    counts_per_unit: float
    unit: str
    is_reversed: bool = False
    """Whether the metadata say that rising pressure, or upward motion, gives falling counts."""


@dataclass(frozen=True, slots=True)
class Extent:
    """A time span in which a channel has data at one sampling rate, with its position and sensitivity if known."""

    channel: str
    span: Span
    rate_hz: float
    coordinates: Place | None = None
    gain: Gain | None = None

    @property
    def count(self) -> float:
        """The number of samples in the span."""
        return self.span.duration_ns / SECOND * self.rate_hz


@dataclass(frozen=True)
class Channel:
    """One channel's id, sampling rates, time spans with data, position and sensitivities."""

    id: str
    rates_hz: tuple[float, ...]
    """Every sampling rate in the data. The one that lasts longest comes first."""
    coverage: tuple[Span, ...]
    coordinates: Place | None
    gains: tuple[Gain, ...] = ()
    responses: tuple[Response, ...] = ()
    """A seismometer's whole responses, where StationXML gives them."""
    is_turned: bool = False
    """Whether its dip shows it to be vertical though its code is a horizontal's, or the other way round."""

    @property
    def is_horizontal(self) -> bool:
        """Whether it records horizontal motion."""
        return is_horizontal(self.id) != self.is_turned

    @property
    def span(self) -> Span:
        """The time from the start of the channel's data to their end, gaps included."""
        return self.coverage[0].hull(self.coverage[-1])

    def coverage_in(self, span: Span) -> list[Span]:
        """The parts of a span in which the channel has data."""
        return [part.within(span) for part in self.coverage if part.overlaps(span)]

    def gain_at(self, time_ns: int) -> Gain | None:
        """The sensitivity at a time. Of epochs that overlap, the later to begin holds."""
        return max((gain for gain in self.gains if time_ns in gain.span), key=_start_ns, default=None)

    def response_at(self, time_ns: int) -> Response | None:
        """The response to ground velocity at a time. It is flat where only a sensitivity is known."""
        whole = max((each for each in self.responses if time_ns in each.span), key=_start_ns, default=None)
        gain = None if whole else self.gain_at(time_ns)
        return Response(gain.span, gain.counts_per_unit) if gain and gain.unit == "m/s" else whole


def _start_ns(epoch: Gain | Response) -> int:
    return epoch.span.start_ns


def channel_id(codes: Iterable[str]) -> str:
    """A channel id from its network, station, location and channel codes.

    Dots, which separate codes, and semicolons, which separate ids, become underscores within a code.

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
    """A channel id without what tells one sensor's channels apart. A microphone may be numbered in its channel code.

    >>> sensor_of("AV.ADKI.01.BDF"), sensor_of("XX.ARR..HD2")
    ('AV.ADKI.01', 'XX.ARR..2')
    """
    sensor, _, code = channel.rpartition(".")
    return f"{sensor}.{code[2]}" if is_pressure(channel) and code[2].isdigit() else sensor


def is_pressure(channel: str) -> bool:
    """Whether a channel's SEED instrument code is D, that of a pressure sensor."""
    code = channel.rpartition(".")[2].upper()
    return len(code) == 3 and code[1] == "D"


def is_horizontal(channel: str) -> bool:
    """Whether a channel's code names a horizontal component.

    >>> is_horizontal("Z7.FLUR..HHE"), is_horizontal("NZ.GCSZ.10.EH1"), is_horizontal("UW.SEP..EHZ")
    (True, True, False)
    """
    return channel.upper().endswith(("N", "E", "1", "2", "R", "T", "X", "Y"))


def in_units(counts: float, channels: Sequence[Channel], time_ns: int) -> tuple[float, str]:
    """Convert an amplitude from counts to physical units, and return it with its unit.

    Several channels, as in a beam, count with their median sensitivity. The amplitude stays in counts if no sensitivity
    is known at that time, or if the units differ.
    """
    gains = [gain for channel in channels if (gain := channel.gain_at(time_ns))]
    if len({gain.unit for gain in gains}) != 1:
        return counts, COUNTS
    return counts / median_high(gain.counts_per_unit for gain in gains), gains[0].unit


def describe(extents: Iterable[Extent]) -> list[Channel]:
    """Summarise extents as one `Channel` for each channel id, in order of id."""
    return [_channel(own) for _, own in sorted(_by_channel(extents).items())]


def merge_extents(extents: Iterable[Extent]) -> list[Extent]:
    """The extents, with those merged that overlap or follow each other and differ only in their span."""
    alike: dict[Extent, list[Span]] = defaultdict(list)
    for extent in extents:
        alike[replace(extent, span=Span(0, 0), rate_hz=_rounded(extent.rate_hz))].append(extent.span)
    return [
        replace(kind, span=span)
        for kind, spans in alike.items()
        for span in merge_spans(spans, round(SECOND / 2 / kind.rate_hz))
    ]


def without_strays(extents: Iterable[Extent], wanted: Span, notices: Notices) -> list[Extent]:
    """The extents without those whose date or sampling rate cannot be right, with a warning of what is left out.

    A digitiser that has lost its clock writes a few records in 1970 or 2099, and a record with a garbled rate lasts for
    years. A channel keeps all its extents if the strays hold at least half of its samples in the wanted span.
    """
    kept, plausible = [], Span(_YEAR, time.time_ns() + _YEAR)
    for channel, own in _by_channel(extents).items():
        usual_hz = max(own, key=lambda extent: extent.count).rate_hz
        credible = [e for e in own if e.span.overlaps(plausible) and e.rate_hz * _SLOWER > usual_hz]
        strays = [e for e in set(own) - set(credible) if e.span.overlaps(wanted)]
        if sum(e.count for e in strays) >= sum(e.count for e in credible if e.span.overlaps(wanted)):
            credible = own
        elif strays:
            dates = listed(sorted(brief_time(extent.span.start_ns) for extent in strays), 3)
            notices.warn(
                f"{channel} has stray records at {dates}, whose time or rate cannot be right. They are left out."
            )
        kept += credible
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
