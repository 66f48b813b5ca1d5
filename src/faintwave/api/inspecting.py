"""`info` and `default_config`: what the data hold, and a config file to start from."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from faintwave.api.arguments import InventoryLike, PathLike, Recordings, TimeLike, settings_from
from faintwave.api.progress_display import shown
from faintwave.base.notices import Notices, counted, listed
from faintwave.base.times import SECOND, Span, format_duration
from faintwave.data.io.opening import open_data
from faintwave.data.metadata.inventory import with_inventory
from faintwave.data.waveforms.bad_data import BadSpan
from faintwave.data.waveforms.bad_data_search import find_bad_data
from faintwave.data.waveforms.channels import Channel
from faintwave.run.config.reading import starting_settings
from faintwave.run.config.writing import to_toml
from faintwave.run.outputs.conversions import to_frame

if TYPE_CHECKING:
    import pandas

_MOST_SPANS = 5


class DataSummary:
    """What some recordings hold. Printed, it lists each channel's rates, span, coordinates, gaps and bad data."""

    def __init__(self, channels: Sequence[tuple[Channel, Sequence[BadSpan]]], span: Span) -> None:
        self._channels, self._span = channels, span

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each channel: ``channel``, ``start``, ``end``, ``rate_hz``, ``data_s``, ``gaps`` and ``bad_s``."""
        rows = []
        for channel, bad_spans in self._channels:
            parts = channel.coverage_in(self._span)
            data_s, bad_s = (sum(s.duration_ns for s in own) / SECOND for own in (parts, [b.span for b in bad_spans]))
            times_ns = parts[0].start_ns, parts[-1].end_ns
            rows.append((channel.id, *times_ns, max(channel.rates_hz), data_s, len(parts) - 1, bad_s))
        return to_frame(rows, ["channel", "start", "end", "rate_hz", "data_s", "gaps", "bad_s"]).astype({"gaps": int})

    def __repr__(self) -> str:
        return "\n".join(line for channel, bad in self._channels for line in _describe(channel, self._span, bad))


def info(
    data: Recordings,
    *,
    inventory: "InventoryLike | None" = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> DataSummary:
    """List the channels of some recordings, with their rates, spans, gaps, dead stretches and coordinates.

    Parameters
    ----------
    data, inventory, channels, start, end, config, rate, progress, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave, obspy
    >>> faintwave.info(obspy.read()).to_pandas().channel.tolist()
    ['BW.RJOB..EHE', 'BW.RJOB..EHN', 'BW.RJOB..EHZ']
    """
    chosen = settings_from(locals())
    notices, found = Notices(), []
    with shown(progress) as bar:
        source = open_data(data, notices, rate, chosen.selection, chosen.fdsn, chosen.dialect, reads_all=True)
        selected = with_inventory(chosen.selection.among(source.channels()), chosen.inventory, chosen.dialect, notices)
        bar.start("Looking for dead stretches", len(selected))
        for channel in selected:
            found.append((channel, find_bad_data(source, channel, chosen.span, chosen.waveforms.burst_ratio)))
            bar.advance()
    return DataSummary(found, chosen.span)


def default_config(preset: str | None = None) -> str:
    """The text of a config file with every setting and its meaning, as ``faintwave init`` prints it.

    Parameters
    ----------
    preset
        "infrasound" or "seismic", to have that preset's band and windows filled in.
    """
    return to_toml(starting_settings(preset))


def _describe(channel: Channel, span: Span, bad_spans: Sequence[BadSpan]) -> Iterator[str]:
    """Yield the lines that give a channel's sampling rates, time span, coordinates, gaps and bad data."""
    parts = channel.coverage_in(span)
    whole = parts[0].hull(parts[-1])
    gaps = [Span(before.end_ns, after.start_ns) for before, after in pairwise(parts)]
    rates = listed([f"{rate:g}" for rate in channel.rates_hz])
    duration = format_duration(sum(part.duration_ns for part in parts))
    yield f"{channel.id}  {rates} Hz  {whole} UTC  {duration}, {counted(len(gaps), 'gap') if gaps else 'no gaps'}"
    if channel.coordinates:
        yield f"  {channel.coordinates}"
    yield from _longest("gap", gaps)
    for kind in dict.fromkeys(bad_span.kind for bad_span in bad_spans):
        yield from _longest(kind, [bad_span.span for bad_span in bad_spans if bad_span.kind == kind])


def _longest(kind: str, spans: Sequence[Span]) -> Iterator[str]:
    """Yield a line for each of the longest spans, in order of time, and one that sums up the rest."""
    ranked = sorted(spans, key=lambda span: -span.duration_ns)
    for span in sorted(ranked[:_MOST_SPANS]):
        yield f"  {kind}: {span} ({format_duration(span.duration_ns)})"
    if rest := ranked[_MOST_SPANS:]:
        yield f"  {kind}: {len(rest)} more, {format_duration(sum(span.duration_ns for span in rest))} in all"
