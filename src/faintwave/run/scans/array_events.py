"""Turning a sequence of beams into an event with an onset, an end, a back azimuth and an amplitude."""

from collections.abc import Mapping, Sequence

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.peaks import rise_point
from faintwave.base.signal.sliding import sliding_sum
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.data.waveforms.joining import join
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event_part import EventPart
from faintwave.events.catalog.readings import READING, Readings
from faintwave.events.picking import amplitudes
from faintwave.methods.detectors.fisher import BeamTrack
from faintwave.run.scans.array_epoch import ArrayEpoch
from faintwave.run.scans.channel_readings import measure_recorded
from faintwave.run.scans.measures import measure

_PULSE, _RISE = 8.0, 2.0  # Ratios of beam power to that before: for a pulse, and for a clear onset.
_SMOOTHING = 16  # Samples: two periods or so.
_READ_ELEMENTS, _ONSET_S = 3, 1.0  # How many elements get readings, and how uncertain their times are there.
_END_WINDOWS = 4  # An event's first and last back azimuth are each the median of this many windows.


def part_of(
    track: BeamTrack,
    in_epoch: BoolArray,
    epoch_data: ArrayEpoch,
    scan_ns: int,
    detector_count: int,
    elements: Sequence[Channel],
) -> EventPart | None:
    """The part of an array event that lies in this epoch, timed and measured, or None if no part does.

    `in_epoch` flags the beams that belong to the epoch and not to its margins. `scan_ns` is where the scanned data
    begin, and `detector_count` is the number of methods that share the false-alarm rate.
    """
    inside = in_epoch[track.rows]
    if not inside.any():
        return None
    plan, beams = epoch_data.plan, epoch_data.checked.beams.take(track.rows[inside])
    weights = np.maximum(beams.fisher - 1, 1e-3)
    azimuths = np.unwrap(beams.azimuth_deg, period=360)
    starts = epoch_data.checked.windows.starts
    around = np.arange(max(0, beams.window[0] - 2), min(len(starts), beams.window[-1] + 3))
    beam = epoch_data.beam(
        around, np.column_stack([np.interp(around, beams.window, axis) for axis in beams.slowness.T])
    )
    power, length = (beam.samples / epoch_data.scale) ** 2, len(beam.samples)
    onset = _onset_sample(power, int(starts[beams.window[0]]), plan.window, plan.hop)
    end = length - _onset_sample(
        power[::-1], length - int(starts[beams.window[-1]]) - plan.window, plan.window, plan.hop
    )
    end = max(end, onset + _SMOOTHING)
    measures = measure(beam.samples[onset:end], epoch_data.scale, _SMOOTHING, plan.grid.rate_hz)
    best = np.flatnonzero(inside)[np.argmax(track.statistics[inside])]
    snr = float(np.median(beams.snr) if track.method == "hough" else beams.snr.max())
    amplitude, unit = in_units(measures.amplitude, elements, beam.time_ns(onset))
    detection = Detection(
        time_ns=beam.time_ns(onset),
        end_ns=beam.time_ns(end),
        channels=tuple(plan.elements),
        method=track.method,
        family=None,
        statistic=float(track.statistics[best]),
        threshold=float(track.thresholds[best]),
        false_alarms_per_day=detector_count * float(track.false_alarms_per_day[inside].min()),
        snr_db=20 * float(np.log10(max(snr, 1e-3))),
        amplitude=amplitude,
        unit=unit,
        frequency_hz=measures.frequency_hz,
        back_azimuth_deg=_interquartile_mean(azimuths, weights) % 360,
        apparent_velocity_m_s=_interquartile_mean(beams.velocity_m_s(plan.grid.rate_hz), weights),
    )
    first_ns, last_ns = epoch_data.centres_ns[beams.window[[0, -1]]].tolist()
    first_deg, last_deg = (float(np.median(ends)) for ends in (azimuths[:_END_WINDOWS], azimuths[-_END_WINDOWS:]))
    pause_ns = track.pause * plan.hop * plan.period_ns
    return EventPart(
        detection, scan_ns, first_ns, last_ns, pause_ns, first_deg, last_deg, track.reach_deg, float(weights.sum())
    )


def element_readings(
    detections: Sequence[Detection],
    raw_traces: Mapping[str, Sequence[RawTrace]],
    elements: Sequence[Channel],
    span: Span,
) -> Readings:
    """Readings at the onsets of an array's events, on a few of its elements.

    They have the beam's peak, and the frequency index of the recorded samples, which the array's band would bend.
    """
    found, own = {}, sorted((row for row in detections if row.time_ns in span), key=lambda row: row.time_ns)
    for element in [each for each in elements if raw_traces.get(each.id)][: _READ_ELEMENTS * bool(own)]:
        rows = np.zeros(len(own), READING)
        rows["time_ns"], rows["snr_db"] = [row.time_ns for row in own], [row.snr_db for row in own]
        rows["amplitude"] = [(row.amplitude or 0) / in_units(1.0, [element], row.time_ns)[0] for row in own]
        rows["uncertainty_s"] = _ONSET_S
        near = Span(own[0].time_ns, own[-1].time_ns).padded(round(2 * amplitudes.LONGEST_S * SECOND))
        ends_ns = rows["time_ns"] + round(amplitudes.LONGEST_S * SECOND)
        measure_recorded(rows, ends_ns, join(raw_traces[element.id], near), element)
        found[element.id] = rows
    return found


def _onset_sample(power: FloatArray, start: int, window: int, hop: int) -> int:
    """The sample at which the beam's power steps up, in or near the window that begins at `start`.

    Without a clear step, it is the start of the hop at that window's centre.
    """
    low = max(0, start - window)
    known = np.flatnonzero(np.isnan(power[low:start]))
    low += int(known[-1]) + 1 if len(known) else 0
    near = power[low : start + window + hop]
    near = near[: np.argmax(np.isnan(near))] if np.isnan(near).any() else near
    smooth = sliding_sum(near, _SMOOTHING)
    loud = np.flatnonzero(smooth > _PULSE * np.median(smooth[: max(1, start - low + window // 4)]))
    loud = loud[loud >= start - low - _SMOOTHING]
    near = near[: loud[0] + 2 * _SMOOTHING] if len(loud) else near
    step = rise_point(near)
    clear = step > _SMOOTHING and step >= start - low - hop and near[step:].mean() > _RISE * near[:step].mean()
    return low + step if clear and (len(loud) or len(near) - step > hop // 2) else start + (window - hop) // 2


def _interquartile_mean(values: FloatArray, weights: FloatArray) -> float:
    """The weighted mean of the middle half of the values, which outliers do not move."""
    order = np.argsort(values)
    edges = np.clip(np.append(0, np.cumsum(weights[order])) / weights.sum(), 0.25, 0.75)
    return float(np.average(values[order], weights=np.diff(edges)))
