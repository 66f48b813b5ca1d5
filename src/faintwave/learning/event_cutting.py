"""Going through a channel to cut out events, and some noise to go with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from faintwave.catalog.association import one_for_each_event
from faintwave.detectors.calibrated import Searcher
from faintwave.detectors.filtered_epoch import FilteredEpoch
from faintwave.families.cutouts import Cutout, TemplateSizes, cut_out, draw
from faintwave.parallel.workers import Workers
from faintwave.scans.preprocessing import Preprocessing
from faintwave.thresholds.noise import Noise
from faintwave.times import Span
from faintwave.waveforms.data_source import DataSource

_NOISE_EPOCHS, _NOISE_SAMPLES = 8, 2**15


@dataclass(frozen=True)
class CutEvents:
    cutouts: list[Cutout]
    noise: Noise | None
    """From a few places, spread over the record. None only where there are no cutouts."""


@dataclass(frozen=True)
class EventCutter:
    source: DataSource
    channel: str
    preprocessing: Preprocessing
    sizes: TemplateSizes
    named_noise: Noise | None
    workers: Workers

    def events(self, epochs: Sequence[Span], wanted: Span, searchers: Sequence[Searcher], most: int) -> CutEvents:
        """What the detectors find in the epochs, drawn down to at most so many."""

        def cut(filtered_epoch: FilteredEpoch, epoch: Span) -> Iterator[Cutout | None]:
            _, flat = filtered_epoch.whitened()
            for event in one_for_each_event(
                [found for each in searchers for found in each.search([filtered_epoch], 1)]
            ):
                hit, slack = event.hit, self.sizes.slack
                if filtered_epoch.trace.time_ns(hit.onset) in epoch.within(wanted):
                    first = np.nan_to_num(flat.trace.samples[hit.onset : hit.onset + 2 * slack]) / flat.noise.rms
                    # A match ends with its template, which already has some quiet after the event.
                    duration = hit.end - hit.onset - (slack if event.detector.family else 0)
                    yield cut_out(filtered_epoch.trace, hit.onset, self.sizes, duration, float(np.mean(first**2)))

        return self._gather(epochs, max(max(d.context) for each in searchers for d in each.detectors), cut, most)

    def picks(self, times_ns: Sequence[int], epoch_ns: int) -> CutEvents:
        """A cutout for each time at which there are data. The times are on the grid, and in order."""
        groups = [list(group) for _, group in groupby(times_ns, lambda time_ns: time_ns // epoch_ns)]
        by_span = {Span(group[0], group[-1]): group for group in groups}
        duration = self.preprocessing.grid.samples_in(self.preprocessing.preset.published_template_s)

        def cut(filtered_epoch: FilteredEpoch, span: Span) -> Iterator[Cutout | None]:
            for time_ns in by_span[span]:
                yield cut_out(filtered_epoch.trace, filtered_epoch.trace.position(time_ns), self.sizes, duration, 1.0)

        return self._gather(list(by_span), 0, cut, len(times_ns))

    def _gather(
        self,
        spans: Sequence[Span],
        context: int,
        cut: Callable[[FilteredEpoch, Span], Iterator[Cutout | None]],
        most: int,
    ) -> CutEvents:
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
