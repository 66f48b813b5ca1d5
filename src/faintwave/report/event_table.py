"""Events as the columns of the page's table, with the few other values that the map and the families need of them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from faintwave.data.waveforms.geometry import Place
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.origin import Origin
from faintwave.report.event_sample import EventSample
from faintwave.report.location_data import why_no_place
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.outputs.span_cache import SpanCache
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import SETUP_KEY, setup_of

_MOST_CHANNELS_IN_A_ROW = 12
_MICROSECOND = 10**3
_TEXTS = ("method", "family", "unit", "source", "flags", "class", "magnitude_type", "review", "note")
_WORDED = ("array", "evidence", "no_place", *_TEXTS)
NUMBERS = (
    "stations", "statistic", "threshold", "false_alarms_per_day", "snr_db", "amplitude", "frequency_hz",
    "back_azimuth_deg", "apparent_velocity_m_s", "lat", "lon", "east_m", "north_m", "depth_km", "horizontal_error_km",
    "depth_error_km", "magnitude", "frequency_index", "reduced_pressure_pa",
)  # fmt: skip


class _Block(NamedTuple):
    """Some events, in values that JSON holds. They are numbered from 0."""

    size: int
    columns: dict[str, list[Any]]
    """Those that have any value. The channels of an event are given as an index in `channel_sets`."""
    channel_sets: list[tuple[str, ...]]
    origins: list[tuple[int, Origin]]
    amplitudes: list[tuple[str, str, str | None, list[int], list[float]]]
    """For each family, channel and unit: the number of each pick's event, and its amplitude."""
    most_picks: int

    @classmethod
    def of(cls, run: RunDatabase, events: Sequence[Event]) -> "_Block":
        objects = [as_object(event) for event in events]
        arrays = {tuple(plan.elements): plan.name for plan in run.arrays()}
        setup = setup_of(run)
        sets: dict[tuple[str, ...], int] = {}
        columns: dict[str, list[Any]] = {
            "event_id": [event.event_id for event in events],
            "time_us": [(event.time_ns + 500) // _MICROSECOND for event in events],
            "duration_s": [round((event.end_ns - event.time_ns) / 1e9, 2) for event in events],
            "channel": [sets.setdefault(event.channels[:_MOST_CHANNELS_IN_A_ROW], len(sets)) for event in events],
            "channel_count": [len(event.channels) for event in events],
            "array": [arrays.get(event.channels) for event in events],
            "evidence": [event.evidence for event in events],
            "no_place": [why_no_place(event, setup) for event in events],
            **{name: [each[name] for each in objects] for name in (*_TEXTS, *NUMBERS, "quality")},
        }
        heard = defaultdict[tuple[str, str, str | None], tuple[list[int], list[float]]](lambda: ([], []))
        for number, event in enumerate(events):
            for pick in event.picks:
                if event.family and pick.amplitude:
                    numbers, values = heard[event.family, pick.channel, pick.unit]
                    numbers.append(number)
                    values.append(float(f"{pick.amplitude:.3g}"))
        return cls(
            len(events),
            {name: values for name, values in columns.items() if any(value is not None for value in values)},
            list(sets),
            [(number, event.origin) for number, event in enumerate(events) if event.origin.epicentre],
            [(*gauge, *own) for gauge, own in heard.items()],
            max((len(event.picks) for event in events), default=0),
        )


@dataclass(frozen=True)
class EventTable:
    """Some events, numbered from 0 in their order. It is made of blocks, so that the run's cache can keep most."""

    _blocks: Sequence[_Block]

    @classmethod
    def of(cls, run: RunDatabase, events: Sequence[Event]) -> "EventTable":
        """The table of these events."""
        return cls([_Block.of(run, events)])

    @classmethod
    def of_sample(cls, sample: EventSample) -> "EventTable":
        """The table of a sample of the catalog."""
        run = sample.run
        sensors = run.meta(SETUP_KEY), [(plan.name, plan.elements) for plan in run.arrays()]
        with SpanCache(run, "table", sensors) as cache:
            return cls([_Block(*each) for each in sample.for_each_period(cache, lambda own: _Block.of(run, own))])

    @property
    def most_picks(self) -> int:
        """The most picks that any event has."""
        return max((block.most_picks for block in self._blocks), default=0)

    def column(self, name: str) -> list[Any]:
        """Every event's value in a column, which is None where it has none."""
        values: list[Any] = []
        for block in self._blocks:
            values += block.columns.get(name) or [None] * block.size
        return values

    def page_columns(self) -> dict[str, Any]:
        """The events column by column. In the columns that `worded` names, a text is stored as its index in `texts`.

        An event's channels are a list of such indices.
        """
        texts: dict[str | None, int] = {None: 0}
        names = dict.fromkeys(name for block in self._blocks for name in block.columns)
        columns = {name: self.column(name) for name in names}
        channels: list[list[int]] = []
        for block in self._blocks:
            sets = [[texts.setdefault(name, len(texts)) for name in own] for own in block.channel_sets]
            channels += map(sets.__getitem__, block.columns.get("channel", ()))
        for name in filter(columns.__contains__, _WORDED):
            places = {text: texts.setdefault(text, len(texts)) for text in dict.fromkeys(columns[name])}
            columns[name] = list(map(places.__getitem__, columns[name]))
        return {"columns": columns | {"channel": channels} if channels else {}, "worded": _WORDED, "texts": list(texts)}

    def epicentres(self) -> dict[int, Place]:
        """The place of each event that has one, by its number."""
        origins = ((first + number, own) for first, block in self._numbered() for number, own in block.origins)
        return {number: place for number, own in origins if (place := Origin(*own).epicentre)}

    def family_amplitudes(self) -> tuple[dict[str, tuple[str, str | None]], list[float | None]]:
        """Each family's gauge, which is the channel and unit of most of its picks, and each event's amplitude there.

        Amplitudes on different channels cannot be compared.
        """
        heard = Counter[tuple[str, str, str | None]]()
        for block in self._blocks:
            for family, channel, unit, numbers, _ in block.amplitudes:
                heard[family, channel, unit] += len(numbers)
        gauges = {family: (channel, unit) for (family, channel, unit), _ in reversed(heard.most_common())}
        largest: dict[int, float] = {}
        for first, block in self._numbered():
            for family, channel, unit, numbers, values in block.amplitudes:
                if gauges[family] == (channel, unit):
                    for number, value in zip(numbers, values, strict=True):
                        largest[first + number] = max(value, largest.get(first + number, value))
        return gauges, list(map(largest.get, range(sum(block.size for block in self._blocks))))

    def _numbered(self) -> list[tuple[int, _Block]]:
        """Each block, after the number of its first event."""
        return list(zip(accumulate((block.size for block in self._blocks), initial=0), self._blocks, strict=False))
