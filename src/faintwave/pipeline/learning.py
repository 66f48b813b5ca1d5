"""Learning one channel's families, from its triggers or from the user's picks, in bounded time and memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from faintwave.detectors.base import Setup
from faintwave.detectors.calibrated import Calibrated, calibrate
from faintwave.errors import InputError
from faintwave.families.building import Builder, template_sizes
from faintwave.families.cutouts import Cutout, Sizes, cut_out, draw
from faintwave.families.family import Family
from faintwave.families.picks import Pick
from faintwave.notices import Notices, counted
from faintwave.pipeline.intake import Intake
from faintwave.pipeline.settings import Settings
from faintwave.pipeline.workers import Workers
from faintwave.thresholds.noise import Noise, find_noise
from faintwave.thresholds.rule import Rule
from faintwave.times import DAY, HOUR, Span, brief_time
from faintwave.waveforms.segment import Segment
from faintwave.waveforms.source import Channel, Source
from faintwave.waveforms.survey import aligned_spans

# A false trigger costs little here, since it joins no family. So the trigger is looser than in a scan.
_FALSE_TRIGGERS, _MOST_FALSE_PER_DAY = 40, 480.0
_NOISE_EPOCHS, _NOISE_SAMPLES = 8, 2**15


class TooFewEventsError(InputError):
    """There is nothing to learn from. `cause` says why, without advice."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(f"{cause}. {advice}")
        self.cause = cause


