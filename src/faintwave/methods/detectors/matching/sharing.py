"""Which families of a bank share the work of calibration, so that it does not grow with their number."""

from collections.abc import Sequence

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution


def like_spectra(statistics: Sequence[MatchStatistic]) -> list[list[int]]:
    """The families' indices in a few groups, by their mean frequency in the epoch. Each group shares its decoys."""
    count = max(min(len(statistics), tuning.FEWEST_GROUPS), len(statistics) // tuning.FAMILIES_A_GROUP)
    order = np.argsort([_roughness(statistic.projector.rows[0]) for statistic in statistics], kind="stable")
    return [part.tolist() for part in np.array_split(order, count)]


def doubtful(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> list[int]:
    """The few families that share their decoys and have the most doubtful matches. They get decoys of their own too."""
    if len(statistics) <= tuning.FEWEST_GROUPS:
        return []
    counts = {}
    for number, (statistic, threshold) in enumerate(zip(statistics, thresholds, strict=True)):
        if len(values := statistic.events(threshold).values):
            counts[number] = int(np.sum((values > threshold) & (values < statistic.level(tuning.DOUBTFUL_MATCH))))
    most = max(tuning.FEWEST_GROUPS, len(statistics) // tuning.FAMILIES_A_GROUP)
    return sorted(filter(counts.get, counts), key=lambda number: -counts[number])[:most]


def adapted(
    statistics: Sequence[MatchStatistic],
    groups: Sequence[Sequence[int]],
    events: BoolArray | None,
    left: MultichannelSamples | None,
) -> list[MatchStatistic]:
    """The statistics, adapted to the distribution of the noise's power outside the cells marked in `events`.

    It is fitted once for the families of a group that have one length and about the same degrees of freedom. The
    samples are `left`, if that is given, and else the statistics' own.
    """
    done = list(statistics)
    for group in groups:
        fits: dict[int, list[NoisePowerDistribution]] = {}
        for number in [*group[len(group) // 2 :], *group[: len(group) // 2]]:  # The most typical first.
            windows = (statistic := statistics[number]).windows
            own, degrees = fits.setdefault(windows.length, []), statistic.projector.degrees(windows.usual)
            if not (noise_power := next((fit for fit in own if fit.degrees.are_like(degrees)), None)):
                own.append(noise_power := (statistic.on(left) if left else statistic).fit_noise_power(events))
            done[number] = statistic.scored_with(noise_power)
    return done


@kernel
def _roughness(waveform: FloatArray) -> float:
    """The energy of a multichannel waveform's steps over its own, which rises with its mean frequency."""
    steps, energy = 0.0, 1e-300
    for channel in range(len(waveform)):
        for t in range(1, waveform.shape[1]):
            steps += (waveform[channel, t] - waveform[channel, t - 1]) ** 2
            energy += waveform[channel, t] ** 2
    return steps / energy
