"""`Catalog`, the detected events that `detect` returns, with their exports and plot."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np

from faintwave.api import exporting
from faintwave.api.arguments import PathLike, Recordings, TimeLike
from faintwave.api.detectors import Detectors
from faintwave.base.errors import InputError
from faintwave.base.notices import counted, listed
from faintwave.base.times import SECOND, Span
from faintwave.events.alarms.alarm import ALARM_COLUMNS
from faintwave.events.alarms.history import in_brief
from faintwave.events.catalog.review import LOG_COLUMNS
from faintwave.events.episodes.episode import EPISODE_COLUMNS
from faintwave.events.health.problem import HEALTH_COLUMNS
from faintwave.events.location.size.gutenberg_richter import BIN, magnitude_frequency
from faintwave.run.outputs.alarm_table import alarm_table
from faintwave.run.outputs.amplitude_table import AMPLITUDE_COLUMNS, USUAL_STEP_S, amplitude_rows
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.outputs.condition_notes import array_notes, channel_notes
from faintwave.run.outputs.conversions import to_data_frame, to_frame, to_pick_frame
from faintwave.run.outputs.csv_file import BEAM_FIELDS
from faintwave.run.outputs.episode_table import episode_table
from faintwave.run.outputs.event_summary import event_summary
from faintwave.run.outputs.family_table import FAMILY_COLUMNS, family_table
from faintwave.run.outputs.health_table import health_table
from faintwave.run.outputs.limit_table import LIMIT_COLUMNS, limit_table
from faintwave.run.outputs.location_summary import location_summary
from faintwave.run.outputs.monitoring_summary import class_lines, episode_lines, problem_lines
from faintwave.run.outputs.quakeml import to_obspy_catalog
from faintwave.run.outputs.tallies import detection_counts_of
from faintwave.run.store import review_rows
from faintwave.run.store.run_database import RunDatabase

if TYPE_CHECKING:
    import obspy
    import pandas
    from matplotlib.figure import Figure


class EventFilters(TypedDict, total=False):
    """The keyword arguments that choose some of a catalog's events."""

    start: "TimeLike | None"
    end: "TimeLike | None"
    dates: str | None
    channels: str | Sequence[str] | None
    family: str | Sequence[str] | None
    classes: str | Sequence[str] | None
    false_alarms: str | None
    min_magnitude: float | None
    max_magnitude: float | None
    unconfirmed: bool
    rejected: bool


