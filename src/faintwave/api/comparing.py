"""`compare` and `sensitivity`: trying the methods, and their limits, on the user's own data."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from faintwave.api.arguments import (
    InventoryLike,
    PathLike,
    PicksLike,
    Recordings,
    TimeLike,
    path_of,
    picks_of,
    settings_from,
)
from faintwave.api.detectors import Detectors, given_families
from faintwave.api.jobs import planner_for
from faintwave.api.progress_display import shown
from faintwave.base.errors import InputError
from faintwave.base.files import check_folder
from faintwave.base.notices import listed
from faintwave.data.metadata.picks import read_picks
from faintwave.evaluation.catalog_scoring import CatalogScorer
from faintwave.evaluation.comparison import USUAL_METHODS, compare_methods
from faintwave.evaluation.references import on_channels, scorer_for
from faintwave.evaluation.results import MethodResult
from faintwave.evaluation.trials import run_trials
from faintwave.report.comparison_page import comparison_sheet
from faintwave.report.figures import style
from faintwave.report.sensitivity_page import sensitivity_sheet
from faintwave.report.sheet import Sheet, notebook_view
from faintwave.run.outputs.conversions import to_data_frame
from faintwave.run.outputs.csv_file import write_csv
from faintwave.run.store.run_database import FILE_NAME

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class _SheetResult:
    """A result that is a table with figures, and shows itself as such."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet

    def plot(self) -> "Figure":
        """The first figure of its report, as a pyplot figure."""
        return style.pyplot_figure(self._sheet.drawings[0][0])

    def _frame(self, name: str) -> Any:
        import pandas

        table, text = self._sheet.files[name], io.StringIO()
        csv.writer(text).writerows([table.header, *table.rows])
        times = [column for column in table.header if column in ("start", "end")]
        return pandas.read_csv(io.StringIO(text.getvalue()), parse_dates=times, dtype={"family": str})

    def __repr__(self) -> str:
        return str(self._sheet.table)

    def _repr_html_(self) -> str:
        return notebook_view([self._sheet.lead], self._sheet.drawings, self._sheet.table)


class ComparisonResult(_SheetResult):
    """Several methods' results on the same data. Printed, it gives a row for each."""

    def __init__(self, sheet: Sheet, results: Sequence[MethodResult]) -> None:
        super().__init__(sheet)
        self._events = {r.method: sorted(r.surest_first[: r.accepted], key=lambda row: row.time_ns) for r in results}

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each method: its number of events, their rate and, given a reference, its scores."""
        return self._frame("rates.csv")

    def roc(self) -> "pandas.DataFrame":
        """Each method's sensitivity and false positives an hour as its threshold falls. It needs a reference."""
        if "roc.csv" not in self._sheet.files:
            raise InputError("ROC curves need the true events. Give compare a reference=.")
        return self._frame("roc.csv")

    def events(self, method: str) -> "pandas.DataFrame":
        """One method's catalog, with the columns of `Catalog.to_pandas`."""
        if method not in self._events:
            raise InputError(f"{method!r} is not among the methods that ran: {listed(list(self._events))}.")
        return to_data_frame(self._events[method])


class SensitivityResult(_SheetResult):
    """How small an event each family would find. Printed, it gives the amplitudes at which 50% and 90% are found."""

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each family and half hour: the amplitudes at which 50% and 90% are found, and the noise level."""
        return self._frame("levels.csv")

    def probability(self) -> "pandas.DataFrame":
        """For each family, the share of its events that is found at each amplitude."""
        return self._frame("probability.csv")


def compare(
    data: Recordings,
    output: PathLike | None = None,
    *,
    methods: str | Sequence[str] | None = None,
    reference: "PicksLike | None" = None,
    tolerance: float = 1.0,
    quality: int | None = None,
    detector: Detectors | PathLike | None = None,
    picks: "PicksLike | None" = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    threshold: float | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    preset: str | None = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> ComparisonResult:
    """Run several methods on the same data, and set their results side by side.

    Parameters
    ----------
    output
        A folder for each method's catalog, rates.csv, roc.csv and report.html. By default nothing is written.
    methods
        Their names. By default, all the built-in ones that suit one channel.
    reference, tolerance, quality
        The true events and how they are matched, as for `score`. With them each method gets scores and a ROC curve.
    data, detector, picks, band, false_alarms, threshold, published, inventory, preset, channels, start, end
        As for `detect`.
    workers, config, rate, progress, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave
    >>> hour = faintwave.simulate("explosions", hours=0.1)
    >>> result = faintwave.compare(hour.stream, methods=["stalta", "vineda"], reference=hour.events)
    >>> result.to_pandas().method.tolist()
    ['stalta', 'vineda']
    """
    chosen = settings_from(locals(), "methods", "reference", "tolerance", "quality")
    folder, families = _own_folder(output), given_families(detector, chosen)
    truth = [] if reference is None else read_picks(picks_of(reference, "reference", chosen.dates), chosen.dialect)
    CatalogScorer.within(truth, [], tolerance, quality)  # Wrong options are refused before the long work.
    texts = [methods] if isinstance(methods, str) else methods or ()
    names = [name.strip().lower() for text in texts for name in text.split(",") if name.strip()]
    with shown(progress) as bar:
        planner = planner_for(data, chosen, bar, rate)
        truth = on_channels(truth, [channel.id for channel in planner.channels()], planner.notices)
        results = compare_methods(planner, list(dict.fromkeys(names or USUAL_METHODS)), families)
    scorer = scorer_for(truth, results[0].spans, tolerance, quality, planner.notices) if truth else None
    result = ComparisonResult(comparison_sheet(results, scorer), results)
    if folder:
        for method, events in result._events.items():
            write_csv(events, folder / f"{method}.csv")
        result._sheet.write(folder, planner.notices.all())
    return result


def sensitivity(
    data: Recordings,
    output: PathLike | None = None,
    *,
    detector: Detectors | PathLike | None = None,
    max_epochs: int = 100,
    method: str | None = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    threshold: float | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> SensitivityResult:
    """Add a detector's events to your own noise, to see how small an event would be missed, and when.

    Parameters
    ----------
    output
        A folder for levels.csv, probability.csv and report.html. By default nothing is written.
    detector
        The result of `learn`, or a detector file. Its families' events are the ones that are added.
    max_epochs
        The most half hours to try on each channel. They are spread over the data.
    data, method, band, false_alarms, threshold, published, inventory, channels, start, end
        As for `detect`.
    workers, config, rate, progress, **settings
        As for `detect`.
    """
    chosen = settings_from(locals(), "max_epochs")
    folder, families = _own_folder(output), given_families(detector, chosen)
    with shown(progress) as bar:
        planner = planner_for(data, chosen, bar, rate)
        sheet = sensitivity_sheet(run_trials(planner, families, max(1, max_epochs)))
    if folder:
        sheet.write(folder, planner.notices.all())
    return SensitivityResult(sheet)


def _own_folder(output: PathLike | None) -> Path | None:
    """The output folder, unless it cannot be used or holds a run whose report would be written over."""
    if folder := path_of(output):
        check_folder(folder)
        if (folder / FILE_NAME).exists():
            raise InputError(
                f"{folder} holds a run, whose report would be written over. Choose another folder with -o."
            )
    return folder
