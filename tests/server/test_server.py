"""`serve` on loopback: who it answers, what it stores, and its FDSN event service through ObsPy's client."""

import base64
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import obspy
import pytest
import requests
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException

import faintwave
from testbed.earthquakes import Volcano
from tests.watching import served

pytestmark = pytest.mark.xdist_group("served")
TOKEN, QUERY = "a-token-for-the-test", "fdsnws/event/1/query"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, volcano = tmp_path_factory.mktemp("served"), Volcano(0, 5, "Z")
    volcano.write_station_xml(folder / "stations.xml")
    stream = volcano.record(volcano.sources(10, (0, 3), (0.5, 4), (1, 2)))
    stream.write(folder / "a.mseed", "MSEED")
    faintwave.detect(folder / "a.mseed", folder / "run", inventory=folder / "stations.xml")
    return folder / "run"


@pytest.fixture(scope="module")
def url(run):
    with served(run) as found:
        yield found


@pytest.fixture
def table(run):
    return faintwave.Catalog.open(run).to_pandas()


def ids(events):
    return [str(event.resource_id).rpartition("/")[2] for event in events]


def test_obspys_client_finds_the_service_and_each_bound_holds(url, table):
    client, middle = Client(url), table.median(numeric_only=True)
    assert client.get_webservice_version("event")[0] == 1
    assert ids(client.get_events()) == table.event_id.tolist()[::-1]
    fifth = obspy.UTCDateTime(table.origin_time[5].timestamp() - 1)
    degrees = obspy.geodetics.locations2degrees(table.lat, table.lon, middle.lat, middle.lon)
    for bounds, wanted in (
        ({"starttime": fifth}, table.index >= 5),
        ({"endtime": fifth}, table.index < 5),
        ({"minmagnitude": middle.magnitude}, table.magnitude >= middle.magnitude),
        ({"maxdepth": middle.depth_km}, table.depth_km <= middle.depth_km),
        (
            {"minlatitude": middle.lat, "maxlongitude": middle.lon + 0.01},
            (table.lat >= middle.lat) & (table.lon <= middle.lon + 0.01),
        ),
        (
            {"latitude": middle.lat, "longitude": middle.lon, "maxradius": np.median(degrees)},
            degrees <= np.median(degrees),
        ),
    ):
        assert ids(client.get_events(orderby="time-asc", **bounds)) == table.event_id[wanted].tolist(), bounds
    assert (
        ids(client.get_events(orderby="magnitude", limit=2, offset=2))
        == table.nlargest(3, "magnitude").event_id.tolist()[1:]
    )
    (event,) = client.get_events(eventid=table.event_id[3], includearrivals=True)
    origin = event.preferred_origin()
    assert (origin.latitude, origin.depth / 1000) == pytest.approx((table.lat[3], table.depth_km[3]), abs=1e-3)
    assert len(origin.arrivals) >= 4
    with pytest.raises(FDSNNoDataException):
        client.get_events(minmagnitude=8)


def test_text_and_the_codes_of_the_specification(url, table, tmp_path):
    (tmp_path / "a.txt").write_text(requests.get(url + QUERY, {"format": "text", "orderby": "time-asc"}).text)
    events = obspy.read_events(tmp_path / "a.txt", "EVENTTXT")
    assert [event.magnitudes[0].mag for event in events] == pytest.approx(table.magnitude.tolist(), abs=0.01)
    codes = {"minmag=8": 204, "minmag=8&nodata=404": 404, "minmag=x": 400, "colour=red": 400, "minlat=91": 400}
    assert {query: requests.get(f"{url}{QUERY}?{query}").status_code for query in codes} == codes


def test_it_serves_no_other_file_and_takes_no_write_from_elsewhere(url, run, table):
    for path in ("run.sqlite", "config.toml", "%2e%2e/stations.xml", "api/../detections.csv"):
        assert requests.get(url + path).status_code == 404
    assert requests.get(url, headers={"Host": "elsewhere.example"}).status_code == 400
    decision = {"event_id": table.event_id[0], "review": "rejected"}
    assert (
        requests.post(url + "api/review", json=decision, headers={"Origin": "http://elsewhere.example"}).status_code
        == 403
    )
    assert requests.post(url + "api/review", data=decision).status_code == 403
    assert requests.post(url + "api/review", json={"event_id": 1, "colour": "red"}).status_code == 400
    assert len(faintwave.Catalog.open(run)) == len(table)


def test_beyond_loopback_it_needs_a_token(run, command):
    status, _, err = command("serve", run, "--host", "0.0.0.0")
    assert (status, "needs a token" in err) == (2, True)
    with served(run, token=TOKEN) as url, requests.Session() as browser:
        assert [browser.get(url + path).status_code for path in ("", QUERY, "api/events", "?token=wrong")] == [401] * 4
        assert requests.get(url + QUERY, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
        assert (browser.get(url, params={"token": TOKEN}).url, browser.get(url + "api/events").status_code) == (
            url,
            200,
        )


def test_two_analysts_at_once_lose_nothing(url, run, table):
    def work(who, field):
        for name in table.event_id:
            requests.post(url + "api/review", json={"who": who, "event_id": name, field: who}).raise_for_status()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, ("one", "two"), ("note", "class")))
    catalog = faintwave.Catalog.open(run)
    assert (set(catalog.to_pandas().note), set(catalog.to_pandas()["class"])) == ({"one"}, {"two"})
    assert catalog.reviews().who.value_counts().tolist() == [len(table)] * 2


def test_full_rate_waveforms_are_the_recorded_samples(url, run, table):
    channel, _, _, (piece,) = requests.get(url + "api/waveforms", {"id": table.event_id[4], "raw": "true"}).json()[0]
    start_s, step_s, scale, text, _ = piece
    drawn, start = scale * np.frombuffer(base64.b64decode(text), "<i2"), obspy.UTCDateTime(table.time[4].timestamp())
    recorded = obspy.read(run.parent / "a.mseed").select(id=channel)[0].slice(start + start_s)
    assert step_s == recorded.stats.delta
    assert np.ptp(drawn - recorded.data[: len(drawn)]) < 2 * scale
