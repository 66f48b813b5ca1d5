"""What is left of an epoch's band-passed samples when its matches are taken out, and each match on its own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.data.waveforms.traces import GriddedTrace, common_range
from faintwave.methods.detectors.base import Detector, Hit
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.matching.residue import Residue, misfit_of
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.noise import find_noise


class Subtracted(NamedTuple):
    """A match on one channel. `first` and `onset` are indices on the sampling grid."""

    subspace_name: str
    first: int
    onset: int
    waveform: FloatArray


@dataclass(frozen=True, eq=False)
class Leftovers:
    """Each channel's epoch without the fitted waveforms of its matches. A channel with no data has None."""

    epochs: Sequence[FilteredEpoch | None]
    subtracted: Sequence[dict[Hit, Subtracted]]
    """What was taken out of each channel."""

    @classmethod
    def of(cls, epochs: Sequence[FilteredEpoch | None], found: Iterable[tuple[Detector, Hit]]) -> "Leftovers":
        """Take those of the detections that are matches out of the epochs that were searched."""
        first, _ = common_range([epoch.trace for epoch in epochs if epoch])
        subtracted: list[dict[Hit, Subtracted]] = [{} for _ in epochs]
        for detector, hit in found:
            if hit.fitted is not None and isinstance(detector, SubspaceDetector):
                for number in np.flatnonzero(hit.channels).tolist():
                    start = first + hit.claim_start + detector.subspace.offsets[number]
                    subtracted[number][hit] = Subtracted(detector.family, start, first + hit.onset, hit.fitted[number])
        return cls(
            [epoch and _without(epoch, own.values()) for epoch, own in zip(epochs, subtracted, strict=True)], subtracted
        )

    def alone(self, number: int, hit: Hit, first: int, length: int) -> FloatArray:
        """A channel's samples from an index on the grid, with this detection in them and no other match."""
        epoch = self.epochs[number]
        assert epoch is not None
        samples = epoch.trace.cut(first, length)
        if own := self.subtracted[number].get(hit):
            return samples + np.nan_to_num(GriddedTrace(epoch.trace.grid, own.first, own.waveform).cut(first, length))
        return samples

    def levelled(self, number: int) -> FilteredEpoch:
        """What is left of a channel, turned down where its matches are expected to leave a misfit or a tail.

        A trigger then sees the events among them, and not what they leave.
        """
        left = self.epochs[number]
        assert left is not None
        taps, whitened = left.whitened()
        samples = np.clip(whitened.trace.samples / whitened.noise.rms, -1e15, 1e15)
        by_family = defaultdict[str, list[tuple[int, FloatArray]]](list)
        for match in self.subtracted[number].values():
            waveform = np.convolve(match.waveform, taps / whitened.noise.rms)[: len(match.waveform)]
            by_family[match.subspace_name].append((match.first - left.trace.first, waveform))
        residue = Residue.none((1, len(samples)))
        for own in by_family.values():
            # One event's own misfit would hold the very event that is sought.
            usual = float(np.median([misfit_of(each, samples[start:][: len(each)]) for start, each in own]))
            for start, waveform in own:
                residue.add(waveform[None], np.array([[0, start]]), usual)
        samples = left.trace.samples / np.sqrt(1 + residue.power[0])
        return FilteredEpoch(replace(left.trace, samples=samples), left.noise, left.band)

    def with_own_noise(self) -> Iterator[FilteredEpoch | None]:
        """The epochs, each with the noise that is found in what is left of it, unless the user named one."""
        for epoch in self.epochs:
            if epoch and not epoch.is_noise_named:
                noise = find_noise(epoch.trace.samples, epoch.band, epoch.trace.grid.rate_hz)
                epoch = replace(epoch, noise=noise or epoch.noise)
            yield epoch


def _without(epoch: FilteredEpoch, matches: Iterable[Subtracted]) -> FilteredEpoch:
    if not (matches := list(matches)):
        return epoch
    samples = epoch.trace.samples.copy()
    for match in matches:
        samples[match.first - epoch.trace.first :][: len(match.waveform)] -= match.waveform
    return replace(epoch, trace=replace(epoch.trace, samples=samples))
