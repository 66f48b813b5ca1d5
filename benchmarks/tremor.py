"""Tremor by `detect` with no settings: on real recordings, beside covseisnet and an RSAM threshold, and its place.

covseisnet is optional, and needs a venv of its own:

    python -m venv covseisnet-venv
    covseisnet-venv/bin/pip install --prefer-binary covseisnet 'setuptools<80'
    COVSEISNET_PYTHON=covseisnet-venv/bin/python python -m benchmarks.tremor
"""

import json
import os
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import obspy
from scipy import signal

import faintwave
from benchmarks.support.timing import print_table
from testbed import networks, unrest
from testbed.noises import DATA
from testbed.tremor import START, Network, tremor_rows

BAND_HZ, START_S, END_S, HOURS = (2, 5), 3000, 4200, 1.5
LEVELS_DB, SEEDS, QUIET_DAYS = (-24, -22, -20, -18, -16, -12, -8, 0), range(8), 4
OURS = "faintwave"


def real_recordings():
    kilauea = faintwave.detect(DATA / "kilauea-tremor" / "*.mseed", inventory=DATA / "kilauea-tremor" / "stations.csv")
    yield "`reventador-tremor`", [faintwave.detect(DATA / "reventador-tremor" / "*.mseed")]
    yield "`kilauea-tremor`", [kilauea]
    for name in unrest.MASTERS:
        yield f"Repeats of {name} that close up", [faintwave.detect(unrest.closing_up(name)[0].trace)]
    yield "`kurokami-wind`, slid four ways", [faintwave.detect(networks.wind(seed)) for seed in range(4)]
    yield "`kurokami-wind`, each microphone alone", [faintwave.detect(trace) for trace in networks.wind()]
    day = networks.FOURNAISE.stream()
    yield "`fournaise-day`, slid two ways", [networks.FOURNAISE.detect(networks.slid(day, seed)) for seed in range(2)]
    yield "`fournaise-day`", [networks.FOURNAISE.detect()]
    yield "`fournaise-day`, each station alone", [faintwave.detect(trace) for trace in day]
    yield "`msh-swarm`", [networks.ST_HELENS.detect()]
    yield "`redoubt-swarm`", [faintwave.detect(DATA / "redoubt-swarm" / "*")]


def in_words(catalog):
    span, phrases = catalog._run.span(), []
    for row in tremor_rows(catalog, obspy.UTCDateTime(ns=span.start_ns)).itertuples():
        direction = f"from {row.back_azimuth_deg:.0f}°" if row.back_azimuth_deg >= 0 else ""
        flags = [flag for flag in str(row.flags).split() if flag in ("harmonic", "gliding", "merged_events")]
        parts = f"{row.start_s:.0f} to {row.end_s:.0f} s", f"{row.frequency_hz:.3g} Hz", direction, *flags
        phrases.append(", ".join(filter(None, parts)))
    return phrases


def peer_statistics(network):
    """For each peer and setting, rows of a start, an end, and a statistic that is high in tremor."""
    slow = signal.resample_poly(network.samples - network.samples.mean(axis=1, keepdims=True), 1, 4, axis=1)
    found = {("RSAM", name): rows for name, rows in rsam_ratios(slow)}
    if python := os.environ.get("COVSEISNET_PYTHON"):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "samples.npy", slow)
            line = [python, Path(__file__).parent / "support" / "covseisnet_peer.py", path, *map(str, BAND_HZ)]
            widths = json.loads(subprocess.run(line, check=True, capture_output=True).stdout)
        found |= {("covseisnet", name): np.array(rows) for name, rows in widths.items()}
    return found


