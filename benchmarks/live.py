"""`watch` on 100 channels at 100 Hz with a saved subspace detector.

First from a SeedLink server on loopback at the pace of real time, across the end of an epoch. Then a day, replayed.
"""

import json
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import obspy

from benchmarks.support.archives import RATE_HZ, START_NS, samples_of, write_day
from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table
from faintwave.base.dates import parse_time
from faintwave.base.times import SECOND, format_time
from faintwave.methods.families import detector_file
from testbed.seedlink_server import Server, records_of

CHANNELS = [f"XX.S{number:03}.00.HHZ" for number in range(100)]
BACKLOG_S, PACED_S = 1800, 300


def paced(folder, day, detector):
    """Each channel has its own stretch of the day, so that their events and packets come at different times."""
    traces = []
    for number, channel in enumerate(CHANNELS):
        header = dict(zip(("network", "station", "location", "channel"), channel.split("."), strict=True))
        header |= {"sampling_rate": RATE_HZ, "starttime": obspy.UTCDateTime(ns=START_NS)}
        traces.append(obspy.Trace(day[800 * RATE_HZ * number :][: (BACKLOG_S + PACED_S) * RATE_HZ].copy(), header))
    records, lines, arrivals = records_of(*traces), [], {}
    with Server(4) as server:
        server.publish(record for record in records if record.end_ns < START_NS + BACKLOG_S * SECOND)
        options = "--detector", detector, "--start", format_time(START_NS), "-o", folder / "paced"
        watch = Command("watch", server.address, *options, stdout=subprocess.PIPE)
        reading = (lines.append((time.perf_counter(), json.loads(line))) for line in watch.process.stdout)
        threading.Thread(target=list, args=(reading,), daemon=True).start()
        while not (folder / "paced" / "report.html").exists():
            time.sleep(0.5)
        began, used_s = time.perf_counter(), watch.processor_s()
        for record in records[len(server.ring) :]:
            time.sleep(max(0, began + (record.end_ns - START_NS) / SECOND - BACKLOG_S - time.perf_counter()))
            server.publish([record])
            arrivals.setdefault(record.station, []).append((record.end_ns, time.perf_counter()))
        cores = (watch.processor_s() - used_s) / (time.perf_counter() - began)
        watch.process.terminate()
        watch.wait()
    (family,) = detector_file.load(detector)
    # A match stands once no better one has come within four fifths of a template.
    rows = [
        ["The last sample that it needs", *delays(lines, arrivals, round(0.8 * family.length_s * SECOND))],
        ["The event's last sample", *delays(lines, arrivals, 0)],
    ]
    print_table(["From the arrival of", "Detections", "Median delay", "Longest"], rows)
    print(f"At the pace of real time: {cores:.2f} cores, reports included.\n")


def delays(lines, arrivals, after_ns):
    found = []
    for printed, line in lines:
        own, needed_ns = arrivals["_".join(line["channel"].split(".")[:2])], parse_time(line["end"]) + after_ns
        if own[0][0] < parse_time(line["end"]) and needed_ns < own[-2][0]:
            found.append(printed - next(sent for end_ns, sent in own if end_ns >= needed_ns))
    return len(found), f"{np.median(found):.2f} s", f"{max(found):.2f} s"


def replayed(folder, day, detector):
    for number, channel in enumerate(CHANNELS):
        write_day(folder / "sds", channel, 0, np.roll(day, 800 * RATE_HZ * number))
    watch = Command("watch", "--replay", folder / "sds", "--speed", 0, "--detector", detector, "-o", folder / "day")
    seconds = watch.wait()
    quarters = [
        f"{max(part):.0f} MB" for part in np.array_split(watch.own_memory_mb[: -len(watch.own_memory_mb) // 20], 4)
    ]
    print(f"A day replayed in {seconds:.0f} s. The most memory in each quarter: {', '.join(quarters)}.")
    print(f"With the process that writes the report: {max(watch.memory_mb):.0f} MB.")
    print(f"live.sqlite: {(folder / 'day' / 'live.sqlite').stat().st_size / 1e6:.0f} MB.")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, day = Path(name), samples_of(0, 0)
        write_day(folder / "learning", "XX.VOLC.00.HHZ", 0, samples_of(1, 0))
        Command("learn", folder / "learning", "-o", folder / "family.npz").wait()
        paced(folder, day, folder / "family.npz")
        replayed(folder, day, folder / "family.npz")


if __name__ == "__main__":
    main()