class Catalog:
    """The events of a run, in order of time. ``len()`` counts them, and in a notebook it shows its first ones.

    The methods that take ``**filters`` give only the events that pass these:

    - ``start`` and ``end``: a time, with ``dates`` for the order of its day and month.
    - ``channels``: globs on the ids of the channels that saw the event.
    - ``family``: a name, a list of names, or "none".
    - ``classes``: the same for the column ``class``.
    - ``false_alarms``: only events that noise gives this seldom, as in ``"1/month"``.
    - ``min_magnitude`` and ``max_magnitude``: bounds on the column ``magnitude``, which are included.
    - ``unconfirmed=True`` adds the detections that made no event.
    - ``rejected=True`` gives the events that an analyst has rejected, in place of the others.
    """

    def __init__(self, run: RunDatabase, news: Sequence[str] = ()) -> None:
        self._run, self._news = run, news

    @classmethod
    def open(cls, run: PathLike) -> "Catalog":
        """Open the catalog of an earlier run, given its folder."""
        return cls(RunDatabase.of_run(Path(run).expanduser()))

    def __len__(self) -> int:
        return len(index_of(self._run))

    def __repr__(self) -> str:
        if self._run.meta("command") == "separate":
            from faintwave.report.separation_view import headline

            return f"{headline(self._run)}. Events are listed only in hot periods."
        index, is_network = index_of(self._run), len(self._run.arrays()) < len(self._run.scans())
        lines = (
            event_summary(self._run, index) if self._run.confirmation() and is_network else self._by_scan(len(index))
        )
        lines += [*class_lines(index), *location_summary(self._run, index)]
        lines += [*episode_lines(episode_table(self._run)), *problem_lines(health_table(self._run))]
        return "\n".join([*lines, *self._news])

    def _by_scan(self, count: int) -> list[str]:
        run, detection_counts = self._run, detection_counts_of(self._run)
        arrays, lines = {plan.scan_name for plan in run.arrays()}, []
        for scan in dict.fromkeys([*(info.name for info in run.scans()), *(t.scan for t in detection_counts)]):
            own = [each for each in detection_counts if each.scan == scan]
            kinds = (
                f"in {t.family}" if t.family else f"by {t.method}" if scan in arrays else "with no family" for t in own
            )
            parts = listed([f"{each.count} {kind}" for each, kind in zip(own, kinds, strict=True)], 13)
            total = counted(sum(each.count for each in own), "event")
            lines.append(f"{run.name_of(scan)}: {total}" + (f" ({parts})" if own else ""))
        if count != sum(each.count for each in detection_counts):
            lines.append(f"Joined across channels: {counted(count, 'event')}")
        return lines

    def _repr_html_(self) -> str:
        from faintwave.report.overview import notebook_html

        return notebook_html(self._run, repr(self))

    def to_pandas(self, **filters: Unpack[EventFilters]) -> "pandas.DataFrame":
        """A DataFrame with the columns of `detections.csv`. Times are in UTC."""
        return to_data_frame(exporting.filter_of(**filters).apply(self._run))

    def event(self, event_id: str) -> "pandas.Series[Any]":
        """The row of the event with an id, as a Series with the columns of `detections.csv` and then `withdrawn`.

        Every id that was ever listed resolves. If its event has merged with another, the row is that one's, under that
        one's id. If later data did away with it, the row is its last, and `withdrawn` says why. Otherwise that is None.

        Parameters
        ----------
        event_id
            As in the column `event_id`, such as "20040924T002345.2".
        """
        if not (found := self._run.event(str(event_id).strip())):
            raise InputError(f"No event of this run has had the id {event_id!r}. Take one from the column event_id.")
        row = to_data_frame([found[0]]).iloc[0].rename(found[0].event_id)
        row["withdrawn"] = found[1]
        return row

    def picks(self, **filters: Unpack[EventFilters]) -> "pandas.DataFrame":
        """A DataFrame with the columns of `picks.csv`."""
        return to_pick_frame(exporting.filter_of(**filters).apply(self._run))

    def families(self) -> "pandas.DataFrame":
        """A DataFrame with the columns of `families.csv`: each family's first and last event, and any merge."""
        return to_frame(family_table(self._run, index_of(self._run)), FAMILY_COLUMNS).astype({"events": int})

    def episodes(self) -> "pandas.DataFrame":
        """A DataFrame with the columns of `episodes.csv`: tremor and swarms. One that still lasts has no `end`."""
        episodes = episode_table(self._run)
        return to_frame(episodes, EPISODE_COLUMNS).astype({"stations": int, "events": int})

    def health(self) -> "pandas.DataFrame":
        """A DataFrame with the columns of `health.csv`: the stations' problems. One that still lasts has no `end`."""
        return to_frame(health_table(self._run), HEALTH_COLUMNS)

    def alarms(self) -> "pandas.DataFrame":
        """A DataFrame with the columns of `alarms.csv`. An alarm that is still open has no `end`."""
        return to_frame(alarm_table(self._run), ALARM_COLUMNS)

    def reviews(self) -> "pandas.DataFrame":
        """The log of analysts' decisions: each one's review `number`, `time`, `who`, subject, `field` and `value`.

        One that no longer stands has the time at which it was `undone`, and `undone_by`.
        """
        return to_frame([each.columns for each in self._run.read(review_rows.read_log)], LOG_COLUMNS).astype(
            {"number": int}
        )

    def b_value(self, **filters: Unpack[EventFilters]) -> "pandas.Series[Any]":
        """The slope of the frequency-magnitude law, for the commonest kind of magnitude, as a Series.

        It has `b_value`, its standard deviation `b_error`, the magnitude from which the catalog is complete
        (`complete_from`), the number of `events` from there on, and `magnitude_type`. It needs 50 such events.
        """
        import pandas

        sizes = [event.size for event in exporting.filter_of(**filters).apply(self._run) if event.size.magnitude_type]
        kinds = Counter(size.magnitude_type for size in sizes).most_common(1)
        magnitudes = np.array([size.magnitude for size in sizes if size.magnitude_type == kinds[0][0]])
        law = magnitude_frequency(magnitudes) if kinds else None
        if not law or law.complete_from is None:
            raise InputError(
                f"{counted(len(magnitudes), 'event')} give no b-value. It needs 50 above the magnitude "
                "from which the catalog is complete, over half a unit or more. Take a longer time, or fewer filters."
            )
        count = sum(law.counts[round((law.complete_from - law.lowest) / BIN) :])
        values = law.b_value, law.b_error, round(law.complete_from, 1), count, kinds[0][0]
        return pandas.Series(values, ["b_value", "b_error", "complete_from", "events", "magnitude_type"])

    def detection_limit(self) -> "pandas.DataFrame":
        """For each half hour, the smallest `magnitude` that would have been caught, and how many `stations` worked.

        That is for an event at the run's usual place, on the scale of its catalog. It is missing until the run has
        a few events with magnitudes.
        """
        return to_frame(limit_table(self._run), LIMIT_COLUMNS).astype({"stations": int})

    def amplitudes(
        self,
        step: float = USUAL_STEP_S,
        *,
        channels: str | Sequence[str] | None = None,
        start: "TimeLike | None" = None,
        end: "TimeLike | None" = None,
    ) -> "pandas.DataFrame":
        """RSAM, SSAM and DSAR, with a row for each step of time and each channel, as in the export "rsam".

        Parameters
        ----------
        step
            The length of each row's time in seconds, which is a multiple of 60.
        channels, start, end
            As in the filters of events.
        """
        selection = exporting.filter_of(channels=channels, start=start, end=end).selection
        return to_frame(list(amplitude_rows(self._run, step, selection)), AMPLITUDE_COLUMNS).astype({"seconds": int})

    def beams(self) -> "pandas.DataFrame":
        """A DataFrame with the columns of `beams.csv`: each window's directions. With no array it is empty."""
        names = [plan.name for plan in self._run.arrays()]
        rows = [(*(getattr(row, name) for name in BEAM_FIELDS), names[number - 1]) for number, row in self._run.beams()]
        return to_frame(rows, ["time", *BEAM_FIELDS[1:], "array"]).astype({"rank": int, "on_line": bool})

    def rsam(self, seconds: float = 600) -> "pandas.DataFrame":
        """Each channel's continuous amplitude (RSAM): its band-passed mean magnitude in counts, in bins of this length.

        There is a column for each channel or array, and the index is each bin's start. A long run keeps coarser values,
        and the bins are no shorter than those: a minute, or ten without monitoring. `amplitudes` has SSAM and DSAR too.
        """
        from faintwave.report.rsam_data import finest_amplitudes

        bins, by_scan = finest_amplitudes(self._run, round(seconds * SECOND))
        columns = {self._run.name_of(scan): values for scan, values in by_scan.items()}
        return to_frame([(ns,) for ns in bins.edges_ns[:-1].tolist()], ["time"]).assign(**columns).set_index("time")

    @property
    def detectors(self) -> Detectors:
        """The families that the run learned or was given. They can be saved, or given to `detect` on other data.

        One that has drifted has its latest waveform.
        """
        return Detectors(self._run.families())

    @property
    def notes(self) -> list[str]:
        """What faintwave chose for this run and why, and its warnings."""
        run, notices = self._run, self._run.notices()
        notices += [note for info in run.scans() for note in channel_notes(run, info.name, run.name_of(info.name))]
        notices += [note for plan in run.arrays() for note in array_notes(run, plan)]
        return ["Warning: " * notice.is_warning + notice.text for notice in notices]

    def write_report(self, path: PathLike | None = None) -> None:
        """Write the HTML report to a file. With no path, bring the report and tables in its run folder up to date."""
        from faintwave.api.jobs import write_files
        from faintwave.report.page import write_report

        if path is not None:
            write_report(self._run, Path(path).expanduser())
        elif self._run.path:
            write_files(self._run, self._run.path.parent)
        else:
            raise InputError("This catalog has no run folder. Give the report's path, as in 'report.html'.")

    def to_obspy(self, **filters: Unpack[EventFilters]) -> "obspy.Catalog":
        """An ObsPy Catalog, with picks, amplitudes, origins and magnitudes."""
        return to_obspy_catalog(exporting.filter_of(**filters).apply(self._run))

    def export(
        self,
        path: PathLike,
        format: str | None = None,
        *,
        data: "Recordings | None" = None,
        before: float = exporting.MARGIN_S,
        after: float = exporting.MARGIN_S,
        step: float | None = None,
        **filters: Unpack[EventFilters],
    ) -> int:
        """Write the events to a file, and return how many there were.

        Parameters
        ----------
        format
            "csv", "quakeml", "jsonl", "mseed", or for hypoDD "pha", "dtcc" or "sta". By default, by the file's name.
            "rsam" writes the table of `amplitudes` in place of events, and counts its rows.
        data, before, after
            For "mseed": the recordings, if not those that the run was given, and the seconds around each event.
        step
            For "rsam": the length of each row's time in seconds. By default 600.
        """
        chosen = exporting.filter_of(**filters)
        return exporting.export(self._run, Path(path).expanduser(), format, chosen, data, before, after, step)

    def plot(self, channel: str | None = None, **filters: Unpack[EventFilters]) -> "Figure":
        """A pyplot figure of one channel or array through time. By default, of the one with the most detections.

        With filters, it is of the events that pass them: their counts by family, and their sizes.

        Parameters
        ----------
        channel
            A channel's id, or an array's name.
        """
        from faintwave.report.figures import style
        from faintwave.report.figures.catalog_figure import draw_events
        from faintwave.report.overview import draw_overview

        if not filters:
            return style.pyplot_figure(lambda figure: draw_overview(figure, self._run, channel))
        if channel:
            arrays = {plan.name: list(plan.elements) for plan in self._run.arrays()}
            filters["channels"] = arrays.get(channel, channel)
        chosen = exporting.filter_of(**filters)
        events, whole = in_brief(chosen.apply(self._run)), self._run.span() or Span(0, SECOND)
        span = whole.within(chosen.selection.span) if whole.overlaps(chosen.selection.span) else whole
        return style.pyplot_figure(lambda figure: draw_events(figure, events, span))
