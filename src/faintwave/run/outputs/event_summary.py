"""A run's events in a few lines: how many, what confirmed them, and how many detections were set aside."""

from collections.abc import Mapping

from faintwave.base.notices import counted, grouped, listed
from faintwave.data.waveforms.channels import short_name, station_of
from faintwave.events.catalog.event import BEAM, COHERENCE, COINCIDENCE, FAMILY, OWN_NOISE
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.store.run_database import RunDatabase

_CONFIRMED_BY = {
    COINCIDENCE: "by several stations",
    COHERENCE: "by one waveform on close microphones",
    FAMILY: "by a match to a family",
    OWN_NOISE: "by standing out from a sensor's own noise",
    BEAM: "by an array",
}
_MOST_FAMILIES = 12


def confirmed_by(counts: Mapping[str | None, int]) -> list[str]:
    """A phrase for each kind of evidence that has events, as in "12 by several stations"."""
    return [f"{grouped(counts[kind])} {text}" for kind, text in _CONFIRMED_BY.items() if counts.get(kind)]


def event_summary(run: RunDatabase, index: CatalogIndex) -> list[str]:
    """The lines that `detect` prints for a run whose events are confirmed."""
    evidence, families = index.counts("evidence"), index.counts("family")
    channels, total, without = run.scanned_channels(), families.total(), families.pop(None, 0)
    stations = {station_of(channel) for channel in channels}
    scans = [run.name_of(info.name) for info in run.scans()]
    where = scans[0] if len(scans) == 1 else counted(len(stations), "station") if stations else short_name(scans)
    parts = [f"{count} in {name}" for name, count in families.most_common(_MOST_FAMILIES)]
    if more := len(families) - len(parts):
        rest = total - without - sum(count for _, count in families.most_common(_MOST_FAMILIES))
        parts.append(f"{rest} in {counted(more, 'more family', 'more families')}")
    parts += [f"{without} with no family"] * bool(without and families)
    lines = [f"{where}: {counted(total, 'event')}" + (f" ({listed(parts, len(parts))})" if parts else "")]
    lines += [f"Confirmed: {listed(confirmed_by(evidence))}"] * bool(total)
    if count := run.unconfirmed_count():
        lines.append(f"Set aside: {counted(count, 'detection')} that made no event. export --unconfirmed lists them")
    return lines