def rsam_ratios(slow):
    """The stations' RSAM in the tremor's own band, over that of the half hour that ended 20 minutes before."""
    sizes = abs(signal.sosfilt(signal.butter(4, BAND_HZ, "bandpass", fs=25, output="sos"), slow))
    minutes = np.log(sizes[:, : sizes.shape[1] // 1500 * 1500].reshape(len(sizes), -1, 1500).mean(axis=2))
    for length in (5, 10, 20):
        ends = range(45, minutes.shape[1] + 1)
        now = np.array([np.median(minutes[:, end - length : end], axis=1) for end in ends])
        rises = now - [np.median(minutes[:, max(0, end - 50) : end - 20], axis=1) for end in ends]
        for name, values in {"mean": rises.mean(axis=1), "third highest": np.median(rises, axis=1)}.items():
            times_s = 60 * np.array(ends)
            yield f"{length} min, {name} station", np.column_stack((times_s - 60 * length, times_s, values))


def weakest():
    """Each peer's threshold gives as many false episodes on the quiet days as `detect` does."""
    false_count, peaks = 0, defaultdict(list)
    for seed in range(QUIET_DAYS):
        network = Network.quiet(24, seed)
        false_count += len(tremor_rows(faintwave.detect(network.stream, inventory=network.inventory)))
        for peer, rows in peer_statistics(network).items():
            peaks[peer] += [own.max() for own in np.array_split(rows[:, 2], 48)]
    thresholds = {peer: sorted(own)[-1 - false_count] for peer, own in peaks.items()}
    found, delays_s = defaultdict(lambda: np.zeros(len(LEVELS_DB), int)), defaultdict(list)
    for place, level_db in enumerate(LEVELS_DB):
        for seed in SEEDS:
            network = Network.quiet(HOURS, seed).add(START_S, END_S, level_db, BAND_HZ, coda_s=1.0)
            rows = tremor_rows(faintwave.detect(network.stream, inventory=network.inventory))
            rows = rows[(rows.start_s < END_S) & (rows.end_s > START_S)]
            found[OURS, "no settings"][place] += len(rows) > 0
            delays_s[level_db] += (rows.start_s[:1] - START_S).tolist()
            for peer, own in peer_statistics(network).items():
                during = own[(own[:, 0] < END_S) & (own[:, 1] > START_S)]
                found[peer][place] += during[:, 2].max() > thresholds[peer]
    best = {name: max((key for key in found if key[0] == name), key=lambda key: found[key].sum()) for name, _ in found}
    print_table(
        ("Method", "Its best setting", *(f"{level} dB" for level in LEVELS_DB)),
        [(*key, *found[key]) for key in best.values()],
    )
    print(f"False episodes in {QUIET_DAYS} quiet days: {false_count}, for every method.")
    print(f"At 0 dB the start is off by {max(map(abs, delays_s[0])):.0f} s at most.\n")


def places():
    for coda_s in (0, 1, 3):
        misses_km, rng = [], np.random.default_rng(0)
        for seed in range(16):
            source_m, speed_m_s = rng.uniform(-2000, 2000, 2), rng.uniform(1200, 3000)
            band_hz = ((1, 3), (2, 5), (3, 8), (1.5, 2.5))[seed % 4]
            network = Network.quiet(1, seed).add(1900, 3100, 10, band_hz, source_m, speed_m_s, coda_s)
            row = tremor_rows(faintwave.detect(network.stream, inventory=network.inventory), START).iloc[0]
            misses_km.append(np.nan_to_num(np.hypot(row.east_m - source_m[0], row.north_m - source_m[1]), nan=np.inf))
        misses_km = np.array(misses_km) / 1000
        paths = f"Half scattered, over {coda_s} s" if coda_s else "Direct"
        yield paths, f"{np.median(misses_km):.2f} km", f"{(misses_km <= 1).sum()} of {len(misses_km)}"


if __name__ == "__main__":
    rows = ((name, "; ".join(p for each in own for p in in_words(each)) or "none") for name, own in real_recordings())
    print_table(("Recording", "Tremor"), rows)
    weakest()
    print_table(("Waves at 10 dB", "Median miss", "Within 1 km"), places())
