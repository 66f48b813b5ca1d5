"""A wrong clock, a channel that comes late or a hook that refuses costs a live run no event."""

import json
import sqlite3
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler

import numpy as np
import obspy
import pytest

import faintwave
from faintwave.data.feeds import seedlink
from faintwave.run.live import active_scans
from testbed.seedlink_server import Server, records_of
from testbed.soak import soak
from tests.synthetic import ONSETS_S, START, counts, trace
from tests.watching import serving, wait_for, watching

pytestmark = pytest.mark.usefixtures("no_reports")
RECORDS = records_of(trace(counts()))


@pytest.mark.parametrize(("is_now", "jump_h", "jump_count"), [(False, 24, 3), (True, 2, 3), (False, 24, 2000)])
def test_a_clock_that_jumps_and_comes_back_blinds_nothing(tmp_path, detector, caplog, is_now, jump_h, jump_count):
    """The last jump lasts longer than packets are kept."""
    offset_s = round(obspy.UTCDateTime() - START) - 1300 if is_now else 0
    records = records_of(trace(counts(), offset_s=offset_s))
    jumped = records_of(trace(counts(onsets_s=[], duration_s=9000), offset_s=offset_s + 3600 * jump_h))[:jump_count]
    settings = {"detector": detector, "start": START + offset_s, "watch": {"report_s": 1, "keep_h": 1}}
    with Server(4) as server, watching(server.address, tmp_path, **settings) as lines:
        server.publish(records[:72])
        wait_for(lambda: len(lines) == 8)
        server.publish(jumped)
        wait_for(lambda: horizons(tmp_path)) if jump_count > 3 else time.sleep(1.5)
        for start in range(72, len(records), 40):
            server.publish(records[start : start + 40])
            time.sleep(0.3)
        wait_for(lambda: len(lines) >= len(ONSETS_S) - 1)
    times_s = faintwave.Catalog.open(tmp_path).to_pandas().time.astype("int64") / 1e9 - START.timestamp - offset_s
    np.testing.assert_allclose(times_s[times_s < 1200], ONSETS_S, atol=0.15)
    assert "clock" in caplog.text


def horizons(folder):
    with closing(sqlite3.connect(folder / "live.sqlite")) as database:
        return database.execute("SELECT * FROM horizons").fetchall()


def test_a_detector_waits_for_its_own_channel_unless_that_is_not_selected(tmp_path, detector, caplog):
    other = records_of(trace(counts(seed=1)[:30_000], name="XX.MORE..HDF"))
    with Server(4) as server, watching(server.address, tmp_path / "a", detector=detector, start=START) as lines:
        server.publish(other)
        wait_for(lambda: "which has not come" in caplog.text)
        server.publish(RECORDS[:72])
        wait_for(lambda: len(lines) == 8)
        with watching(server.address, tmp_path / "b", detector=detector, start=START, channels="MORE") as lent:
            wait_for(lambda: len(lent) == 8)
    assert set(faintwave.Catalog.open(tmp_path / "a").to_pandas().channel) == {"XX.TEST..HDF"}


def test_a_detector_whose_own_channel_stays_away_scans_the_others(tmp_path, detector, monkeypatch):
    monkeypatch.setattr(seedlink, "_AWAITED_S", 2.0)
    with Server(4) as server, watching(server.address, tmp_path, detector=detector, start=START) as lines:
        server.publish(records_of(trace(counts(seed=1)[:30_000], name="XX.MORE..HDF")))
        wait_for(lambda: len(lines) == 8)
    assert set(faintwave.Catalog.open(tmp_path).to_pandas().channel) == {"XX.MORE..HDF"}


def test_state_of_health_channels_alone_do_not_end_the_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(active_scans, "_PATIENCE_S", 0.2)
    with Server(4) as server, watching(server.address, tmp_path, start=START, method="stalta") as lines:
        server.publish(records_of(trace(counts()[:600], 1.0, name="XX.TEST..LCQ")))
        wait_for(lambda: "Waiting for more data" in caplog.text)
        time.sleep(0.6)
        server.publish(RECORDS[:72])
        wait_for(lambda: len(lines) >= 7)


@pytest.mark.parametrize("status", [400, 403, 404])
def test_a_hook_that_refuses_one_event_gets_the_others_at_once(tmp_path, detector, caplog, status):
    taken, refused = {}, []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            number = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["id"]
            refused.append(number) if number == 1 else taken.setdefault(number, time.monotonic())
            self.send_response(status if number == 1 else 200)
            self.end_headers()

    with serving(Hook) as url, Server(4) as server:
        settings = {"detector": detector, "start": START, "watch": {"webhook": url}}
        with watching(server.address, tmp_path, **settings) as lines:
            server.publish(RECORDS[:27])
            wait_for(lambda: len(refused) == 3)  # By now the wait before the next try is 4 s.
            server.publish(RECORDS[27:36])
            wait_for(lambda: len(lines) == 4)
            wait_for(lambda: 4 in taken, 3)
    assert (sorted(taken), f"refused event 1 with status {status}" in caplog.text) == ([2, 3, 4], True)


@pytest.mark.parametrize("version", [3, 4])
def test_a_short_soak_finds_what_detect_finds_and_reports_each_loss(tmp_path, version):
    outcome = soak(tmp_path, version, seed=version, station_count=4, duration_s=900)
    assert outcome.event_count > 40
    assert (outcome.differing_count, outcome.unreported_count, bool(outcome.lost_count)) == (0, 0, True)
