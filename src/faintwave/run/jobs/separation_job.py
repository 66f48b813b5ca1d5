"""The job of `separate`: source separation of a data source into a run database, and finding its hot periods."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from faintwave.base import limits
from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.notices import counted, listed
from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.geometry import Coordinates
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.results import USABLE, EpochResult
from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.registry import METHOD_NAMES, TRIGGER_NAMES
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.separation.alert import HotPeriod, Hours, hot_periods
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.config.settings import Settings
from faintwave.run.jobs import component_files, run_folder
from faintwave.run.jobs.cataloguing import update_catalog
from faintwave.run.jobs.job import Job
from faintwave.run.outputs.condition_notes import baseline_note, separation_notes
from faintwave.run.outputs.coverage import durations_of
from faintwave.run.planning.preprocessing_choice import separation_preprocessing
from faintwave.run.scans.separation_scan import SeparationScan
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore

Components = list[tuple[str, str, GriddedTrace]]
"""For each epoch, component and station: the component's name, the channel's id, and the samples."""
_NEAR_BAND = 1.5  # In a hot hour, events are taken from components whose FPSDMA is within this factor of the band.


@dataclass
class SeparateJob(Job):
    """The work of `separate`, with one scan for each direction of motion that two or more stations record."""

    components: Components = field(default_factory=list, init=False)
    """Those that were asked for, if the run has no folder to write them to."""

    def run(self) -> RunStore:
        """Separate the epochs that the run has not seen, update its hot periods, and return the run's store."""
        planner, settings = self.planner, self.planner.settings
        channels = planner.channels()
        store = run_folder.earlier_run(self.folder, settings, None, "separate")
        scans = self._scans(channels)
        meta = run_folder.meta_of("separate", planner, False, store) | {"utc_offset_h": str(scans[0].utc_offset_h)}
        store = store or run_folder.new_run(self.folder)
        store.begin(meta, [], [scan.info for scan in scans])
        self.scan_all(scans, store, settings.separation.epoch_s * SECOND)
        bands = {name: (low / _NEAR_BAND, high * _NEAR_BAND) for name, low, high in settings.separation.bands}
        store.set_hot_periods(_hot_periods(store, settings), bands)
        update_catalog(store, settings.separation.epoch_s * SECOND, planner.workers)
        store.commit([], planner.notices.all())
        store.checkpoint()
        for note in separation_notes(store):
            note.log()
        if self.folder:
            component_files.gather(self.folder)
        if not self.failures and not any(durations_of(store, scan.info.name)[USABLE] for scan in scans):
            raise InputError(
                "No hour has enough usable data on two stations at once. faintwave info shows what there is."
            )
        return store

    def write_extra_files(self, result: EpochResult) -> None:
        """Write the epoch's components as miniSEED if they were asked for, or with no folder keep them in memory."""
        if self.folder:
            component_files.write_parts(result, self.planner.settings.separation.epoch_s * SECOND, self.folder)
        elif result.separated:
            self.components += [(*names, trace) for names, trace in result.separated.waveforms.items()]

    def _scans(self, channels: Sequence[Channel]) -> list[SeparationScan]:
        kinds: dict[str, dict[str, Channel]] = {}
        for channel in sorted(channels, key=lambda channel: channel.rates_hz[0]):  # A sensor's highest rate wins.
            sensor, code = channel.id.rsplit(".", 1)
            kinds.setdefault(code[1:] or "?", {})[sensor] = channel
        groups = {
            kind: sorted(by_sensor.values(), key=lambda channel: channel.id)
            for kind, by_sensor in kinds.items()
            if len(by_sensor) > 1
        }
        if not groups:
            raise InputError(
                f"Separation needs two or more stations with the same direction of motion. The data hold "
                f"{listed([channel.id for channel in channels])}. Give more stations, or use detect."
            )
        if alone := [channel.id for channel in channels if not any(channel in group for group in groups.values())]:
            self.planner.notices.warn(f"Left out {listed(alone)}, for lack of a like channel at another station.")
        letters = [kind[-1] for kind in groups]
        return [
            self._scan(kind if letters.count(kind[-1]) > 1 else kind[-1], group, len(groups))
            for kind, group in sorted(groups.items())
        ]

    def _scan(self, direction: str, channels: Sequence[Channel], direction_count: int) -> SeparationScan:
        settings, names = self.planner.settings, listed([channel.id for channel in channels], 4)
        if len(channels) > limits.SEPARATED_STATIONS:
            raise InputError(
                f"{names} are more than the {limits.SEPARATED_STATIONS} that are separated together. "
                "Choose with --channels."
            )
        preprocessing = separation_preprocessing(channels, settings)
        grid, preset = preprocessing.grid, preprocessing.preset
        method = self.planner.strategy.component_trigger
        if method in METHOD_NAMES and method not in TRIGGER_NAMES:
            raise InputError(f"Events are sought on a component with stalta, vineda or empirical, not with {method}.")
        rule = ThresholdRule(settings.rule.per_day, fixed=settings.threshold)
        (trigger,) = searchers_for(
            settings.of(method).build(DetectorSetup(grid, preset, False)), rule, preset.band, grid
        )
        form = "complex ICA at each frequency" if settings.published else "independent vector analysis"
        self.planner.notices.explain(
            f"{direction}: {counted(len(channels), 'station')} at {grid.rate_hz:g} Hz, by {form}, then {method}."
        )
        longitudes = [c.coordinates.longitude_deg for c in channels if isinstance(c.coordinates, Coordinates)]
        offset_h = settings.separation.utc_offset_h
        offset_h = (longitudes[0] / 15 if longitudes else 0.0) if offset_h is None else offset_h
        return SeparationScan(
            direction,
            channels,
            preprocessing,
            trigger,
            settings.separation,
            settings.band,
            settings.published,
            offset_h,
            settings.rule.per_day / direction_count if settings.by_rate and not settings.published else None,
        )


def _hot_periods(run: RunDatabase, settings: Settings) -> list[HotPeriod]:
    """The periods in which components peak in a watched band more often than in the baseline.

    An hour counts for a band if any component of any direction has its FPSDMA (spectral peak) there.
    """
    options = settings.separation
    peaks = np.array([(peak.start_ns // SECOND, peak.frequency_hz) for peak in run.peaks() if peak.kind]).reshape(-1, 2)
    starts_s, which = np.unique(peaks[:, 0].astype(np.int64), return_inverse=True)
    baseline = Span(*map(parse_time, options.baseline)) if options.baseline else round(options.baseline_days * DAY)
    for note in baseline_note(run, settings):
        note.log()
    periods: list[HotPeriod] = []
    for name, low, high in options.bands:
        in_band = np.bincount(which, (peaks[:, 1] >= low) & (peaks[:, 1] <= high), len(starts_s)) > 0
        periods += hot_periods(
            name, Hours(starts_s * SECOND, in_band, options.epoch_s * SECOND), baseline, options.significance
        )
    return sorted(periods, key=lambda period: period.span)
