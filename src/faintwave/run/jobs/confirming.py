"""Running the associator on the epochs whose evidence has changed."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from faintwave.base.notices import LOGGER
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import Span
from faintwave.events.association.associator import confirm_events
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.catalog.evidence import ConfirmedEpoch, Evidence
from faintwave.run.store import evidence_rows
from faintwave.run.store.run_store import RunStore

_EPOCHS_A_COMMIT = 16


def confirm_epochs(store: RunStore, plan: NetworkPlan, epochs: Sequence[Span], workers: Workers) -> None:
    """Confirm the events of these epochs from what the run holds, and save them. No recording is read."""
    if lacking := [epoch for epoch in epochs if store.read(evidence_rows.lacking_onsets, epoch)]:
        LOGGER.warning(
            "The events from %s are left as they were. Confirming them again needs the data of all their channels, "
            "since onsets are kept for only three days. Give detect those data.",
            lacking[0].hull(lacking[-1]),
        )
        with store.transaction() as database:
            for epoch in lacking:
                evidence_rows.put_off(database, epoch)
        epochs = sorted(set(epochs) - set(lacking))

    def tasks() -> Iterator[tuple[Span, Evidence]]:
        for epoch in epochs:
            yield epoch, store.surveyed(store.evidence(epoch, epoch.duration_ns, plan.scans))

    results = workers.spread(partial(_confirmed, plan), tasks())
    while batch := list(islice(results, _EPOCHS_A_COMMIT)):
        store.commit_events(batch)


def _confirmed(plan: NetworkPlan, task: tuple[Span, Evidence]) -> ConfirmedEpoch:
    epoch, evidence = task
    has_data = any(span.overlaps(epoch) for spans in evidence.usable.values() for span in spans)
    has_beams = any(row.is_beam for _, row in evidence.detections)
    return confirm_events(evidence, plan, epoch) if has_data or has_beams else ConfirmedEpoch(epoch)
