"""A run's events in a few lines: how many, what confirmed them, and how many detections were set aside."""

import json
from collections.abc import Mapping

from faintwave.base.notices import counted, grouped, listed
from faintwave.data.waveforms.channels import short_name, station_of
from faintwave.events.catalog.event import (
    BEAM,
    COHERENCE,
    COINCIDENCE,
    ELECTRONIC,
    FAMILY,
    ONE_STATION,
    OWN_NOISE,
    REGIONAL,
)
from faintwave.events.catalog.scales import SCALES
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.tallies import unconfirmed_count_of
from faintwave.run.store.run_database import RunDatabase

_CONFIRMED_BY = {
    COINCIDENCE: "by several stations",
    COHERENCE: "by one waveform on close microphones",
    FAMILY: "by a match to a family",
    OWN_NOISE: "by standing out from a sensor's own noise",
    BEAM: "by an array",
}
_FLAGGED = {ONE_STATION: "on one station only", REGIONAL: "regional or distant", ELECTRONIC: "electronic"}
_MOST_FAMILIES = 5
BANDS_KEY = "onset_bands"
"""Under this a run's metadata hold the bands in which onsets are sought, as JSON."""


def confirmed_by(counts: Mapping[str | None, int]) -> list[str]:
    """A phrase for each kind of evidence that has events, as in "12 by several stations"."""
    return [f"{grouped(counts[kind])} {text}" for kind, text in _CONFIRMED_BY.items() if counts.get(kind)]


def scale_lines(run: RunDatabase, index: CatalogIndex) -> list[str]:
    """A line that says in which bands onsets were sought, and on which time scales the events showed best."""
    if not (bands := json.loads(run.meta(BANDS_KEY) or "{}")):
        return []
    usual, *brief = (f"{low:g}-{high:g} Hz" for low, high in bands.values())
    counts = index.counts("scale")
    found = [f"{grouped(counts[scale.name])} {scale.name}" for scale in SCALES if counts[scale.name]]
    sought = f"sought in {usual}" + "".join(f", and brief ones in {band}" for band in brief)
    return [f"Onsets: {listed(found)}, {sought}" if found else f"Onsets: {sought}"]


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
    lines += scale_lines(run, index)
    counts = {flag: int(index.entries[flag].sum()) for flag in _FLAGGED if flag != ONE_STATION or len(stations) > 1}
    if flagged := [f"{grouped(count)} {_FLAGGED[flag]}" for flag, count in counts.items() if count]:
        lines.append(f"Flagged: {listed(flagged)}")
    if count := unconfirmed_count_of(run):
        lines.append(f"Set aside: {counted(count, 'detection')} that made no event. export --unconfirmed lists them")
    return lines
