"""A live run gives the archive's events, each announced once."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from http.server import BaseHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import faintwave
from testbed import arrays
from testbed.seedlink_server import Server, records_of
from tests import synthetic
from tests.synthetic import ONSETS_S, START, counts, trace, write
from tests.watching import onsets_s, serving, wait_for, watch, watching

pytestmark = pytest.mark.usefixtures("no_reports")
RECORDS = records_of(trace(counts()))
SECOND_STATION = trace(counts(seed=1), name="XX.MORE..HDF")


def same_catalog(folder, data, **settings):
    live, archive = faintwave.Catalog.open(folder).to_pandas(), faintwave.detect(data, **settings).to_pandas()
    assert len(archive)
    pd.testing.assert_frame_equal(live, archive, rtol=1e-5)


def until(seconds):
    return [record for record in RECORDS if record.end_ns <= (START + seconds).ns]


def spooled(folder):
    with closing(sqlite3.connect(folder / "live.sqlite")) as database:
        return database.execute("SELECT count(*) FROM packets").fetchone()[0]


@pytest.mark.parametrize("method", ["auto", "subspace", "correlation", "stalta", "vineda", "empirical"])
def test_a_replay_gives_the_archives_catalog_and_a_line_for_each_event(tmp_path, detector, method):
    settings = {"method": method, "detector": detector if method in ("auto", "subspace", "correlation") else None}
    lines = watch(write(tmp_path / "a.mseed", trace(counts())), tmp_path / "run", speed=800, **settings)
    same_catalog(tmp_path / "run", tmp_path / "a.mseed", **settings)
    np.testing.assert_allclose(onsets_s(lines), synthetic.seconds(faintwave.Catalog.open(tmp_path / "run")), atol=0.2)
    assert watch(tmp_path / "a.mseed", tmp_path / "run", speed=0, **settings) == []


@pytest.mark.parametrize("method", ["fisher", "hough"])
def test_an_array_with_a_lagging_element_is_not_held_up(tmp_path, method):
    stream = arrays.waves((500, 400, 90, 1.0), positions=arrays.SMALL_M)
    for each in stream:
        each.data = np.round(each.data / each.data.std() * 1000).astype(np.int32)
    rows = (f"{t.id},{t.stats.coordinates.latitude},{t.stats.coordinates.longitude}" for t in stream)
    (tmp_path / "stations.csv").write_text("\n".join(["id,lat,lon", *rows]))
    settings = {"method": method, "inventory": tmp_path / "stations.csv", "hough": arrays.QUICK | {"k": 20, "n": 28}}
    records, start = records_of(*stream), stream[0].stats.starttime
    late = [record for record in records if record.station == records[0].station and record.end_ns > (start + 400).ns]
    with Server(4) as server, watching(server.address, tmp_path / "run", start=start, **settings) as lines:
        server.publish(record for record in records if record not in late)
        wait_for(lambda: lines)
        server.publish(late)
        wait_for(lambda: spooled(tmp_path / "run") == len(records))
    assert [round(line["back_azimuth_deg"] / 5) for line in lines] == [18]
    same_catalog(tmp_path / "run", stream, **settings)


def test_an_event_is_announced_from_the_samples_of_its_own_seconds(tmp_path, detector):
    with Server(4) as server, watching(server.address, tmp_path, detector=detector) as lines:
        wait_for(server.streaming.is_set)
        for count, onset_s in enumerate(ONSETS_S[:4], 1):
            server.publish(until(onset_s + 8)[len(server.ring) :])
            wait_for(lambda: len(lines) >= count)  # noqa: B023
        assert len(faintwave.Catalog.open(tmp_path)) == 4
    np.testing.assert_allclose(onsets_s(lines), ONSETS_S[:4], atol=0.15)
    assert [(line["id"], line["provisional"], line["family"]) for line in lines] == [
        (i, True, "F1") for i in (1, 2, 3, 4)
    ]


@pytest.mark.parametrize("version", [3, 4])
def test_duplicate_late_and_shuffled_packets_and_a_lagging_station_change_nothing(tmp_path, version):
    rng, other = np.random.default_rng(0), records_of(SECOND_STATION)
    order = np.argsort(np.arange(len(RECORDS)) + rng.normal(0, 3, len(RECORDS)))
    muddled = [RECORDS[i] for i in order if i != 60] + RECORDS[100:130] + [RECORDS[60]]
    with Server(version, {150: "drop"}) as server:
        server.publish([other[0], *muddled])
        with watching(server.address, tmp_path, method="stalta", start=START) as lines:
            wait_for(lambda: len(lines) >= len(ONSETS_S) - 1)
            server.publish(other[1:])
            wait_for(lambda: spooled(tmp_path) == len(RECORDS) + len(other))
    same_catalog(tmp_path, [trace(counts()), SECOND_STATION], method="stalta")
    np.testing.assert_allclose(onsets_s(lines), np.repeat(ONSETS_S, 2), atol=0.3)


@pytest.mark.slow
def test_after_kill_9_it_goes_on_from_its_position_and_writes_its_report(tmp_path, detector):
    with Server(4) as server:
        server.publish(until(500))
        line = [sys.executable, "-m", "faintwave", "watch", server.address, "-o", tmp_path, "--detector", detector]
        line += ["--start", str(START)]
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
            lines = [json.loads(first.stdout.readline()) for _ in ONSETS_S[ONSETS_S < 490]]
            with pytest.raises(faintwave.InputError, match="Another faintwave is writing"):
                faintwave.detect(trace(counts()), tmp_path, detector=detector)
            wait_for((tmp_path / "report.html").exists)
            first.kill()
        assert "Latency" in (tmp_path / "report.html").read_text()
        committed = len(server.ring)
        server.publish(RECORDS[committed:])
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as second:
            lines += [json.loads(second.stdout.readline()) for _ in ONSETS_S[ONSETS_S > 490]]
            second.send_signal(signal.SIGTERM)
            out, err = second.communicate()
        assert f"DATA {committed + 1}" in server.commands
        assert [place for place in server.sent if place < committed] == list(range(committed))
    assert (second.returncode, out, b"Latency: XX.TEST..HDF" in err) == (0, b"", True)
    np.testing.assert_allclose(onsets_s(lines), ONSETS_S, atol=0.15)
    same_catalog(tmp_path, trace(counts()), detector=detector)


def test_a_failing_webhook_blocks_and_loses_nothing(tmp_path, detector):
    posts, statuses = [], [503]

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.extend([body] * (statuses[0] == 200))
            self.send_response(statuses[0])
            self.end_headers()

    data = write(tmp_path / "a.mseed", trace(counts()))
    with serving(Hook) as url:
        settings = {"detector": detector, "watch": {"webhook": f"{url}/secret"}}
        lines = watch(data, tmp_path / "run", speed=0, **settings)
        assert (len(lines), posts) == (len(ONSETS_S), [])
        statuses[0] = 200
        assert watch(data, tmp_path / "run", speed=0, **settings) == []
    assert posts == lines
    assert not any(b"secret" in path.read_bytes() for path in (tmp_path / "run").iterdir())


@pytest.mark.slow
def test_auto_learns_a_family_that_appears_later(tmp_path):
    times_s, later_s = np.arange(240_000) / 100, np.arange(1230.0, 2380, 41)
    values = synthetic.samples(duration_s=2400) + sum(500 * synthetic.pulse(times_s - t, 1.6) for t in later_s)
    records = records_of(trace(values.round().astype(np.int32)))
    with Server(4) as server, watching(server.address, tmp_path, start=START) as lines:
        server.publish(record for record in records if record.end_ns < (START + 1200).ns)
        wait_for(
            lambda: (tmp_path / "run.sqlite").exists() and lines and "in F1" in repr(faintwave.Catalog.open(tmp_path))
        )
        server.publish(records[len(server.ring) :])
        wait_for(lambda: "in F2" in repr(faintwave.Catalog.open(tmp_path)))
    found = faintwave.Catalog.open(tmp_path)
    families = found.to_pandas().family
    assert families[synthetic.seconds(found) < 1200].tolist() == ["F1"] * len(ONSETS_S)
    assert families[synthetic.seconds(found) > 1200].tolist() == ["F2"] * len(later_s)
    assert len(lines) == len(found)


def test_old_packets_are_dropped_and_their_events_stay(tmp_path, detector):
    data = write(tmp_path / "a.mseed", trace(counts(duration_s=3 * 3600)))
    watch(data, tmp_path / "run", speed=0, detector=detector, watch={"keep_h": 1})
    assert spooled(tmp_path / "run") < 3.3 * len(RECORDS)
    assert watch(data, tmp_path / "run", speed=0, detector=detector, watch={"keep_h": 1}) == []
    same_catalog(tmp_path / "run", data, detector=detector)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.mseed", "--replay"),
        ("--replay a.mseed --speed 0 --band 60 90", "Nyquist"),
        ("--replay a.mseed --webhook ftp://127.0.0.1", "http://"),
    ],
)
def test_wrong_input_is_refused(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(write(tmp_path / "a.mseed", trace(counts())).parent)
    status, out, err = command("watch", *arguments.split(), "-o", "run")
    assert (status, out) == (2, "")
    assert message in err