@dataclass
class Learner:
    source: Source
    channel: Channel
    intake: Intake
    settings: Settings
    workers: Workers
    notices: Notices
    _noises: list[Noise] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._setup = Setup(self.intake.grid, self.intake.preset, self.settings.published)
        self._sizes: Sizes = template_sizes(self._setup, self.settings.learn)
        self._named_noise = self.intake.named_noise(self.source, self.channel, self.settings.noise_span)

    def from_triggers(self) -> list[Family]:
        """Families without names, largest first."""
        epochs, trigger = self._epochs_and_trigger()
        margin_ns = self.intake.margin_ns(max(trigger.detector.context) + self._sizes.after)

        def search(epoch: Span) -> tuple[list[Cutout], Noise | None]:
            segment, noise = self._read(epoch.padded(margin_ns))
            return (list(self._triggers(trigger, segment, noise, epoch)) if noise else []), noise

        cutouts = draw(
            self._gathered(self.workers.map(search, epochs), len(epochs)), self.settings.learn.max_triggers
        )
        families = self._builder().from_triggers(cutouts) if cutouts else []
        if not families:
            least, name = self.settings.learn.min_events, self.channel.id
            found = f"no {least} of its {len(cutouts)} triggers are alike"
            if len(cutouts) < least:
                found = f"it has {counted(len(cutouts), 'trigger')}, and a family takes {least}"
            raise TooFewEventsError(
                f"{name} has too few like events to learn from: {found}",
                "Give more data, another --band, or onsets with --picks.",
            )
        return families

    def from_picks(self, picks: Sequence[Pick]) -> list[Family]:
        """A family for each name among the picks, and one without a name for the rest. Largest first."""
        own = [
            pick for pick in picks if pick.applies_to(self.channel.id) and pick.time_ns in self.settings.span
        ]
        by_epoch: dict[int, set[int]] = {}
        for pick in own:
            if pick.time_ns in self.channel.span:
                by_epoch.setdefault(pick.time_ns // self.settings.epoch_ns, set()).add(pick.time_ns)
        found = self.workers.map(self._cut_at_picks, [sorted(times) for _, times in sorted(by_epoch.items())])
        cutouts = {cutout.time_ns: cutout for cutout in self._gathered(found, len(by_epoch))}
        members: dict[str, dict[int, Cutout]] = {}
        lost = [pick for pick in own if self._on_grid(pick.time_ns) not in cutouts]
        for pick in sorted(set(own) - set(lost), key=lambda pick: (pick.time_ns, pick.family or "")):
            time_ns = self._on_grid(pick.time_ns)
            members.setdefault(pick.family or "", {})[time_ns] = cutouts[time_ns]
        if not members:
            raise TooFewEventsError(
                f"No pick lies in the usable data of {self.channel.id}, which run from {self.channel.span} UTC",
                "Check the picks' times, their zone and their channels.",
            )
        if lost:
            self.notices.warn(
                f"{self.channel.id} has no usable data at {counted(len(lost), 'pick')}, "
                f"the first at {brief_time(lost[0].time_ns)}. The other picks are used."
            )
        builder = self._builder()
        families = [builder.from_picks(name, list(group.values())) for name, group in members.items()]
        return sorted(families, key=lambda family: -family.event_count)

    def _epochs_and_trigger(self) -> tuple[list[Span], Calibrated]:
        coverage = self.channel.coverage_in(self.settings.span)
        epochs = aligned_spans(coverage, self.settings.epoch_ns)
        held_ns = sum(part.duration_ns for part in coverage)
        searched_ns = min(held_ns, self.settings.learn.max_hours * HOUR)
        wanted = int(np.ceil(len(epochs) * searched_ns / held_ns))
        epochs = [epochs[(2 * i + 1) * len(epochs) // (2 * wanted)] for i in range(wanted)]
        (detector,) = self.settings.stalta.build(self._setup)
        self.intake.check_length(self.channel, detector.window)
        rule = Rule(per_day=min(_MOST_FALSE_PER_DAY, _FALSE_TRIGGERS * DAY / searched_ns))
        return epochs, calibrate(detector, rule, self.intake.band, self.intake.grid)

    def _read(self, span: Span) -> tuple[Segment, Noise | None]:
        segment, _ = self.intake.prepare(self.source.read(self.channel.id, span), span)
        return segment, self._named_noise or find_noise(
            segment.samples, self.intake.band, segment.grid.rate_hz
        )

    def _triggers(self, trigger: Calibrated, segment: Segment, noise: Noise, epoch: Span) -> Iterator[Cutout]:
        detector, wanted = trigger.detector, epoch.within(self.settings.span)
        for hit in detector.decide(segment, detector.statistic(segment), trigger.threshold(noise).value):
            cutout = cut_out(segment, hit.onset, self._sizes, hit.end - hit.onset, hit.statistic)
            if cutout and cutout.time_ns in wanted:
                yield cutout

    def _cut_at_picks(self, times_ns: list[int]) -> tuple[list[Cutout], Noise | None]:
        segment, noise = self._read(
            Span(times_ns[0], times_ns[-1]).padded(self.intake.margin_ns(self._sizes.after))
        )
        length = self.intake.grid.samples_in(self.intake.preset.published_template_s)
        cutouts = (
            cut_out(segment, segment.position(self._on_grid(t)), self._sizes, length, 1.0) for t in times_ns
        )
        return ([cutout for cutout in cutouts if cutout] if noise else []), noise

    def _on_grid(self, time_ns: int) -> int:
        period_ns = self.intake.grid.period_ns
        return (time_ns + period_ns // 2) // period_ns * period_ns

    def _gathered(self, results: Iterator[tuple[list[Cutout], Noise | None]], count: int) -> Iterator[Cutout]:
        """Pass the cutouts on, and keep some noise from a few epochs spread over the record."""
        self.workers.progress.start(f"Learning {self.channel.id}", count)
        for number, (cutouts, noise) in enumerate(results):
            if noise and len(self._noises) <= number * _NOISE_EPOCHS // count:
                self._noises.append(Noise(noise.samples[:_NOISE_SAMPLES].copy(), noise.rms))
            self.workers.progress.advance()
            yield from cutouts

    def _builder(self) -> Builder:
        noise = self._named_noise or Noise.of(np.concatenate([noise.samples for noise in self._noises]))
        # Samples come in threes or so above a threshold. The choice of dimension hardly depends on it.
        probability = 3 * self.settings.rule.per_day / (86400 * self.intake.grid.rate_hz)
        return Builder(self.channel.id, self._setup, self.settings.learn, noise, probability)
