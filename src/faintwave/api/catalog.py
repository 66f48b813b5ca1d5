"""The result of `detect`."""

from collections import Counter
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
        return sum(tally.count for tally in self._record.tallies())

    def __repr__(self) -> str:
        tallies = self._record.tallies()
        arrays = {plan.channel: plan.name for plan in self._record.arrays()}
        totals = Counter({scanned.channel: 0 for scanned in self._record.channels()})
        parts: dict[str, list[str]] = {channel: [] for channel in totals}
        for tally in tallies:
            totals[tally.channel] += tally.count
            other = f"by {tally.method}" if tally.channel in arrays else "with no family"
            parts[tally.channel].append(
                f"{tally.count} in {tally.family}" if tally.family else f"{tally.count} {other}"
            )
        lines = [
            f"{arrays.get(channel, channel)}: {counted(total, 'event')}"
            + (f" ({listed(parts[channel], 13)})" if total else "")
            for channel, total in totals.items()
        ]
        return "\n".join(lines)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of `detections.csv`. Times are in UTC."""
        from faintwave.catalog.conversions import to_data_frame

        return to_data_frame(self._record.detections())

    def to_obspy(self) -> Any:
        """An ObsPy Catalog, with a pick and an amplitude for each detection."""
        from faintwave.catalog.conversions import to_obspy_catalog

        return to_obspy_catalog(self._record.detections())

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
