"""Simulated arrays as ObsPy Streams, and their runs as tables."""

import numpy as np
import obspy
import pandas
from scipy import optimize

import faintwave
from faintwave.evaluation.simulation import plane_waves
from faintwave.evaluation.simulation.recording import START_NS

SMALL_M = plane_waves.POSITIONS_M[2:] / 5
QUICK = {"calibration_windows": 1000}


def stream_of(simulation):
    """With coordinates in its headers, at a place on the equator."""
    stream = obspy.Stream()
    for recording in simulation.recordings:
        header = dict(zip(("network", "station", "location", "channel"), recording.channel.split("."), strict=True))
        trace = obspy.Trace(recording.samples.copy(), {**header, "sampling_rate": recording.rate_hz})
        trace.stats.starttime = obspy.UTCDateTime(ns=START_NS)
        place = {"latitude": recording.place.north_m / 110_574.3, "longitude": recording.place.east_m / 111_319.5}
        trace.stats.coordinates = obspy.core.AttribDict(place)
        stream += trace
    return stream


def waves(*sources, record_s=1000, positions=plane_waves.POSITIONS_M, velocity=340, seed=0):
    """Each source is an onset, a duration, a back azimuth and an S/N."""
    rng = np.random.default_rng(seed)
    made = [plane_waves.continuous(rng, record_s, "", *source) for source in sources]
    made = [plane_waves.Wave(**vars(wave) | {"velocity_m_s": velocity}) for wave in made]
    return stream_of(plane_waves.on_array(rng, record_s, made, positions))


def run(data, start_ns=START_NS, **settings):
    """The events and the beams, with times in seconds."""
    catalog = faintwave.detect(data, **settings | {"hough": QUICK | settings.get("hough", {})})
    events, beams = catalog.to_pandas(), pandas.DataFrame([row for _, row in catalog._run.beams()])
    events["start_s"], events["end_s"] = ((events[name].astype("int64") - start_ns) / 1e9 for name in ("time", "end"))
    beams["time_s"] = (beams.time_ns - start_ns) / 1e9
    return events, beams.astype({"back_azimuth_deg": float, "on_line": bool})


def score_pulses(table, events, within_s=0.3, within_deg=10):
    """The row that has each pulse's time and direction, or -1, and the number of rows that are no pulse's."""
    apart_s = abs((table.time.astype("int64").to_numpy()[:, None] - [event.time_ns for event in events]) / 1e9)
    turns = (table.back_azimuth_deg.to_numpy()[:, None] - [event.back_azimuth_deg for event in events] + 180) % 360
    costs = np.where((apart_s <= within_s) & (abs(turns - 180) <= within_deg), apart_s, 1e6)
    found = np.full(len(events), -1)
    for row, column in zip(*optimize.linear_sum_assignment(costs), strict=True):
        found[column] = row if costs[row, column] < 1e6 else -1
    return found, len(table) - int((found >= 0).sum())
