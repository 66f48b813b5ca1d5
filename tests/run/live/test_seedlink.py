"""Every packet arrives, whatever befalls the connection."""

import threading
from itertools import islice

import pytest

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME, SECOND, Span, brief_time, format_duration
from faintwave.data.feeds.packets import Position
from faintwave.data.feeds.seedlink import SeedLinkFeed
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.selection import Selection
from testbed.seedlink_server import Server, records_of
from tests.synthetic import START, counts, trace

NAMES = ("XX.ONE..HDF", "XX.TWO.00.HDF", "XX.TWO.00.HHZ")
RECORDS = records_of(*(trace(counts(duration_s=200, seed=i), name=name) for i, name in enumerate(NAMES)))
ONE = [record for record in RECORDS if record.station == "XX_ONE"]
SERVERS = pytest.mark.parametrize(("version", "is_ringserver"), [(3, False), (3, True), (4, False), (4, True)])
SINCE = Span(START.ns, ALL_TIME.end_ns)


def received(server, count=None, selection=None, positions=None, held=()):
    feed = SeedLinkFeed(server.address, selection or Selection(span=SINCE), 0.4, Notices())
    watchdog, seen = threading.Timer(20, feed.close), set()
    watchdog.start()
    try:
        new = (
            packet for packet in feed.packets(positions or {}, held) if not (packet.raw in seen or seen.add(packet.raw))
        )
        return list(islice(new, count))
    finally:
        watchdog.cancel()


def raws(packets):
    return sorted(packet.raw for packet in packets)


@SERVERS
def test_it_goes_on_after_a_drop_a_stall_half_a_packet_and_junk(version, is_ringserver):
    faults = {20: "drop", 35: "stall", 50: "half", 65: "half, then stall", 80: "junk"}
    with Server(version, faults, is_ringserver=is_ringserver) as server:
        server.publish(RECORDS)
        assert [packet.raw for packet in received(server, len(RECORDS))] == [record.raw for record in RECORDS]
        assert not server.faults
        assert ("SLPROTO 4.0" in server.commands) == (version == 4)


@pytest.mark.parametrize(("version", "lists_stations"), [(3, True), (3, False), (4, False)])
def test_each_station_resumes_from_its_own_position(version, lists_stations):
    with Server(version, lists_stations=lists_stations) as server:
        server.publish(RECORDS)
        last = {"XX_ONE": 30, "XX_TWO": 11}
        wanted = [r.raw for sequence, r in server.ring if sequence > last[r.station]]
        ends_ns = {(r.station, r.code): r.end_ns for sequence, r in server.ring if sequence <= last[r.station]}
        held = [
            Channel(name, (100.0,), (Span(START.ns, ends_ns[f"XX_{name[3:6]}", name[-3:]]),), None) for name in NAMES
        ]
        positions = {
            r.station: Position(sequence, r.end_ns) for sequence, r in server.ring if sequence == last[r.station]
        }
        assert [packet.raw for packet in received(server, len(wanted), positions=positions, held=held)] == wanted
        assert len(server.sent) == len(wanted)


@pytest.mark.parametrize("version", [3, 4])
def test_an_early_drop_costs_no_backlog_where_stations_are_not_listed(version):
    with Server(version, {1: "drop"}, lists_stations=False) as server:
        server.publish(RECORDS)
        assert {packet.raw for packet in received(server, len(RECORDS))} == {record.raw for record in RECORDS}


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


@SERVERS
@pytest.mark.parametrize(("number", "first_sequence"), [(5000, 1), (20, 1000), (45, 1)])
def test_a_stale_number_skips_nothing(version, is_ringserver, number, first_sequence):
    """It is of an earlier ring, has aged out, or now means another packet."""
    with Server(version, first_sequence=first_sequence, is_ringserver=is_ringserver) as server:
        server.publish(ONE)
        feed = SeedLinkFeed(server.address, Selection(["XX.ONE.*.*"]), 0.4, Notices())
        held = Channel("XX.ONE..HDF", (100.0,), (Span(START.ns, ONE[19].end_ns),), None)
        threading.Timer(10, feed.close).start()
        packets = feed.packets({"XX_ONE": Position(number, ONE[19].end_ns)}, [held])
        assert raws(islice((p for p in packets if p.start_ns >= ONE[20].start_ns), 28)) == raws(ONE[20:])


@SERVERS
def test_a_station_that_is_new_after_an_outage_costs_the_others_nothing(version, is_ringserver):
    new = records_of(trace(counts(duration_s=50), offset_s=150, name="XX.NEW..HDF"))
    with Server(version, {20: "drop"}, is_ringserver=is_ringserver) as server:
        server.publish(records := sorted(ONE + new, key=lambda record: record.end_ns))
        assert raws(received(server, len(records), Selection(["XX.*"], SINCE))) == raws(records)


