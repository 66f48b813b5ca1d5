"""The differences between SeedLink 3 and 4: station lists, sequence numbers and channel selectors."""

from seedlink_client import Protocol, SeedLink, SeedLinkError

from faintwave.data.feeds.packets import Position
from faintwave.data.waveforms.selection import Codes

_LAST_OF_VERSION_3 = 0xFFFFFF


def listed(client: SeedLink) -> list[str]:
    """The stations that the server offers, as NET_STA."""
    reply = client.info_dict("STATIONS")
    if client.protocol is Protocol.V3:
        return [f"{each['network']}_{each['name']}" for each in reply["seedlink"]["station"]]
    return [each["id"] for each in reply["station"]]


def refuses_stations(error: SeedLinkError) -> bool:
    """Whether the error says that the server accepted none of the stations that were asked for."""
    return "No stations" in str(error)


def is_refusal(error: SeedLinkError) -> bool:
    """Whether the error is a server's reply in version 4, which has a code, and not a failure of the connection."""
    return error.code is not None


def sequence(position: Position | None, is_version_3: bool) -> int | None:
    """The sequence number to give the client so that it resumes after a position, or None if there is no position.

    The client asks for the number after this one. In version 3 the numbers wrap round to 0.
    """
    if position is None:
        return None
    return -1 if is_version_3 and position.sequence >= _LAST_OF_VERSION_3 else position.sequence


def selectors(patterns: list[Codes], is_version_3: bool) -> list[str]:
    """The SeedLink selectors for these channel patterns, by channel code alone.

    The list is empty, which asks for all channels, if a pattern cannot be written as a selector. Packets that are not
    wanted are dropped on arrival.
    """
    codes = [(code.replace("*", "?" * (4 - len(code))) if code.count("*") == 1 else code) for *_, code in patterns]
    if any(len(code) != 3 or "*" in code or code == "???" for code in codes):
        return []
    return sorted({code if is_version_3 else "*_" + "_".join(code) for code in codes})
