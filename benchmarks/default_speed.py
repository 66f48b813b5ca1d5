"""`detect` with no settings, from the files to the located catalog, beside ObsPy and QuakeMigrate, all on one thread.

QuakeMigrate is optional, and needs a venv of its own:

    python -m venv quakemigrate-venv
    quakemigrate-venv/bin/pip install --prefer-binary quakemigrate==1.2.2 scikit-fmm
    QUAKEMIGRATE_PYTHON=quakemigrate-venv/bin/python python -m benchmarks.default_speed
"""

import logging
import os
import time
from pathlib import Path

import numpy as np
import obspy
import pandas
from obspy.signal.trigger import coincidence_trigger

import faintwave
from benchmarks.support.timing import best_time, figures_of, print_table
from testbed.networks import FOURNAISE
from testbed.noises import DATA

HOURS, RATE_HZ, EVENTS = 2, 100, 12
LOCATED = {  # The files of each recording, and how close two origin times of one event are in seconds.
    "dike-swarm": ({"inventory": "stations.csv", "velocity_model": "velocity.csv"}, 1.0),
    "icequakes": ({"inventory": "stations.txt"}, 0.3),
}


def obspy_coincidences():
    stream = FOURNAISE.stream().filter("bandpass", freqmin=1, freqmax=12)
    return coincidence_trigger("recstalta", 4, 1.5, stream, 3, sta=1, lta=10)


def quiet_day_row():
    our_s, peer_s = best_time(lambda: FOURNAISE.detect(workers=1), 2), best_time(obspy_coincidences)
    return "`fournaise-day`", f"{our_s:.1f} s", f"{peer_s:.2f} s", f"{our_s / peer_s:.0f}"


def located_row(name, python):
    folder, (files, within_s), catalogs = DATA / name, LOCATED[name], []
    given = {key: folder / file for key, file in files.items()}
    our_s = best_time(lambda: catalogs.append(faintwave.detect(folder / "*.mseed", workers=1, **given)), 2)
    ours = [origin.timestamp() for origin in catalogs[-1].to_pandas().origin_time.dropna()]
    peer_s, *theirs = figures_of(python, Path(__file__).parent / "support" / "quakemigrate_peer.py", folder)
    truth = np.array([obspy.UTCDateTime(each).timestamp for each in pandas.read_csv(folder / "catalog.csv").time])
    found = [(abs(np.subtract.outer(truth, each)) < within_s).any(axis=1).sum() for each in (ours, theirs)]
    counts = f"{found[0]} and {found[1]} of {len(truth)}"
    return f"`{name}`", f"{our_s:.1f} s", f"{peer_s:.0f} s", f"{peer_s / our_s:.1f}", counts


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


def station_rows():
    faintwave.detect(simulated(3), workers=1)  # Compiles.
    for count in (10, 30, 100):
        stream, began = simulated(count), time.perf_counter()
        catalog = faintwave.detect(stream, workers=1, array={"recognise": False})
        seconds = time.perf_counter() - began
        yield count, len(catalog), f"{seconds:.1f} s", f"{seconds / count:.2f} s"


def main():
    logging.disable(logging.WARNING)
    print_table(["Recording", "`detect`", "ObsPy", "Times ObsPy's time"], [quiet_day_row()])
    if python := os.environ.get("QUAKEMIGRATE_PYTHON"):
        header = ["Recording", "`detect`", "QuakeMigrate", "Times faster", "Reference origins that each finds"]
        print_table(header, (located_row(name, python) for name in LOCATED))
    else:
        print("QUAKEMIGRATE_PYTHON is not set, so QuakeMigrate is not timed.\n")
    print_table(["Stations", "Events", "`detect`", "For each station"], station_rows())


if __name__ == "__main__":
    main()
