"""Every packet arrives, whatever befalls the connection."""

import threading
from itertools import islice

import pytest

from faintwave.errors import InputError
from faintwave.live.packets import Position
from faintwave.live.seedlink import SeedLinkFeed
from faintwave.notices import Notices
from faintwave.times import ALL_TIME, SECOND, Span
from faintwave.waveforms.selection import Selection
from testbed.seedlink_server import Server, records_of
from tests.synthetic import START, counts, trace

NAMES = ("XX.ONE..HDF", "XX.TWO.00.HDF", "XX.TWO.00.HHZ")
RECORDS = records_of(*(trace(counts(duration_s=200, seed=i), name=name) for i, name in enumerate(NAMES)))
SINCE = Span(START.ns, ALL_TIME.end_ns)


def received(server, count=None, selection=None, positions=None):
    feed = SeedLinkFeed(server.address, selection or Selection(span=SINCE), 0.4, Notices())
    watchdog = threading.Timer(30, feed.close)
    watchdog.start()
    try:
        return list(islice(feed.packets(positions or {}), count))
    finally:
        watchdog.cancel()


@pytest.mark.parametrize("version", [3, 4])
def test_it_goes_on_after_a_drop_a_stall_half_a_packet_and_junk(version):
    with Server(version, {20: "drop", 35: "stall", 50: "half", 65: "half, then stall", 80: "junk"}) as server:
        server.publish(RECORDS)
        assert [packet.raw for packet in received(server, len(RECORDS))] == [record.raw for record in RECORDS]
        assert not server.faults
        assert ("SLPROTO 4.0" in server.commands) == (version == 4)


@pytest.mark.parametrize(("version", "lists_stations"), [(3, True), (3, False), (4, False)])
def test_each_station_resumes_from_its_own_position(version, lists_stations):
    with Server(version, lists_stations=lists_stations) as server:
        server.publish(RECORDS)
        wanted = [r.raw for sequence, r in server.ring if sequence > {"XX_ONE": 30, "XX_TWO": 11}[r.station]]
        positions = {"XX_ONE": Position(30, (START + 120).ns), "XX_TWO": Position(11, (START + 20).ns)}
        assert [packet.raw for packet in received(server, len(wanted), positions=positions)] == wanted


@pytest.mark.parametrize("version", [3, 4])
def test_an_early_drop_costs_no_backlog_where_stations_are_not_listed(version):
    with Server(version, {1: "drop"}, lists_stations=False) as server:
        server.publish(RECORDS)
        assert {packet.raw for packet in received(server, len(RECORDS) + 1)} == {record.raw for record in RECORDS}


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("patterns", [["XX.*"], ["XX.ONE.*.*", "XX.TWO.*.*", "XX.DEAD.*.*"]])
def test_a_station_that_begins_after_a_drop_gets_its_backlog(version, patterns):
    with Server(version, {25: "drop"}) as server:
        server.publish(sorted(RECORDS, key=lambda record: record.station))
        packets = received(server, len(RECORDS), Selection(patterns, SINCE))
        assert sorted(packet.raw for packet in packets) == sorted(record.raw for record in RECORDS)


@pytest.mark.parametrize("version", [3, 4])
def test_a_server_that_does_not_answer_is_asked_for_the_backlog_again(version):
    with Server(version, {25: "drop"}) as server:
        server.unanswered = {2}
        server.publish(sorted(RECORDS, key=lambda record: record.station))
        packets = received(server, len(RECORDS), Selection(["XX.ONE.*.*", "XX.TWO.*.*"], SINCE))
        assert sorted(packet.raw for packet in packets) == sorted(record.raw for record in RECORDS)


def test_a_server_of_one_station_needs_no_station_command():
    with Server(3, {10: "drop"}, lists_stations=False) as server:
        server.takes_stations = False
        server.publish(own := [record for record in RECORDS if record.station == "XX_ONE"])
        assert [packet.raw for packet in received(server, len(own))] == [record.raw for record in own]


def test_the_numbers_of_version_3_go_round():
    with Server(3, {10: "drop"}, first_sequence=2**24 - 10) as server:
        server.publish(own := [record for record in RECORDS if record.station == "XX_ONE"])
        assert [packet.raw for packet in received(server, len(own))] == [record.raw for record in own]


@pytest.mark.parametrize("version", [3, 4])
def test_only_the_chosen_channels_are_asked_for_and_a_window_ends(version):
    with Server(version) as server:
        server.publish(RECORDS)
        packets = received(server, selection=Selection(["XX.TWO.*.HH?"], Span(START.ns, START.ns + 200 * SECOND)))
        assert [packet.raw for packet in packets] == [record.raw for record in RECORDS if record.code == "HHZ"]
        assert len(server.sent) == len(packets)


def test_a_packet_from_2099_is_left_out():
    stray = trace(counts(duration_s=1), offset_s=78 * 365.25 * 86400)
    with Server(4) as server:
        server.publish([*records_of(stray), *RECORDS[:5]])
        assert [packet.raw for packet in received(server, 5)] == [record.raw for record in RECORDS[:5]]


@pytest.mark.parametrize("address", ["archive/", "http://127.0.0.1", "seedlink://", "seedlink://127.0.0.1:port"])
def test_what_is_no_server_is_refused(address):
    with pytest.raises(InputError, match="seedlink://HOST:PORT"):
        SeedLinkFeed(address, Selection(), None, Notices())
