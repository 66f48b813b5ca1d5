"""Building families and their subspaces from the waveforms cut around triggers or picks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.signal.arrays import FloatArray, IntArray, orthonormal_rows
from faintwave.base.signal.whitening import colour_rows
from faintwave.base.times import SECOND
from faintwave.methods.detectors.base import DetectorSetup, Subspace
from faintwave.methods.families import alignment, clustering, dimension, polarity, tuning
from faintwave.methods.families.cutouts import Cutout, CutoutGroup, TemplateSizes
from faintwave.methods.families.family import Family, correlation_histogram
from faintwave.methods.families.settings import LearnSettings
from faintwave.methods.thresholds import paper
from faintwave.methods.thresholds.noise import Noise

_TEMPLATE_SAMPLES = range(8, limits.TEMPLATE_SAMPLES + 1)


def template_sizes(setup: DetectorSetup, settings: LearnSettings) -> TemplateSizes:
    """The limits on template length in samples, from the settings or else the preset."""
    preset, samples_in = setup.preset, setup.grid.samples_in
    fixed_s = settings.length_s or (preset.published_template_s if setup.published else None)
    telling_s = min(tuning.FEWEST_FREE_SAMPLES / (2 * (preset.band[1] - preset.band[0])), preset.longest_template_s)
    shortest = samples_in(fixed_s or max(preset.shortest_template_s, telling_s))
    if shortest not in _TEMPLATE_SAMPLES:
        low, high = (samples / setup.grid.rate_hz for samples in (_TEMPLATE_SAMPLES[0], _TEMPLATE_SAMPLES[-1]))
        raise InputError(f"In this band a template must be from {low:g} to {high:g} s long. Change --length.")
    return TemplateSizes(shortest, samples_in(fixed_s or preset.longest_template_s), samples_in(preset.short_s))


@dataclass(frozen=True)
class FamilyBuilder:
    """Builds the families of one channel. They have no names unless the user's picks had them.

    Waveforms are compared after the whitening filter, where noise misleads least. `noise` has been through it.
    """

    channels: tuple[str, ...]
    setup: DetectorSetup
    settings: LearnSettings
    whitening: FloatArray
    noise: Noise
    false_alarms_per_day: float

    @property
    def _false_alarm_probability(self) -> float:
        # Samples come in threes or so above a threshold. The choice of dimension hardly depends on that.
        # A loose rate favours too few dimensions for those who tighten the catalog afterwards.
        return 3 * min(1.0, self.false_alarms_per_day) / (86400 * self.setup.grid.rate_hz)

    @cached_property
    def sizes(self) -> TemplateSizes:
        """The limits on the templates' length."""
        return template_sizes(self.setup, self.settings)

    def from_triggers(self, cutouts: Sequence[Cutout], is_final: bool = True) -> list[Family]:
        """Cluster the triggers by cross-correlation, and return the families among them, largest first.

        Families that are not final only search for more members, so small and doubtful ones are kept.
        """
        groups = self.groups(cutouts, is_final)[: self.settings.max_families]
        if groups and self.settings.templates == "first-of-each":
            groups = [CutoutGroup.at_onsets([group.cutouts[0] for group in groups], self.sizes)]
        return [self.family("", group, self.comparison_length(group.cutouts), trust_onsets=False) for group in groups]

    def groups(self, cutouts: Sequence[Cutout], is_final: bool = True, among: int = 0) -> list[CutoutGroup]:
        """The groups of like cutouts that pass as families, largest first. They are whitened, and lined up.

        `among` is the number from which the cutouts were chosen for their likeness, if they were.
        """
        if len(cutouts) < self.settings.min_events:
            return []
        length, slack = self.comparison_length(cutouts), self.sizes.slack
        everything = self._whitened(cutouts)
        similarity, _ = matrices = clustering.similarities(everything, length, slack)
        groups = []
        for rows in clustering.clusters(similarity, self.settings.similarity):
            if (
                len(rows) >= self.settings.min_events
                and clustering.beats_chance(everything, similarity, rows, length, slack, is_final, among)
                and (self.setup.published or _keeps_its_polarity(everything, matrices, rows, length, slack, is_final))
            ):
                groups.append(alignment.align(everything.take(rows), "correlation", length, slack))
        groups = _merge_alike(groups, length, slack)
        if self.setup.published:
            return groups
        groups = [group for group in groups if alignment.begins_with_an_onset(group, length, slack)]
        groups = [alignment.at_common_onset(group, length, slack) for group in groups]
        return [group for group in groups if not self._is_later_wave(group)]

    def _is_later_wave(self, group: CutoutGroup) -> bool:
        """Whether a group may be other events' S waves or codas: most follow those at one delay, or a few at any."""
        own_ns, period_ns = {cutout.time_ns for cutout in group.cutouts}, self.setup.grid.period_ns
        delays_ns = np.sort(
            [
                cutout.time_ns + anchor * period_ns - cutout.follows_ns
                for cutout, anchor in zip(group.cutouts, group.anchors.tolist(), strict=True)
                if cutout.follows_ns and cutout.follows_ns not in own_ns
            ]
        )
        counts = np.searchsorted(delays_ns, delays_ns + tuning.SAME_DELAY_S * SECOND) - np.arange(len(delays_ns))
        following = counts.max(initial=0) if len(group) >= tuning.SMALL_GROUP else len(delays_ns)
        return bool(following > tuning.LATER_WAVE_SHARE * len(group))

    def length_of(self, group: CutoutGroup) -> int:
        """The template length in samples for a group that is lined up at its onset."""
        return alignment.length_holding_energy(group, self.comparison_length(group.cutouts), self.sizes)

    def from_picks(self, name: str, cutouts: Sequence[Cutout]) -> Family:
        """Build one family from all the picks. Its detections are timed at the picked point of the waveform."""
        return self.family(name, self._whitened(cutouts), self.comparison_length(cutouts), trust_onsets=True)

    def _whitened(self, cutouts: Sequence[Cutout]) -> CutoutGroup:
        return CutoutGroup.at_onsets([cutout.filtered(self.whitening) for cutout in cutouts], self.sizes)

    def comparison_length(self, cutouts: Sequence[Cutout]) -> int:
        """The length in samples over which waveforms are compared.

        It is long enough for the stronger events, which noise shortens least, with some quiet after them.
        """
        stronger = sorted(cutouts, key=lambda cutout: cutout.strength)[len(cutouts) // 2 :]
        duration = np.median([cutout.duration for cutout in stronger]) + self.sizes.slack
        return int(np.clip(duration, self.sizes.shortest, self.sizes.longest))

    def family(self, name: str, group: CutoutGroup, length: int, trust_onsets: bool) -> Family:
        """The family of a group of whitened cutouts, which are first compared over `length` samples."""
        sizes, event_count = self.sizes, len(group)
        group = group.take(np.unique(np.linspace(0, len(group) - 1, tuning.MOST_TEMPLATES).round().astype(int)))
        method = self.settings.alignment or ("maximum" if self.setup.published else "correlation")
        unaligned = CutoutGroup.at_onsets(group.cutouts, sizes)
        group = alignment.align(group if method == "correlation" else unaligned, method, length, sizes.slack)
        if not trust_onsets:
            group = alignment.at_common_onset(group, length, sizes.slack)
            group = group if self.setup.published else alignment.past_any_quiet(group, length, sizes.slack)
        length = alignment.length_holding_energy(group, length, sizes)
        templates = group.unit_windows(length)
        squares = paper.squared_correlations(templates, self.noise, 1 if self.setup.published else tuning.NOISE_STRIDE)
        effective = paper.dimension_for(squares, length)
        basis, rule = self.basis(templates, effective)
        onsets_ns = np.array([cutout.time_ns for cutout in group.cutouts])
        master = int(np.argmax(templates @ basis[0]))
        templates, basis, as_cut = (
            colour_rows(rows, self.whitening) for rows in (templates, basis, unaligned.unit_windows(length))
        )
        return Family(
            channels=self.channels,
            band=self.setup.preset.band,
            grid=self.setup.grid,
            subspace=Subspace(name, templates, orthonormal_rows(basis), master, TemplateSizes.lead(length)),
            event_count=event_count,
            times_ns=onsets_ns + (group.anchors - sizes.before) * self.setup.grid.period_ns,
            unaligned=as_cut,
            whitening=self.whitening,
            dimension_rule=rule,
            effective_dimension=effective,
            noise_histogram=correlation_histogram(np.sqrt(squares)),
        )

    def basis(self, templates: FloatArray, effective: float) -> tuple[FloatArray, str]:
        """The singular vectors chosen as the basis, and the reason for their number in words.

        `effective` is the effective dimension of a window of noise.
        """
        vectors = dimension.singular_vectors(templates)
        rule = self.settings.dimension or ("energy" if self.setup.published else "probability")
        if isinstance(rule, int):
            most = min(len(vectors), templates.shape[1] // 2)
            return vectors[: min(rule, most)], "as asked" if rule <= most else "the most that its templates allow"
        vectors = vectors[: max(1, min(tuning.MOST_CHOSEN_DIMENSIONS, int(effective / 2)))]
        captured = dimension.captured_energy(templates, vectors).mean(axis=0)
        if rule == "energy":
            return vectors[: dimension.by_energy(captured, self.settings.energy)], "by captured energy"
        if rule == "increment":
            return vectors[: dimension.by_increment(captured, self.settings.increment)], "by the energy's increment"
        if len(templates) > 1 and not self.setup.published:
            for quantile in tuning.DESIGN_QUANTILES:
                captured = dimension.held_out_energy(templates, len(vectors), quantile)
                if dimension.can_pass(captured, effective, self._false_alarm_probability):
                    break
        least_gain = 0.0 if self.setup.published else tuning.WORTH_A_DIMENSION
        best = dimension.by_probability(captured, effective, self._false_alarm_probability, least_gain)
        return vectors[:best], "by detection probability"


def _keeps_its_polarity(
    everything: CutoutGroup,
    matrices: tuple[FloatArray, FloatArray],
    rows: IntArray,
    length: int,
    slack: int,
    is_final: bool,
) -> bool:
    """Whether nothing turned over is like the cutouts in `rows`, or too many are one way up for them to be gusts."""
    least_lead, most_chance = tuning.POLARITY_TO_BE_BORN if is_final else tuning.POLARITY_TO_SEARCH
    if polarity.lead_over_turned(matrices, rows) >= least_lead:
        return True
    typical = int(rows[matrices[0][np.ix_(rows, rows)].sum(axis=1).argmax()])
    return polarity.chance_of_signs(everything, typical, len(rows), length, slack) < most_chance


def _merge_alike(groups: list[CutoutGroup], length: int, slack: int) -> list[CutoutGroup]:
    """Join groups that are one waveform, split by noise or triggered at different points of it. Largest first."""
    merged: list[CutoutGroup] = []
    for group in sorted(groups, key=len, reverse=True):
        reach = length // 2 + slack
        wide = group.windows(-TemplateSizes.lead(length) - reach, length + 2 * reach)
        wide /= np.linalg.norm(wide[:, reach : reach + length], axis=1, keepdims=True)
        mean = CutoutGroup([Cutout(0, wide.mean(axis=0), 0, 0)], np.array([reach + TemplateSizes.lead(length)]))
        matches = [alignment.best_lags(mean, alignment.stack(other, length), reach) for other in merged]
        best = max(range(len(matches)), key=lambda i: matches[i][1][0], default=None)
        if best is not None and matches[best][1][0] >= tuning.SAME_WAVEFORM:
            merged[best] = merged[best].joined(group.moved(int(matches[best][0][0])))
        else:
            merged.append(group)
    return sorted(merged, key=len, reverse=True)
