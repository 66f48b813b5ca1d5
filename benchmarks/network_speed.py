"""What onsets and the associator add to a scan: its share of `detect` with no settings.

The stage's time is that of the onset functions and of confirming, slides included, clocked on one thread.
"""

import logging
import time
from contextlib import ExitStack
from unittest import mock

import numpy as np
import obspy

import faintwave
from benchmarks.support.timing import print_table
from faintwave.run.jobs import detect_job
from faintwave.run.scans import channel_scan
from testbed.networks import FOURNAISE, ST_HELENS

HOURS, RATE_HZ, EVENTS = 2, 100, 12


def simulated(count):
    """Stations 3 km apart or so, in noise, with an earthquake of its own shape every ten minutes."""
    rng, stream = np.random.default_rng(0), obspy.Stream()
    places = rng.uniform(0, 3000 * count**0.5, (count, 2))
    sources, origins_s = rng.uniform(0, 3000 * count**0.5, (EVENTS, 2)), np.linspace(300, HOURS * 3600 - 300, EVENTS)
    for number, place in enumerate(places):
        samples = rng.standard_normal(HOURS * 3600 * RATE_HZ, np.float32)
        for source, origin_s in zip(sources, origins_s, strict=True):
            path_m = np.hypot(np.linalg.norm(place - source), 2000)
            start = round((origin_s + path_m / 5000) * RATE_HZ)
            samples[start : start + 600] += 4e4 / path_m * rng.standard_normal(600) * np.exp(-np.arange(600) / 150)
        stream += obspy.Trace(samples, {"station": f"S{number}", "channel": "HHZ", "sampling_rate": RATE_HZ})
        stream[-1].stats.coordinates = obspy.core.AttribDict(latitude=place[1] / 111e3, longitude=place[0] / 111e3)
    return stream


def timed(detect):
    """The seconds of the whole call, and of those two within it."""
    spent = []

    def clocked(function):
        def call(*arguments):
            start, result = time.perf_counter(), function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with ExitStack() as patches:
        for module, name in ((channel_scan, "find_onsets"), (detect_job, "confirm_epochs")):
            patches.enter_context(mock.patch.object(module, name, clocked(getattr(module, name))))
        start, catalog = time.perf_counter(), detect()
    return time.perf_counter() - start, sum(spent), len(catalog)


def rows():
    faintwave.detect(simulated(3))  # Compiles.
    works = {
        "`fournaise-day`": (72, lambda: FOURNAISE.detect(workers=1)),
        "`msh-swarm`": (16, lambda: ST_HELENS.detect(workers=1)),
    }
    for count in (10, 100):
        stream = simulated(count)
        works[f"{count} simulated stations"] = (
            HOURS * count,
            lambda s=stream: faintwave.detect(s, workers=1, array={"recognise": False}),
        )
    for name, (station_hours, detect) in works.items():
        whole_s, stage_s, events = timed(detect)
        yield (
            name,
            events,
            f"{whole_s:.1f} s",
            f"{stage_s:.2f} s",
            f"{stage_s / (whole_s - stage_s):.0%}",
            f"{1000 * stage_s / station_hours:.0f} ms",
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_table(
        ["Network", "Events", "All of `detect`", "Onsets and associator", "It adds", "For each station-hour"], rows()
    )
