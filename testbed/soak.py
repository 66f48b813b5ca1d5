"""A live run through outages, restarts, a new ring, clock jumps and stations that come and go, on loopback."""

import io
import logging
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

import numpy as np
import obspy

import faintwave
from faintwave.api.watching import run_watch
from faintwave.base.times import brief_time
from faintwave.run.config.reading import load_settings
from faintwave.run.store.run_database import RunDatabase
from testbed.seedlink_server import Server, records_of

START = obspy.UTCDateTime("2022-02-02T10:20:00")
SETTINGS = {"method": "stalta", "start": START}
TROUBLES = ("outage", "restart", "new ring", "lossy ring")


class Outcome(NamedTuple):
    event_count: int
    differing_count: int
    """Detections that only one of `watch` and `detect` has."""
    lost_count: int
    """Channels' stretches that the server dropped before the run could ask for them."""
    unreported_count: int


def station_records(rng, number, duration_s):
    """One station in the order of sending. Some begin late or end early, and some have a clock that jumps."""
    values, after_s = 30 * rng.standard_normal(100 * duration_s), np.arange(200) / 100
    for at in np.arange(4000, len(values) - 3000, 4000) + rng.integers(0, 2000):
        values[at : at + 200] += 900 * np.sin(30 * after_s) * np.exp(-after_s / 0.3)
    header = {"network": "XX", "station": f"S{number}", "channel": "HDF", "sampling_rate": 100, "starttime": START}
    whole = obspy.Trace(values.astype(np.int32), header)
    first_s = rng.uniform(0.2, 0.6) * duration_s * (number % 4 == 1)
    last_s = duration_s * (rng.uniform(0.5, 0.8) if number % 4 == 2 else 1)
    sent = [(record.end_ns, record) for record in records_of(whole.slice(START + first_s, START + last_s))]
    if number % 4 == 3:
        at_ns, wrong = sent[rng.integers(20, len(sent) - 20)][0], whole.slice(START, START + 12).copy()
        wrong.stats.starttime += 86400
        sent += [(at_ns, record) for record in records_of(wrong)]
    return sent


@contextmanager
def watching(server, folder):
    stop, settings = threading.Event(), load_settings(None, SETTINGS | {"watch": {"stall_s": 1.0, "report_s": 3600}})
    thread = threading.Thread(target=run_watch, args=([server.address], settings, folder, False, None, stop, len))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def wait_until_held(folder, records, seconds=90):
    wanted, until = {record.raw for record in records}, time.monotonic() + seconds
    while time.monotonic() < until:
        time.sleep(0.1)
        if (folder / "live.sqlite").exists():
            with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "live.sqlite")) as database:
                if wanted <= {raw for (raw,) in database.execute("SELECT record FROM packets")}:
                    return


def soak(folder, version, seed, station_count=20, duration_s=2400):
    """Each trouble comes twice, in an order of the seed's."""
    rng, held, lost, warnings = np.random.default_rng(seed), [], [], []
    sent = [pair for number in range(station_count) for pair in station_records(rng, number, duration_s)]
    records = [record for _, record in sorted(sent, key=lambda pair: pair[0])]
    troubles = rng.permutation(TROUBLES * 2)
    parts = iter(np.split(np.array(records), np.linspace(0, len(records), 2 * len(troubles) + 2)[1:-1].astype(int)))
    handler = logging.Handler()
    handler.emit = lambda record: warnings.append(record.getMessage())
    logging.getLogger("faintwave").addHandler(handler)

    def publish(part):
        server.publish(part)
        held.extend(part)

    with Server(version, is_ringserver=True) as server:
        run = watching(server, folder)
        run.__enter__()
        for trouble in [*troubles, None]:
            publish(next(parts))
            wait_until_held(folder, held)
            if trouble in ("restart", None):
                run.__exit__(None, None, None)
            if trouble is None:
                break
            server.is_down, meanwhile = True, list(next(parts))
            time.sleep(0.1)
            if trouble == "lossy ring":
                lost.append(meanwhile[: len(meanwhile) // 2])
                meanwhile = meanwhile[len(meanwhile) // 2 :]
            if trouble.endswith("ring"):
                server.restart(held[-50:] * (trouble == "new ring"), int(rng.integers(1, 2 * len(held))))
            publish(meanwhile)
            server.is_down = False
            if trouble == "restart":
                (run := watching(server, folder)).__enter__()
            if rng.uniform() < 0.5:  # The stream may be silent for a while.
                wait_until_held(folder, held)
    logging.getLogger("faintwave").removeHandler(handler)
    archive = faintwave.detect(obspy.read(io.BytesIO(b"".join(record.raw for record in held))), **SETTINGS)._run
    ours, theirs = (
        {(row.channels, row.time_ns) for row in run.detections()} for run in (RunDatabase.of_run(folder), archive)
    )
    gaps = [gap for part in lost for gap in _gaps(part, held)]
    unreported = [
        (name, ns) for name, ns in gaps if not any(f"{name}..HDF lacks" in w and brief_time(ns) in w for w in warnings)
    ]
    return Outcome(len(theirs), len(ours ^ theirs), len(gaps), len(unreported))


def _gaps(lost, held):
    """The station and start of each lost stretch that has data on both sides."""
    for record in lost:
        own = [each for each in held if each.station == record.station and each.start_ns < (START + 80000).ns]
        if any(each.end_ns == record.start_ns for each in own) and own[-1].start_ns > record.start_ns:
            yield record.station.replace("_", "."), record.start_ns
