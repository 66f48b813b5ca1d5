"""The epochs in which channels have data to scan."""

from collections.abc import Sequence

from faintwave.base.times import Span, aligned_spans
from faintwave.data.waveforms.channels import Channel
from faintwave.run.config.settings import Settings


def epochs_of(channels: Sequence[Channel], settings: Settings, epoch_ns: int | None = None) -> list[Span]:
    """The epochs in which any of the channels has data between the settings' start and end.

    They last `epoch_ns`, or by default as long as the settings say.
    """
    coverage = (part for channel in channels for part in channel.coverage_in(settings.span))
    return aligned_spans(coverage, epoch_ns or settings.epoch_ns)
