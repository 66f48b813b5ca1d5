"""Noticing samples that are in physical units already, so that no sensitivity is applied to them twice."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from faintwave.base.errors import FaintwaveError
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.data.metadata.units import si_unit
from faintwave.data.waveforms.channels import Channel, Gain
from faintwave.data.waveforms.data_source import DataSource

_LEAST_COUNTS = 0.2  # A digitiser's own noise is more than this, even after filtering.
_LEAST_NANOMETRES = 1e-2  # Samples that are said to be in nanometres, and are smaller, are in metres.


def in_own_units(channel: Channel, source: DataSource, wanted: Span, notices: Notices) -> Channel:
    """The channel, with the sensitivity that its first samples call for if they are no counts."""
    if not (channel.gains and (parts := channel.coverage_in(wanted))):
        return channel
    with suppress(FaintwaveError, StopIteration):  # What is wrong with these data is reported when they are scanned.
        unread = next(iter(source.unread_traces(channel.id, Span(parts[0].start_ns, parts[0].start_ns + SECOND))))
        samples, gain = unread.load()[:100_000], channel.gain_at(unread.start_ns) or channel.gains[0]
        samples = samples[np.isfinite(samples) & (samples != 0)]
        if not (samples % 1).any():
            return channel
        spread = float(np.median(abs(samples - np.median(samples))))
        if stated := si_unit(unread.unit):
            is_nano = spread > _LEAST_NANOMETRES
            notices.warn(
                f"The SAC header of {channel.id} says by IDEP that its samples are in {unread.unit}"
                f"{'' if is_nano else f', and by their size they are in {stated[1]}'}. Its sensitivity is not applied."
            )
            return replace(channel, gains=(Gain(ALL_TIME, 1 / stated[0] if is_nano else 1.0, stated[1]),), responses=())
        if spread < _LEAST_COUNTS and gain.counts_per_unit > 1:
            notices.warn(
                f"The samples of {channel.id} do not look like counts: they vary by {spread:.2g}. "
                f"They are taken to be in {gain.unit} already, and its sensitivity is not applied."
            )
            return replace(channel, gains=(Gain(ALL_TIME, 1.0, gain.unit),), responses=())
    return channel
