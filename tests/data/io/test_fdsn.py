"""FDSN services: a real server, and a mock for what goes wrong."""

import io
import os
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import obspy
import pandas as pd
import pytest
from obspy.clients.fdsn.header import URL_MAPPINGS

import faintwave
from faintwave.data.io import fdsn, web
from faintwave.data.io.pace import Pace
from faintwave.run.store.run_database import RunDatabase
from tests.conftest import missing
from tests.synthetic import START, counts, trace, write
from tests.watching import serving, wait_for

pytestmark = pytest.mark.usefixtures("no_report")
TRACE = trace(counts())
ASKED = {"method": "stalta", "start": START, "end": START + 1200, "channels": "XX.*", "noise": {"epoch_s": 200}}
HURRIED = {"request_s": 300, "wait_s": 0.01, "timeout_s": 0.5, "retries": 2, "requests_per_s": 1000}
QUICK = {"fdsn": HURRIED, "chunk_s": 200}
STATIONS = b"""#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|\
Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime
XX|TEST||HDF|37.7|15.0|2800|0|0|0|Microphone|4.0E2|1.0|PA|100.0|2020-01-01T00:00:00|2599-12-31T23:59:59
"""


def same_as_files(catalog, data=TRACE, **settings):
    expected = faintwave.detect(data, **ASKED | settings).to_pandas()
    assert len(expected)
    pd.testing.assert_frame_equal(catalog.to_pandas(), expected, rtol=1e-5)


@contextmanager
def mock(reply=lambda *_: None, stations=b"", root="/fdsnws", refuses=None, restricted=None):
    """`reply` may give a status, headers and a body for a span, in seconds, in place of its data."""

    class Service(BaseHTTPRequestHandler):
        def do_GET(self):
            query = dict(parse_qsl(urlsplit(self.path).query))
            start, end = obspy.UTCDateTime(query["starttime"]), obspy.UTCDateTime(query["endtime"])
            if not self.path.startswith(root):
                status, headers, body = 404, {}, b""
            elif "/station/" in self.path and refuses in query:
                status, headers, body = 400, {}, b"Error 400: unknown parameter"
            elif "/station/" in self.path:
                status, headers, body = 200 if stations else 404, {}, stations
            elif query["station"] == restricted:
                status, headers, body = 403, {}, b""
            else:
                buffer, part = io.BytesIO(), TRACE.slice(start, end)
                if len(part):
                    part.write(buffer, "MSEED", reclen=512)
                data = buffer.getvalue()
                status, headers, body = reply(start - START, end - START, data) or (200 if data else 204, {}, data)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    with serving(Service) as url:
        yield url


@pytest.fixture
def real_server(tmp_path):
    tools = Path(os.environ.get("FAINTWAVE_FDSN_SERVER") or Path(__file__).parents[3] / ".venv-fdsn") / "bin"
    if not (tools / "mseedindex").exists():
        missing("The FDSN test server is missing. make test installs it.")
    other = trace(counts(seed=1), name="XX.MORE.00.HDF")
    files = [write(tmp_path / "a.mseed", TRACE, reclen=512), write(tmp_path / "b.mseed", other, reclen=512)]
    subprocess.run([tools / "mseedindex", "-sqlite", tmp_path / "index.db", *files], check=True, capture_output=True)
    with closing(sqlite3.connect(tmp_path / "index.db")) as index, index:
        index.execute("UPDATE tsindex SET timeindex = NULL")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "server.ini").write_text(
        f"[index_db]\npath = {tmp_path}/index.db\n[server]\ninterface = 127.0.0.1\nport = {port}\n"
        f"[logging]\npath = {tmp_path}/server.log\n"
    )

    def answers():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    with subprocess.Popen([tools / "portable-fdsnws-dataselect", tmp_path / "server.ini"]) as server:
        try:
            wait_for(answers)
            yield f"http://127.0.0.1:{port}", files
        finally:
            server.kill()


def test_a_real_server_gives_what_its_files_do(real_server):
    url, files = real_server
    same_as_files(faintwave.detect(url, **ASKED), files)
    with pytest.raises(faintwave.InputError, match=r"has no data of 'YY\.\*'"):
        faintwave.detect(f"{url}/fdsnws/dataselect/1/", **ASKED | {"channels": "YY.*"})


