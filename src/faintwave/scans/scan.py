"""What every kind of scan offers to the job that runs it."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from faintwave.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.times import Span
from faintwave.waveforms.channels import Channel
from faintwave.waveforms.traces import RawTrace, coverage_of


class Scan(Protocol):
    """A way to scan some channels, which needs nothing but their samples."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def info(self) -> ScanInfo: ...

    @property
    def margin_ns(self) -> int:
        """How much it reads on each side of an epoch."""

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult: ...


def covered(raw_traces: Mapping[str, Sequence[RawTrace]], span: Span) -> list[Span]:
    """Where any channel has samples."""
    return coverage_of((raw_trace for own in raw_traces.values() for raw_trace in own), span)
