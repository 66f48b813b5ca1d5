"""The interface between every kind of scan and the job that runs it."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from faintwave.base.times import Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import RawTrace, coverage_of
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo


class Scan(Protocol):
    """A way to process some channels one epoch at a time, which needs nothing but their samples."""

    @property
    def channels(self) -> Sequence[Channel]:
        """The channels whose samples the scan reads."""

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""

    @property
    def margin_ns(self) -> int:
        """How much data the scan needs on each side of an epoch."""

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The results within the mark's span, given each channel's raw traces for the epoch and its margins."""


def covered(raw_traces: Mapping[str, Sequence[RawTrace]], span: Span) -> list[Span]:
    """The parts of the span in which any channel has samples."""
    return coverage_of((raw_trace for traces in raw_traces.values() for raw_trace in traces), span)
