"""Fitting a reference catalog to the channels and the time that were scanned, and scoring against it."""

from collections.abc import Sequence

from faintwave.base.errors import InputError
from faintwave.base.files import UserFile
from faintwave.base.notices import Notices, counted, listed
from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.data.metadata.picks import UserPick, read_picks
from faintwave.data.waveforms.selection import has_wildcard
from faintwave.evaluation.catalog_scoring import CatalogScorer, ScoredCatalog
from faintwave.run.config.settings import Settings
from faintwave.run.store.run_database import RunDatabase


def on_channels(reference: Sequence[UserPick], names: Sequence[str], notices: Notices) -> list[UserPick]:
    """The reference's picks on the channels that were scanned. It is an error if it has only others."""
    kept = [pick for pick in reference if any(map(pick.applies_to, names))]
    if reference and not kept:
        raise InputError(
            f"The reference is for {listed(reference[0].channels)}, and the run has {listed(names)}. "
            "Correct or remove its channel column."
        )
    if len(kept) < len(reference) and reference[0].event is None:
        notices.warn(f"Left out {counted(len(reference) - len(kept), 'reference event')} on other channels.")
    return kept


def scorer_for(
    reference: Sequence[UserPick], spans: Sequence[Span], tolerance_s: float, quality: int | None, notices: Notices
) -> CatalogScorer:
    """A scorer for the reference events within the scanned spans. It warns of those left out or without a quality."""
    scorer = CatalogScorer.within(reference, spans, tolerance_s, quality)
    if reference and not scorer.reference:
        raise InputError(
            "No event of the reference lies in the time that was scanned. Check its dates and its time zone."
        )
    if all(pick.event is None for pick in reference) and (outside := len(reference) - len(scorer.reference)):
        notices.warn(f"Left out {counted(outside, 'reference event')} outside the time that was scanned.")
    if quality and (ungraded := sum(not pick.quality for pick in scorer.reference)):
        notices.warn(f"Took 3 as the quality of {counted(ungraded, 'reference event')} with none from 1 to 3.")
    return scorer


def score_catalog(
    catalog: RunDatabase | UserFile,
    reference: UserFile,
    tolerance_s: float,
    quality: int | None,
    settings: Settings,
    bin_s: float | None,
    origins: bool,
) -> ScoredCatalog:
    """Score a catalog, which is a run or a table of picks, against a file of reference picks.

    A run is scored over the time in which it had usable data. A table is taken to cover the span in the settings, or
    else the time of all the events. With `origins`, an event that is located is taken at its origin time.
    """
    truth, span, notices = read_picks(reference, settings.dialect, True, origins), settings.span, Notices()
    if bin_s is not None and not bin_s > 0:
        raise InputError("--bin is in seconds, above 0.")
    if isinstance(run := catalog, RunDatabase):
        found = [
            UserPick((origins and row.origin.origin_time_ns) or row.time_ns, row.channels, row.family)
            for row in run.events()
        ]
        spans = [part.within(span) for part in run.usable_spans() if part.overlaps(span)]
        truth = on_channels(truth, run.scanned_channels(), notices)
    else:
        found = read_picks(run, settings.dialect, True, origins)
        names = sorted({name for pick in found for name in pick.channels})
        if names and all(name.count(".") == 3 and not has_wildcard(name) for name in names):
            on_channels(truth, names, Notices(logs=False))  # A table does not say which other channels were scanned.
        times = [pick.time_ns for pick in (*found, *truth)] or [0]
        whole = Span(min(times), max(times)).padded(round(min(max(tolerance_s, 0), 86400) * SECOND))
        spans = [
            Span(
                whole.start_ns if span.start_ns == ALL_TIME.start_ns else span.start_ns,
                whole.end_ns if span.end_ns == ALL_TIME.end_ns else span.end_ns,
            )
        ]
    scorer = scorer_for(truth, spans, tolerance_s, quality, notices)
    scored = scorer.score([pick for pick in found if pick.time_ns in span], bin_s)
    is_graded = all(pick.quality for pick in truth) and not any(abs(error) > 1e-6 for error in scored.errors_s)
    if is_graded and not scored.missed and len(scored.extra) > len(truth) > 0:
        notices.warn(
            "The reference holds some of this catalog's own events, as grades from the report do. All the others count "
            "as false. If only a stretch was graded, name it with --start and --end."
        )
    return scored
