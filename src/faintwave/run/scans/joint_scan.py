"""Searching several channels together with living families' joint templates, for events too weak for any one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.whitening import whiten
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import Channel, station_of
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.methods.detectors.base import Hit, Subspace
from faintwave.methods.detectors.calibrated import DetectorOutput
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.families.family import Family
from faintwave.run.scans.channel_scan import ChannelScan, EpochDetections, MultichannelEpoch, Search, threshold_in_force
from faintwave.run.scans.detections import detection_of
from faintwave.run.scans.living_scans import Bank
from faintwave.run.scans.previews import snippet, strongest
from faintwave.run.scans.scan import covered

_LEAST_DEVIATIONS = 2.5  # By which a channel's own correlation must stand over chance, for it to have seen the event.


@dataclass(frozen=True)
class JointScan:
    """The scan of the channels of `scans`, which are of one kind, with the joint templates in `families`."""

    name: str
    scans: Sequence[ChannelScan]
    families: Sequence[Family] = ()

    @property
    def channels(self) -> list[Channel]:
        """The channels that a family may span."""
        return [scan.channels[0] for scan in self.scans]

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, and the band and sampling rate of its first channel."""
        return replace(self.scans[0].info, name=self.name)

    @property
    def margin_ns(self) -> int:
        """That of the channels' own scans, whose preprocessing it shares."""
        return max(scan.margin_ns for scan in self.scans)

    @property
    def family_keys(self) -> Sequence[str]:
        """The key of its joint templates in a bank."""
        return [self.name]

    def with_families(self, bank: Bank) -> "JointScan":
        """The scan for an epoch that has these families."""
        return replace(self, families=bank[self.name])

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The matches that begin in the mark's span and that two stations bear out, as a detection on each channel."""
        result = EpochResult(self.name, mark, covered(raw_traces, mark.span), readings={})
        if not (scan := self._scan_of_all()):
            return result
        epoch_data = scan.preprocess(raw_traces, epoch)
        if not any(epoch_data.filtered_epochs):
            return result
        outputs = scan.search(epoch_data)
        found = scan.events(epoch_data, _borne_out(outputs, epoch_data, scan.names))
        own = found.where(lambda row: row.time_ns in mark.span)
        parts = [part for part in _by_channel(own, scan, epoch_data) if part.time_ns in mark.span]
        traces = {name: each.trace for name, each in zip(scan.names, epoch_data.filtered_epochs, strict=True) if each}
        noise_rms = next(each.noise.rms for each in epoch_data.filtered_epochs if each)
        return replace(
            result,
            detections=parts,
            levels=[threshold_in_force(output, span, noise_rms) for span in result.coverage for output in outputs],
            previews=Previews([snippet(row, traces[row.channels[0]], row.channels[0]) for row in strongest(parts)]),
            readings=scan.readings(epoch_data, found, None, mark.span) or {},
        )

    def _scan_of_all(self) -> ChannelScan | None:
        """One scan of all the channels that the families span. Those in another band than the first's are left out."""
        alike = [
            each for each in self.families if (each.band, each.grid) == (self.families[0].band, self.families[0].grid)
        ]
        spanned = {name for family in alike for name in family.channels}
        scans = [scan for scan in self.scans if scan.names[0] in spanned]
        names = [scan.names[0] for scan in scans]
        subspaces = [_over(family, names) for family in alike if len(set(family.channels) & set(names)) > 1]
        if not subspaces:
            return None
        first = scans[0]
        assert first.matching is not None
        noises = [scan.named_noise for scan in scans]
        searches = [Search(first.preprocessing, searcher, noises) for searcher in first.matching.searchers(subspaces)]
        channels = [scan.channels[0] for scan in scans]
        return replace(first, names=names, channels=channels, searches=searches, finds_onsets=False, high=None)


def _by_channel(found: EpochDetections, scan: ChannelScan, epoch_data: MultichannelEpoch) -> Iterator[Detection]:
    """Each match's part on each channel that shows it, with its time and size there. The parts share all else."""
    channels, trace = {channel.id: channel for channel in scan.channels}, epoch_data.trace
    sensors = [channels[name] for name in scan.names]
    for row, event in zip(found.rows, found.events, strict=True):
        assert isinstance(event.detector, SubspaceDetector)
        for number in np.flatnonzero(event.hit.channels).tolist():
            onset = event.hit.onset + event.detector.subspace.offsets[number]
            only = tuple(each == number for each in range(len(sensors)))
            own = replace(event, hit=replace(event.hit, onset=onset, channels=only))
            part = detection_of(
                own, trace, sensors, epoch_data.preprocessed, found.leftovers, scan.preprocessing, event.hit
            )
            yield replace(part, end_ns=row.end_ns)


def _over(family: Family, names: Sequence[str]) -> Subspace:
    """A joint template laid out over these channels. It is zero on those that it does not span."""
    subspace = family.subspace
    rows, offsets, powers = np.zeros((1, len(names), subspace.length)), [0] * len(names), [1.0] * len(names)
    for number, channel in enumerate(family.channels):
        if channel in names:
            place = names.index(channel)
            rows[:, place] = subspace.by_channel(subspace.basis)[:, number]
            offsets[place], powers[place] = subspace.offsets[number], subspace.noise_powers[number]
    flat = rows.reshape(1, -1) / np.linalg.norm(rows)
    return replace(subspace, templates=flat, basis=flat, offsets=tuple(offsets), noise_powers=tuple(powers))


def _borne_out(
    outputs: Sequence[DetectorOutput], epoch_data: MultichannelEpoch, names: Sequence[str]
) -> list[DetectorOutput]:
    """The outputs, with each match only on the channels that show it, and none that one station alone shows."""
    matches = ((output.detector, hit) for output in outputs for hit in output.hits)
    leftovers = Leftovers.of(epoch_data.filtered_epochs, matches)

    def shown(hit: Hit) -> Hit | None:
        channels = tuple(_is_shown(hit, leftovers, epoch_data, number) for number in range(len(names)))
        stations = {station_of(name) for name, is_shown in zip(names, channels, strict=True) if is_shown}
        return (
            replace(hit, channels=channels)
            if len(stations) >= min(2, len(set(map(station_of, names)))) and sum(channels) > 1
            else None
        )

    return [replace(output, hits=list(filter(None, map(shown, output.hits)))) for output in outputs]


def _is_shown(hit: Hit, leftovers: Leftovers, epoch_data: MultichannelEpoch, number: int) -> bool:
    epoch, match = epoch_data.filtered_epochs[number], leftovers.subtracted[number].get(hit)
    if not (epoch and match):
        return False
    taps, length = epoch.whitened()[0], len(match.waveform)
    samples = whiten(leftovers.alone(number, hit, match.first - len(taps) + 1, length + len(taps) - 1), taps)[-length:]
    fitted = np.convolve(match.waveform, taps)[:length]
    correlation = samples @ fitted / (np.linalg.norm(samples) * np.linalg.norm(fitted) + 1e-300)
    independent = 2 * (epoch.band[1] - epoch.band[0]) * length * epoch.trace.grid.period_ns / SECOND
    return bool(correlation * independent**0.5 >= _LEAST_DEVIATIONS)
