"""Learning families that span several channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, counted, listed
from faintwave.base.parallel.workers import Workers
from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.whitening import NO_WHITENING, whiten
from faintwave.base.times import Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.presets import preset_for
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder, template_sizes
from faintwave.methods.families.family import Family
from faintwave.methods.families.joint import MultichannelCutouts, joint_family
from faintwave.methods.thresholds.noise import Noise
from faintwave.run.config.settings import Settings
from faintwave.run.learning.channel_learning import TooFewEventsError
from faintwave.run.scans.preprocessing import Preprocessing


def by_kind(channels: Sequence[Channel], settings: Settings) -> list[list[Channel]]:
    """The channels grouped by their preset: infrasound or seismic."""
    kinds: dict[str, list[Channel]] = {}
    for channel in channels:
        kinds.setdefault(preset_for(channel.id, settings.preset).name, []).append(channel)
    return list(kinds.values())


@dataclass(frozen=True)
class JointLearner:
    """Learns multichannel families from the onset times of their events."""

    source: DataSource
    settings: Settings
    workers: Workers
    notices: Notices

    def learn(
        self, channels: Sequence[Channel], onsets_ns: Sequence[tuple[str, Sequence[int]]], preprocessing: Preprocessing
    ) -> list[Family]:
        """A multichannel family for each name in `onsets_ns`, from the waveforms at its onset times.

        Channels that are sampled too slowly for the band of `preprocessing` are left out.
        """
        if len(channels) > limits.FAMILY_CHANNELS:
            raise InputError(
                f"A family can span {limits.FAMILY_CHANNELS} channels, not {len(channels)}. Choose with --channels."
            )
        usable = [channel for channel in channels if preprocessing.holds_band(max(channel.rates_hz))]
        families = [self._family(name, usable, sorted(set(times)), preprocessing) for name, times in onsets_ns]
        spanned = {name for family in families for name in family.channels}
        if rest := [channel.id for channel in channels if channel.id not in spanned]:
            self.notices.explain(f"Left out of the families, for showing too little of their events: {listed(rest)}.")
        return families

    def _family(
        self, name: str, channels: Sequence[Channel], times_ns: Sequence[int], preprocessing: Preprocessing
    ) -> Family:
        grid, learn = preprocessing.grid, self.settings.learn
        setup = DetectorSetup(grid, preprocessing.preset, published=False)
        sizes = template_sizes(setup, learn)
        length = sizes.shortest if learn.length_s else grid.samples_in(1.3 * preprocessing.preset.published_template_s)
        before, after = (
            grid.samples_in(tuning.EARLIEST_WINDOW_S) + 2 * sizes.slack,
            grid.samples_in(tuning.LATEST_WINDOW_S) + length + sizes.slack,
        )
        times = np.array([grid.nearest_ns(t) for t in times_ns[:: -(-len(times_ns) // tuning.MOST_JOINT_EVENTS)]])
        self.workers.progress.start(f"Learning {counted(len(channels), 'channel')} together", len(channels))
        cut = self.workers.map(
            lambda channel: self._cut(channel, times.tolist(), before, after, preprocessing), channels
        )
        found = [(channel.id, *channel_cut) for channel, channel_cut in zip(channels, cut, strict=True) if channel_cut]
        if not found:
            raise TooFewEventsError(
                f"No pick lies in the usable data of {listed([c.id for c in channels], 3)}",
                "Check the picks' times, their zone and their channels.",
            )
        names, rows, filters, noises = zip(*found, strict=True)
        samples = np.stack(rows, axis=1)
        seen = np.isfinite(samples[:, :, before : before + length]).all(axis=2).any(axis=1)
        if not seen.all():
            self.notices.warn(
                f"No channel has usable data at {counted(int((~seen).sum()), 'pick')}. The others are used."
            )
        cutouts = MultichannelCutouts(names, samples[seen], times[seen], before, filters, noises)
        builder = FamilyBuilder(names, setup, learn, NO_WHITENING, noises[0], self.settings.rule.per_day)
        return joint_family(name, cutouts, length, sizes.slack, builder)

    def _cut(
        self, channel: Channel, times_ns: Sequence[int], before: int, after: int, preprocessing: Preprocessing
    ) -> tuple[FloatArray, FloatArray, Noise] | None:
        """A channel's whitened samples around each time, the whitening filter, and the whitened noise.

        None if the channel has no usable data at any of the times.
        """
        rows, noises = np.full((len(times_ns), before + after), np.nan), []
        for row, time_ns in zip(rows, times_ns, strict=True):
            span = Span(time_ns, time_ns).padded(preprocessing.margin_ns(after))
            filtered_epoch = preprocessing.filtered_epoch(
                preprocessing.apply(self.source.read(channel.id, span), span), None
            )
            if filtered_epoch:
                row[:] = filtered_epoch.trace.cut(preprocessing.grid.index(time_ns) - before, len(row))
                noises.append(filtered_epoch.noise)
        self.workers.progress.advance()
        if not noises or not np.isfinite(rows[:, before]).any():
            return None
        noise = Noise(np.concatenate([n.samples[:4096] for n in noises]), float(np.median([n.rms for n in noises])))
        taps = noise.whitening(preprocessing.band, preprocessing.grid.rate_hz)
        whitened = noise.filtered(taps)
        return np.array([whiten(row, taps / whitened.rms) for row in rows]), taps / whitened.rms, whitened
