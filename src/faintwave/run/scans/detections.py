"""Turning a detector's raw detection into a catalog row, with its time, amplitude and frequency."""

import math
from collections.abc import Sequence

from faintwave.data.waveforms.channels import COUNTS, Channel, in_units
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.detection import Detection
from faintwave.methods.detectors.base import Hit
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.run.scans.best_detection import Candidate
from faintwave.run.scans.measures import measure
from faintwave.run.scans.onsets import refined_ns
from faintwave.run.scans.preprocessing import PreprocessedTrace, Preprocessing

_LEAST_LOG_RATE = math.log(1e-300)


def detection_of(
    event: Candidate,
    trace: GriddedTrace,
    channels: Sequence[Channel],
    preprocessed: Sequence[PreprocessedTrace],
    leftovers: Leftovers,
    preprocessing: Preprocessing,
    whole: Hit | None = None,
) -> Detection:
    """The catalog row for a detected event, measured on the channel with the best S/N, without any other match.

    The sample positions in `event.hit` refer to `trace`. If it is one channel's part of a match, that is `whole`.
    """
    hit, grid = event.hit, trace.grid
    time_ns, short = trace.time_ns(hit.onset), grid.samples_in(preprocessing.preset.short_s)
    if event.detector.refines_onsets:
        time_ns = refined_ns(time_ns, preprocessed[0].joined_traces, preprocessing.band)
    measures = []
    for number, (channel, epoch) in enumerate(zip(channels, leftovers.epochs, strict=True)):
        if epoch and hit.channels[number]:
            first = max(epoch.trace.first, trace.first + hit.onset)
            length = min(max(hit.end - hit.onset, short), epoch.trace.first + len(epoch.trace.samples) - first)
            if length > 0:
                samples = leftovers.alone(number, whole or hit, first, length)
                measures.append((measure(samples, epoch.noise.rms, short, grid.rate_hz), channel))
    best, sensor = max(measures, key=lambda pair: pair[0].snr_db, default=(None, channels[0]))
    amplitude, unit = in_units(best.amplitude, [sensor], time_ns) if best else (None, COUNTS)
    return Detection(
        time_ns=time_ns,
        end_ns=max(trace.time_ns(hit.end), time_ns + grid.period_ns),
        channels=tuple(channel.id for channel, present in zip(channels, hit.channels, strict=True) if present),
        method=event.detector.method,
        family=event.detector.family,
        statistic=hit.statistic,
        threshold=event.threshold,
        false_alarms_per_day=math.exp(max(event.log_false_alarms_per_day, _LEAST_LOG_RATE)),
        snr_db=best.snr_db if best else None,
        amplitude=amplitude,
        unit=unit,
        frequency_hz=best.frequency_hz if best else None,
    )
