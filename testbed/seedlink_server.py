"""A SeedLink server on loopback, after the FDSN's specification of version 4 and SeisComP's description of 3."""

import json
import select
import socket
import socketserver
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import obspy
import pymseed


@dataclass(frozen=True)
class Record:
    station: str
    code: str
    start_ns: int
    end_ns: int
    raw: bytes


def records_of(*traces):
    """512-byte records of all the traces, in the order in which digitisers would finish them."""
    found = []
    for trace in traces:
        stats, template = trace.stats, pymseed.MS3Record()
        template.sourceid = pymseed.nslc2sourceid(*trace.id.split("."))
        template.starttime, template.samprate = stats.starttime.ns, stats.sampling_rate
        template.formatversion, template.reclen, template.encoding = 2, 512, pymseed.DataEncoding.STEIM2
        for raw in template.generate(trace.data, "i"):
            record = pymseed.MS3Record.parse(raw)
            end_ns = record.starttime + round(record.samplecnt * stats.delta * 1e9)
            found.append(Record(f"{stats.network}_{stats.station}", stats.channel, record.starttime, end_ns, raw))
    return sorted(found, key=lambda record: record.end_ns)


@dataclass
class Request:
    pattern: str
    selectors: list = field(default_factory=list)
    sequence: int | None = None
    start_ns: int | None = None
    end_ns: int | None = None
    packet_ns: int | None = None
    """The time that came with a number in version 3."""


class Server(socketserver.ThreadingTCPServer):
    """Each station numbers its own packets. `faults` says what befalls the packet at some places, once.

    With `is_ringserver` it follows that program in four things. All stations share one series of numbers. A connection
    starts after the newest packet that any of its numbers points to. A number counts only if any time that comes with
    it is that packet's, and otherwise the earliest time does. A window ends once all channels met so far pass it.
    """

    daemon_threads = True
    takes_stations = True
    restricted = ()
    unanswered = ()
    """The connections, counted from 1, whose HELLO gets no reply."""

    def __init__(self, version, faults=None, lists_stations=True, first_sequence=1, is_ringserver=False):
        super().__init__(("127.0.0.1", 0), _Session)
        self.is_ringserver, self.is_down, self.generation = is_ringserver, False, 0
        self.version, self.faults, self.lists_stations = version, dict(faults or {}), lists_stations
        self.first_sequence, self.ring, self.counts = first_sequence, [], {}
        self.commands, self.sent, self.streaming, self.is_closed = [], [], threading.Event(), False
        self.address = f"seedlink://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def publish(self, records):
        for record in records:
            last = (self.ring[-1][0] if self.ring else None) if self.is_ringserver else self.counts.get(record.station)
            self.counts[record.station] = self.first_sequence if last is None else last + 1
            self.ring.append((self.counts[record.station], record))

    def restart(self, kept, first_sequence):
        """Drop all connections, and begin a new ring with these records."""
        was_down, self.is_down = self.is_down, True
        self.generation += 1
        self.ring, self.counts, self.first_sequence = [], {}, first_sequence
        self.publish(kept)
        self.is_down = was_down

    def __exit__(self, *_):
        self.is_closed = True
        self.shutdown()
        self.server_close()


