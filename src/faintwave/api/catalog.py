"""The result of `detect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from faintwave.api.detectors import PathLike
from faintwave.catalog.record import Record
from faintwave.errors import InputError
from faintwave.notices import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Catalog:
    """The detections of a run, in order of time."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @classmethod
    def open(cls, run: PathLike) -> "Catalog":
        """The catalog in a run folder."""
        return cls(Record.of_run(Path(run).expanduser()))

    def __len__(self) -> int:
        return sum(1 for _ in self._record.events())

    def __repr__(self) -> str:
        record, tallies = self._record, self._record.tallies()
        arrays, lines = {plan.channel for plan in record.arrays()}, []
        for scan in dict.fromkeys([*(scanned.channel for scanned in record.channels()), *(t.channel for t in tallies)]):
            own = [tally for tally in tallies if tally.channel == scan]
            kinds = (
                f"in {t.family}" if t.family else f"by {t.method}" if scan in arrays else "with no family" for t in own
            )
            parts = listed([f"{tally.count} {kind}" for tally, kind in zip(own, kinds, strict=True)], 13)
            total = counted(sum(tally.count for tally in own), "event")
            lines.append(f"{record.name_of(scan)}: {total}" + (f" ({parts})" if own else ""))
        if (count := len(self)) != sum(tally.count for tally in tallies):
            lines.append(f"Joined across channels: {counted(count, 'event')}")
        return "\n".join(lines)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of `detections.csv`. Times are in UTC."""
        from faintwave.catalog.conversions import to_data_frame

        return to_data_frame(self._record.events())

    def to_obspy(self) -> Any:
        """An ObsPy Catalog, with a pick and an amplitude for each detection."""
        from faintwave.catalog.conversions import to_obspy_catalog

        return to_obspy_catalog(self._record.events())

    def plot(self, channel: str | None = None) -> "Figure":
        """A pyplot figure of one channel or array through time. By default, of the busiest."""
        from matplotlib import pyplot

        from faintwave.report import style
        from faintwave.report.array_timeline import BeamCloud, draw_array_timeline
        from faintwave.report.columns import Columns
        from faintwave.report.page import family_names
        from faintwave.report.timeline import draw_timeline

        record = self._record
        names = [scanned.channel for scanned in record.channels()]
        tallies = record.tallies()
        channel = channel or max(names, key=lambda name: sum(t.count for t in tallies if t.channel == name))
        plan = next((plan for plan in record.arrays() if channel in (plan.name, plan.channel, *plan.elements)), None)
        channel = plan.channel if plan else channel
        span = record.span(channel)
        if span is None:
            raise InputError(f"The run has no data for {channel}. It holds {listed(names)}.")
        with style.styled():
            figure = pyplot.figure()
            columns = Columns(record, channel, span)
            if plan:
                draw_array_timeline(figure, record, plan, columns, BeamCloud.of(record, channel, columns))
            else:
                draw_timeline(figure, columns, family_names(record))
            figure.suptitle(style.plain(record.name_of(channel)), x=0.01, y=0.995, ha="left")
        return figure
