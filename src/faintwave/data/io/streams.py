"""Making ObsPy Streams from gridded samples."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from faintwave.base.signal.gaps import finite_runs
from faintwave.data.waveforms.traces import GriddedTrace


def to_stream(traces: Iterable[Any]) -> Any:
    """An ObsPy Stream of these ObsPy Traces."""
    import obspy

    return obspy.Stream(list(traces))


def obspy_trace(channel: str, start_ns: int, rate_hz: float, samples: Any, **header: Any) -> Any:
    """An ObsPy Trace of a copy of the samples. `header` adds to its stats, where a value is not None."""
    import obspy

    codes = dict(zip(("network", "station", "location", "channel"), channel.split(".", 3), strict=False))
    given = {name: value for name, value in header.items() if value is not None or name not in codes}
    stats = {"starttime": obspy.UTCDateTime(ns=int(start_ns)), "sampling_rate": rate_hz, **codes, **given}
    return obspy.Trace(np.array(samples), stats)


def obspy_traces(channel: str, pieces: Iterable[GriddedTrace], offset_ns: int = 0, **header: Any) -> Iterator[Any]:
    """An ObsPy Trace for each stretch without a gap. The pieces are on one grid, and those that touch are joined.

    The samples are `offset_ns` later than their places on the grid.
    """
    stretches: list[list[GriddedTrace]] = []
    for piece in sorted(pieces, key=lambda piece: piece.first):
        for start, stop in finite_runs(piece.samples).tolist():
            run, last = GriddedTrace(piece.grid, piece.first + start, piece.samples[start:stop]), stretches[-1:]
            if last and last[0][-1].first + len(last[0][-1].samples) == run.first:
                last[0].append(run)
            else:
                stretches.append([run])
    for runs in stretches:
        samples = np.concatenate([run.samples for run in runs])
        yield obspy_trace(channel, runs[0].time_ns(0) + offset_ns, runs[0].grid.rate_hz, samples, **header)