FAULTS = {
    "429": lambda _: (429, {"Retry-After": "0"}, b""),
    "503": lambda _: (503, {}, b"Error 503"),
    "time-out": lambda data: time.sleep(0.7) or (200, {}, b""),
    "cut off": lambda data: (200, {}, data[:5000]),
    "shorter than it says": lambda data: (200, {"Content-Length": len(data)}, data[:5120]),
    "a web page": lambda _: (200, {}, b"<html>Maintenance</html>"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_request_that_fails_twice_is_made_again(fault):
    left = [FAULTS[fault]] * 2
    with mock(lambda start, _, data: left.pop()(data) if start == 300 and left else None) as url:
        same_as_files(faintwave.detect(url, **ASKED, **QUICK))
    assert not left


def test_a_request_that_is_too_large_is_halved():
    with mock(lambda start, end, _: (413, {}, b"") if end - start > 500 else None) as url:
        same_as_files(faintwave.detect(url, **ASKED))


def test_waits_double_and_retry_after_comes_first(monkeypatch):
    waits, replies = [], [(429, {"Retry-After": "7"}, b""), (503, {}, b""), (503, {}, b"")]
    monkeypatch.setattr(web.time, "sleep", waits.append)
    monkeypatch.setattr(Pace, "_take_turn", lambda _: 0)  # It would wait for a clock that no sleep moves.
    with mock(lambda *_: replies.pop() if replies else None) as url:
        faintwave.detect(url, **ASKED)
    assert waits == [pytest.approx(1.15, abs=0.15), pytest.approx(2.3, abs=0.3), 7]


@pytest.mark.parametrize("status", [204, 404, 200, 503, 400])
def test_what_was_not_there_or_failed_is_asked_for_again(tmp_path, status):
    asked, broken = [], {600}

    def reply(start, *_):
        asked.append(start)
        return (status, {}, b"") if start in broken else None

    with mock(reply) as url:
        if status in (503, 400):
            with pytest.raises(faintwave.FaintwaveError, match=f"could not be scanned.*status {status}"):
                faintwave.detect(url, tmp_path, **ASKED, **QUICK)
            assert (START + 600).ns not in RunDatabase.of_run(tmp_path).marks(
                "XX.TEST..HDF", RunDatabase.of_run(tmp_path).span()
            )
        else:
            faintwave.detect(url, tmp_path, **ASKED, **QUICK)
        assert 0 < len(faintwave.Catalog.open(tmp_path)) < 30
        broken.clear()
        same_as_files(faintwave.detect(url, tmp_path, **ASKED, **QUICK))


def test_families_that_were_learned_from_part_of_the_data_are_mended_when_the_rest_comes(tmp_path, no_report):
    failing, settings = mock(lambda start, *_: (503, {}, b"") if start == 600 else None), ASKED | {"method": "auto"}
    with failing as url, pytest.raises(faintwave.FaintwaveError, match="status 503") as caught:
        faintwave.detect(url, tmp_path / "run", **settings, **QUICK)
    assert not isinstance(caught.value, faintwave.InputError)
    with mock() as url:
        mended, whole = (
            faintwave.detect(url, run, **settings, **QUICK).to_pandas() for run in (tmp_path / "run", None)
        )
    assert set(whole.family) == {"F1"}
    assert mended[["time", "family", "statistic"]].equals(whole[["time", "family", "statistic"]])


def test_a_centre_is_asked_under_its_own_path(monkeypatch):
    with mock(root="/ph5ws/") as url:
        monkeypatch.setitem(URL_MAPPINGS, "IRISPH5", url)
        same_as_files(faintwave.detect("fdsn:IRISPH5", **ASKED))


def test_two_dashes_ask_for_the_empty_location():
    with mock() as url:
        same_as_files(faintwave.detect(url, **ASKED | {"channels": "XX.TEST.--.HDF"}))


@pytest.mark.parametrize(("rate", "refuses"), [(b"100.0", None), (b"100.0", "includerestricted"), (b"", None)])
def test_the_station_service_gives_channels_and_sensitivities(rate, refuses):
    with mock(stations=STATIONS.replace(b"100.0", rate), refuses=refuses) as url:
        found = faintwave.detect(url, **ASKED).to_pandas()
    assert set(found.unit) == {"Pa"}
    assert found.amplitude.tolist() == pytest.approx(
        (faintwave.detect(TRACE, **ASKED).to_pandas().amplitude / 400).tolist()
    )


@pytest.mark.parametrize(
    ("address", "start", "message"),
    [
        ("http://127.0.0.1:9", None, "--start"),
        ("fdsn:NOWHERE", START, "No data centre is called"),
        ("seedlink://127.0.0.1:9", START, "faintwave watch"),
        ("ftp://127.0.0.1", START, "not the address"),
    ],
)
def test_wrong_addresses_are_refused_before_any_request(address, start, message):
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.detect(address, start=start)


@pytest.mark.parametrize("method", ["stalta", "auto"])
@pytest.mark.parametrize("most_fetched_first", [0, 1000])
def test_a_refused_channel_costs_the_others_nothing(monkeypatch, caplog, method, most_fetched_first):
    monkeypatch.setattr(fdsn, "_MOST_FETCHED_FIRST", most_fetched_first)
    stations = STATIONS + STATIONS.splitlines()[1].replace(b"TEST", b"AAA").replace(b"37.7", b"39.7")
    with mock(stations=stations, restricted="AAA") as url:
        asked = ASKED | {"method": method, "chunk_s": 100, "noise": {"epoch_s": 100}, "workers": 1}
        assert len(faintwave.detect(url, **asked)) == 34
        assert caplog.text.count("refuses data of XX.AAA..HDF (status 403)") == 1
