"""`score`: matching a catalog to a reference."""

import html
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from faintwave.api.arguments import PathLike, PicksLike, TimeLike, path_of, picks_of, settings_from
from faintwave.api.catalog import Catalog
from faintwave.base.files import write_table
from faintwave.data.metadata.picks import UserPick
from faintwave.data.waveforms.channels import join_ids
from faintwave.evaluation.catalog_scoring import ScoredCatalog
from faintwave.evaluation.references import score_catalog
from faintwave.run.outputs.conversions import to_frame
from faintwave.run.outputs.csv_file import cell
from faintwave.run.store.run_database import FILE_NAME, RunDatabase

if TYPE_CHECKING:
    import pandas

_MOST_LISTED = 10


class ScoreResult:
    """How well a catalog matches a reference. Printed, it gives the confusion matrix and its indices.

    Attributes
    ----------
    true_positives, false_positives, false_negatives, true_negatives
        The events that were found, the rows that match none, the events that were missed, and the quiet time bins.
    precision, sensitivity, f_score
        The share of the rows that are true, the share of the events that were found, and their harmonic mean. One that
        is undefined is NaN.
    onset_errors_s
        For each event that was found, the catalog's time less the reference's, in seconds.
    """

    def __init__(self, scored: ScoredCatalog) -> None:
        self._scored, counts = scored, scored.score
        indices = {name: math.nan if value is None else value for name, value in counts.indices().items()}
        self.true_positives: int = counts.true_positives
        self.false_positives: int = counts.false_positives
        self.false_negatives: int = counts.false_negatives
        self.true_negatives: int = counts.true_negatives
        self.precision: float = indices["precision"]
        self.sensitivity: float = indices["sensitivity"]
        self.f_score: float = indices["f_score"]
        self.onset_errors_s: list[float] = scored.errors_s

    @property
    def missed(self) -> "pandas.DataFrame":
        """The ``time`` and ``channel`` of each reference event that was not found."""
        return _frame(self._scored.missed)

    @property
    def extra(self) -> "pandas.DataFrame":
        """The ``time`` and ``channel`` of each row of the catalog that matches no reference event."""
        return _frame(self._scored.extra)

    def to_dict(self) -> dict[str, Any]:
        """All the counts, indices and unmatched times, as ``faintwave score --json`` prints them."""
        return self._scored.summary()

    def __repr__(self) -> str:
        return _in_words(self._scored)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def score(
    catalog: "Catalog | PicksLike",
    reference: "Catalog | PicksLike",
    *,
    tolerance: float = 1.0,
    origins: bool = False,
    quality: int | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    bin: float | None = None,
    output: PathLike | None = None,
    **settings: Any,
) -> ScoreResult:
    """Match a catalog to a reference, one to one, and count what was found, missed and added.

    Parameters
    ----------
    catalog
        A `Catalog` or a run folder, which is scored over the time that it scanned. Or any other list of events, in a
        form that `reference` takes.
    reference
        The true events: a DataFrame with a ``time`` column, an ObsPy Catalog, a list of times, a file, or a `Catalog`.
    tolerance
        How far apart two times of one event may be, in seconds.
    origins
        Compare origin times, where events have them, and not first arrivals. Use it if the reference has origin times.
    quality
        Count only reference events of this grade or better, from 1 (the best) to 3.
    start, end
        Score only this time.
    bin
        The length in seconds of the bins that count as true negatives. By default twice the tolerance.
    output
        A folder to write missed.csv and extra.csv to.
    **settings
        ``dates`` and ``encoding``, for reading tables.

    Examples
    --------
    >>> import faintwave
    >>> found = ["2024-01-01T00:01:00.2", "2024-01-01T00:05:00"]
    >>> result = faintwave.score(found, ["2024-01-01T00:01:00", "2024-01-01T00:09:00"], tolerance=0.5)
    >>> result.true_positives, result.false_positives, result.false_negatives
    (1, 1, 1)
    """
    chosen = settings_from(locals(), "catalog", "reference", "tolerance", "origins", "quality", "bin")
    found = catalog._run if isinstance(catalog, Catalog) else picks_of(catalog, "catalog", chosen.dates)
    if isinstance(found, Path) and (found.is_dir() or found.name == FILE_NAME):
        found = RunDatabase.of_run(found)
    scored = score_catalog(
        found, picks_of(reference, "reference", chosen.dates), tolerance, quality, chosen, bin, origins
    )
    for name, picks in (("missed.csv", scored.missed), ("extra.csv", scored.extra)):
        if folder := path_of(output):
            rows = ([cell("time_ns", pick.time_ns), cell("channel", join_ids(pick.channels))] for pick in picks)
            write_table(folder / name, ["time", "channel"], rows)
    return ScoreResult(scored)


def _frame(picks: Sequence[UserPick]) -> Any:
    return to_frame([(pick.time_ns, join_ids(pick.channels)) for pick in picks], ["time", "channel"])


def _in_words(scored: ScoredCatalog) -> str:
    """The text that `score` prints: confusion matrix, indices, onset errors, and missed and extra events."""
    counts, summary = scored.score, scored.summary()
    lines = [
        f"{'':14}{'Event':>10}{'No event':>10}",
        f"{'Detected':14}{counts.true_positives:10}{counts.false_positives:10}",
        f"{'Not detected':14}{counts.false_negatives:10}{counts.true_negatives:10}",
        "",
    ]
    for name, value in counts.indices().items():
        title = name.replace("_s", "-s").replace("_", " ").capitalize()
        lines.append(f"{title:24}{'undefined' if value is None else f'{value:.2%}':>10}")
    if scored.hours:
        lines.append(
            f"{'False positives an hour':24}{summary['false_positives_per_hour']:10.3g}  (in {scored.hours:.3g} h)"
        )
    if scored.errors_s:
        median_s, spread_s = summary["onset_error_median_s"], summary["onset_error_std_s"]
        lines.append(
            f"Onsets are off by {median_s:+.3f} s at the median, with a standard deviation of {spread_s:.3f} s."
        )
    if scored.ignored:
        lines.append(f"Not counted: {scored.ignored} detections of events of lower quality.")
    for name in ("missed", "extra"):
        if times := summary[name]:
            more = [f"and {len(times) - _MOST_LISTED} more, which -o DIR writes"] * (len(times) > _MOST_LISTED)
            lines += ["", f"{name.capitalize()}:", *(f"  {text}" for text in (*times[:_MOST_LISTED], *more))]
    return "\n".join(lines)
