"""Cutting event waveforms, and a sample of the noise, out of a channel's continuous data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from faintwave.base.parallel.workers import Workers
from faintwave.base.times import Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.families.cutouts import Cutout, TemplateSizes, cut_out, draw
from faintwave.methods.thresholds.noise import Noise
from faintwave.run.scans.best_detection import one_for_each_event
from faintwave.run.scans.preprocessing import Preprocessing

_NOISE_EPOCHS, _NOISE_SAMPLES = 8, 2**15


@dataclass(frozen=True)
class CutEvents:
    """The event waveforms that were cut from a channel, with a sample of its noise."""

    cutouts: list[Cutout]
    noise: Noise | None
    """The noise that the user named, or else noise from a few places in the data. None only if there are no cutouts."""


@dataclass(frozen=True)
class EventCutter:
    """Reads and preprocesses a channel, and cuts out the waveforms around detections or picks."""

    source: DataSource
    channel: str
    preprocessing: Preprocessing
    sizes: TemplateSizes
    named_noise: Noise | None
    workers: Workers

    def events(self, epochs: Sequence[Span], wanted: Span, searchers: Sequence[Searcher], most: int) -> CutEvents:
        """The waveforms of what the detectors find in the epochs, within `wanted`.

        If there are more than `most`, that many are drawn, with a preference for the strong.
        """

        def cut(filtered_epoch: FilteredEpoch, epoch: Span) -> Iterator[Cutout | None]:
            _, whitened = filtered_epoch.whitened()
            for event in one_for_each_event(
                [found for each in searchers for found in each.search([filtered_epoch], 1)]
            ):
                hit, slack = event.hit, self.sizes.slack
                if filtered_epoch.trace.time_ns(hit.onset) in epoch.within(wanted):
                    first = (
                        np.nan_to_num(whitened.trace.samples[hit.onset : hit.onset + 2 * slack]) / whitened.noise.rms
                    )
                    # A match ends with its template, which already has some quiet after the event.
                    duration = hit.end - hit.onset - (slack if event.detector.family else 0)
                    yield cut_out(filtered_epoch.trace, hit.onset, self.sizes, duration, float(np.mean(first**2)))

        return self._cut_spans(epochs, max(max(d.context) for each in searchers for d in each.detectors), cut, most)

    def picks(self, times_ns: Sequence[int], epoch_ns: int) -> CutEvents:
        """The waveform at each pick time that has data. The times must be on the sampling grid, and in order."""
        groups = [list(group) for _, group in groupby(times_ns, lambda time_ns: time_ns // epoch_ns)]
        by_span = {Span(group[0], group[-1]): group for group in groups}
        duration = self.preprocessing.grid.samples_in(self.preprocessing.preset.published_template_s)

        def cut(filtered_epoch: FilteredEpoch, span: Span) -> Iterator[Cutout | None]:
            for time_ns in by_span[span]:
                yield cut_out(filtered_epoch.trace, filtered_epoch.trace.position(time_ns), self.sizes, duration, 1.0)

        return self._cut_spans(list(by_span), 0, cut, len(times_ns))

    def _cut_spans(
        self,
        spans: Sequence[Span],
        context: int,
        cut: Callable[[FilteredEpoch, Span], Iterator[Cutout | None]],
        most: int,
    ) -> CutEvents:
        """Preprocess each span and apply `cut` to it. Keep at most `most` cutouts, and noise from a few spans."""
        margin_ns = self.preprocessing.margin_ns(context + self.sizes.after)
        noises: list[Noise] = []

        def work(span: Span) -> CutEvents:
            padded = span.padded(margin_ns)
            preprocessed = self.preprocessing.apply(self.source.read(self.channel, padded), padded)
            filtered_epoch = self.preprocessing.filtered_epoch(preprocessed, self.named_noise)
            return (
                CutEvents(list(filter(None, cut(filtered_epoch, span))), filtered_epoch.noise)
                if filtered_epoch
                else CutEvents([], None)
            )

        def all_cutouts() -> Iterator[Cutout]:
            for number, part in enumerate(self.workers.spread(work, spans)):
                if part.noise and len(noises) <= number * _NOISE_EPOCHS // len(spans):
                    noises.append(Noise(part.noise.samples[:_NOISE_SAMPLES].copy(), part.noise.rms))
                self.workers.progress.advance()
                yield from part.cutouts

        self.workers.progress.start(f"Learning {self.channel}", len(spans))
        cutouts = draw(all_cutouts(), max(1, most))
        joined = Noise.of(np.concatenate([noise.samples for noise in noises])) if noises else None
        return CutEvents(cutouts, self.named_noise or joined)