@SERVERS
def test_under_a_wildcard_a_station_that_appears_later_is_received(version, is_ringserver):
    later = [record for record in RECORDS if record not in ONE[:5]]
    with Server(version, is_ringserver=is_ringserver) as server:
        server.publish(ONE[:5])
        threading.Thread(target=lambda: (server.streaming.wait(), server.publish(later))).start()
        assert raws(received(server, len(RECORDS), Selection(["XX.*"], SINCE))) == raws(RECORDS)
        assert server.commands.count("END") == 1


@SERVERS
@pytest.mark.parametrize("patterns", [["XX.*"], ["XX.ONE.*.*", "XX.TWO.*.*"]])
def test_a_past_window_holds_a_station_whose_data_came_late(version, is_ringserver, patterns):
    one, two = (records_of(trace(counts(duration_s=600), name=f"XX.{name}..HDF")) for name in ("ONE", "TWO"))
    with Server(version, is_ringserver=is_ringserver) as server:
        server.publish(one + two)
        packets = received(server, selection=Selection(patterns, Span(START.ns, START.ns + 200 * SECOND)))
    assert set(raws(packets)) >= {record.raw for record in one + two if record.start_ns < (START + 200).ns}


@SERVERS
def test_what_the_server_has_lost_is_reported(version, is_ringserver):
    with Server(version, is_ringserver=is_ringserver) as server:
        server.publish(ONE[:10])
        feed = SeedLinkFeed(server.address, Selection(span=SINCE), 0.4, notices := Notices())
        packets = feed.packets({})
        before = list(islice(packets, 10))
        server.restart(ONE[30:40], 1)
        threading.Timer(1.5, server.publish, [ONE[40:]]).start()
        assert raws([*before, *islice(packets, 18)]) == raws(ONE[:10] + ONE[30:])
    (notice,) = notices.all()
    assert notice.text.startswith(
        f"XX.ONE..HDF lacks {format_duration(ONE[30].start_ns - ONE[9].end_ns)} from {brief_time(ONE[9].end_ns)}"
    )


@pytest.mark.parametrize("version", [3, 4])
def test_packets_from_a_wrong_clock_do_not_end_the_request_for_what_a_connection_skipped(version):
    """Another station's number starts the connection two minutes on."""
    jumped = records_of(trace(counts(duration_s=8), offset_s=86400, name=NAMES[0]))
    with Server(version, is_ringserver=True) as server:
        server.publish([*ONE[:5], *jumped, *(record for record in RECORDS if record not in ONE[:5])])
        number, other = next((n, r) for n, r in server.ring if r.code == "HHZ" and r.start_ns > (START + 120).ns)
        held = [Channel(NAMES[0], (100.0,), (Span(START.ns, ONE[9].end_ns),), None)]
        held += [Channel(name, (100.0,), (Span(START.ns, (START + 200).ns),), None) for name in NAMES[1:]]
        positions = {"XX_ONE": Position(5000, ONE[9].end_ns), "XX_TWO": Position(number, other.start_ns + 60 * SECOND)}
        feed = SeedLinkFeed(server.address, Selection(), 0.4, notices := Notices())
        threading.Timer(5, feed.close).start()
        own = (packet for packet in feed.packets(positions, held) if packet.raw in raws(ONE[10:]))
        assert raws(islice(own, len(ONE) - 10)) == raws(ONE[10:])
    assert not notices.all()


@SERVERS
def test_packets_from_a_wrong_clock_do_not_end_a_past_window(version, is_ringserver):
    whole, jumped = (records_of(trace(counts(duration_s=s), offset_s=at)) for s, at in ((600, 0), (8, 86400)))
    with Server(version, is_ringserver=is_ringserver) as server:
        server.publish([*whole[:10], *jumped, *whole[10:]])
        packets = received(server, selection=Selection(span=Span(START.ns, START.ns + 200 * SECOND)))
    assert set(raws(packets)) >= {record.raw for record in whole if record.start_ns < (START + 200).ns}


def test_a_station_that_is_refused_is_named_and_the_rest_go_on(caplog):
    with Server(4) as server:
        server.restricted = ("XX_TWO",)
        server.publish(RECORDS)
        selection = Selection(["XX.ONE.*.*", "XX.TWO.*.*", "XX.MORE.*.*"], SINCE)
        assert raws(received(server, len(ONE), selection)) == raws(ONE)
    assert caplog.text.count("refuses the station") == caplog.text.count("refuses the station XX_TWO") == 1