class _Session(socketserver.BaseRequestHandler):
    def handle(self):
        self.protocol, self.requests, text = 3, [], b""
        with suppress(OSError):
            while not self.server.is_down and (data := self.request.recv(4096)):
                *lines, text = (text + data).replace(b"\n", b"\r").split(b"\r")
                for line in filter(None, lines):
                    self.server.commands.append(line.decode())
                    if line.startswith((b"DATA", b"TIME")) and not self.requests:  # A server of one station.
                        self.requests.append(Request(next(iter(self.server.counts))))
                        self.answer(*line.decode().split())
                        return self.stream()
                    if line == b"END":
                        return self.stream()
                    self.request.sendall(self.answer(*line.decode().split()))
        return None

    def answer(self, verb, *words):
        if verb == "HELLO" and self.server.commands.count("HELLO") in self.server.unanswered:
            return b""
        if verb == "HELLO":
            name = (
                "v4.0 (test) :: SLPROTO:4.0 SLPROTO:3.1" if self.server.version == 4 else "v3.1 (test) :: SLPROTO:3.1"
            )
            return f"SeedLink {name}\r\nLoopback\r\n".encode()
        if verb == "INFO":
            return self.listing() if self.server.lists_stations else b"ERROR\r\n"
        if verb == "STATION" and not self.server.takes_stations:
            return b"ERROR\r\n"
        if verb == "STATION" and words[0] in self.server.restricted:
            return b"ERROR UNAUTHORIZED the station is restricted\r\n"
        if verb == "SLPROTO":
            self.protocol = 4
        elif verb == "STATION":
            self.requests.append(Request(words[0] if self.protocol == 4 else f"{words[1]}_{words[0]}"))
        elif verb == "SELECT":
            self.requests[-1].selectors.append(words[0].replace("_", "")[-3:])
        elif verb == "TIME":
            self.window(obspy.UTCDateTime(*map(int, word.split(","))) for word in words)
        elif verb == "DATA" and words:
            if words[0] != "ALL" and "*" in self.requests[-1].pattern:
                return b"ERROR ARGUMENTS a wildcard takes no sequence number\r\n"
            self.requests[-1].sequence = None if words[0] == "ALL" else int(words[0], 10 if self.protocol == 4 else 16)
            self.window(map(obspy.UTCDateTime, words[1:] if self.protocol == 4 else ()))
            if self.protocol == 3 and words[1:]:
                self.requests[-1].packet_ns = obspy.UTCDateTime(*map(int, words[1].split(","))).ns
        return b"OK\r\n"

    def window(self, times):
        self.requests[-1].start_ns, self.requests[-1].end_ns, *_ = *(time.ns for time in times), None, None

    def listing(self):
        if self.protocol == 4:
            text = json.dumps({"station": [{"id": name} for name in self.server.counts]}).encode()
            return b"SEJI" + struct.pack("<IQB", len(text), 0, 0) + text
        stations = "".join('<station network="{}" name="{}"/>'.format(*name.split("_")) for name in self.server.counts)
        template = pymseed.MS3Record()
        template.sourceid, template.formatversion, template.reclen = "FDSN:XX_INFO__L_O_G", 2, 512
        template.encoding, template.starttime = pymseed.DataEncoding.TEXT, time.time_ns() // 10**9 * 10**9
        *more, last = template.generate(f"<seedlink>{stations}</seedlink>", "t")
        return b"".join(b"SLINFO *" + raw for raw in more) + b"SLINFO  " + last

    def stream(self):
        server, ring, generation, already = self.server, self.server.ring, self.server.generation, len(self.server.ring)
        place, is_past = self.starting_place(ring) if server.is_ringserver else 0, {}
        end_ns = server.is_ringserver and max(request.end_ns or 0 for request in self.requests)
        self.begun = set()
        server.streaming.set()
        while not (server.is_closed or server.is_down or server.generation != generation):
            if place == len(ring):
                if all(request.end_ns for request in self.requests) and not server.is_ringserver:
                    return self.request.sendall(b"END")
                if select.select([self.request], [], [], 0.005)[0] and not self.request.recv(4096):
                    return None
                continue
            sequence, record = ring[place]
            if self.wants(sequence, record, is_new=place >= already):
                is_past[record.station, record.code] = bool(end_ns) and record.start_ns >= end_ns
                if all(is_past.values()):
                    return self.request.sendall(b"END")
                if not is_past[record.station, record.code]:
                    packet, fault = self.packet(sequence, record), server.faults.pop(place, None)
                    self.request.sendall(
                        {None: packet, "junk": b"\xff" * 99}.get(fault, packet[: 200 * ("half" in (fault or ""))])
                    )
                    if fault:
                        return self.request.recv(1) if "stall" in fault else self.request.shutdown(socket.SHUT_RDWR)
                    server.sent.append(place)
            place += 1
        return None

    def starting_place(self, ring):
        """Where ringserver starts a connection."""
        modulus = 2**24 if self.protocol == 3 else 2**64
        by_number, found = {sequence % modulus: place for place, (sequence, _) in enumerate(ring)}, []
        for request in (request for request in self.requests if request.sequence is not None):
            place, time_ns = by_number.get((request.sequence - 1) % modulus), request.packet_ns or request.start_ns
            if place is not None and (not time_ns or ring[place][1].start_ns // 10**9 == time_ns // 10**9):
                found.append(place + 1)
        start_ns = min(filter(None, (r.packet_ns or r.start_ns for r in self.requests)), default=2**63)
        return max(found) if found else next((i for i, (_, r) in enumerate(ring) if r.end_ns > start_ns), len(ring))

    def wants(self, sequence, record, is_new):
        """A station goes by the first request that matches it."""
        request = next((request for request in self.requests if fnmatchcase(record.station, request.pattern)), None)
        if request is None:
            return False
        if request.sequence is not None and request.sequence == (sequence if self.protocol == 4 else sequence % 2**24):
            self.begun.add(record.station)
        if request.selectors and not any(fnmatchcase(record.code, selector) for selector in request.selectors):
            return False
        if self.server.is_ringserver:
            return record.end_ns > (request.start_ns or 0)
        if request.start_ns:
            return record.end_ns > request.start_ns and record.start_ns < (request.end_ns or 2**63)
        return is_new or record.station in self.begun

    def packet(self, sequence, record):
        if self.protocol == 3:
            return b"SL%06X" % (sequence % 2**24) + record.raw
        station = record.station.encode()
        return b"SE2D" + struct.pack("<IQB", len(record.raw), sequence, len(station)) + station + record.raw
