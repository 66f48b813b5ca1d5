"""Events as QuakeML 1.2. The text is written directly, since ObsPy's objects take thirty times as long to make."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from faintwave.base.times import SECOND, format_time
from faintwave.data.waveforms.channels import station_of
from faintwave.events.catalog.event import FAMILY_PLACE, Event, Pick, azimuthal_gap_deg, rms_residual_s
from faintwave.events.catalog.review import ACCEPTED, ANALYST, REJECTED
from faintwave.events.picking.amplitudes import WOOD_ANDERSON_GAIN
from faintwave.run.outputs.csv_file import cell
from faintwave.version import __version__

_HEAD = """<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:local/faintwave/catalog">
"""
_FOOT = "</eventParameters>\n</q:quakeml>\n"
ID_PREFIX = "smi:local/faintwave/"
_IN_COMMENT = ("method", "family", "statistic", "threshold", "false_alarms_per_day", "source", "unit", "event_id")
_CODES = "networkCode", "stationCode", "locationCode", "channelCode"
_LONGEST_CODE = 8  # Characters that QuakeML allows in each of those.
_METRES_A_DEGREE = 111_195
_CONFIDENCE_PERCENT = 90
_UNITS = {"m": "m", "m/s": "m/s", "m/s**2": "m/(s*s)"}
_NOT_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")
_NEAREST_TYPES = {
    "rockslide": r"rock ?fall|\brf\b",
    "explosion": r"explo|\bexp?\b",
    "ice quake": r"ice ?quake",
    "earthquake": r"frequency|long period|tectonic|hybrid|regional|local|teleseism|quake|\b(vt|v?lp|[hl]f|hyb?)\b",
}
_OWN_TYPES = (
    "avalanche", "collapse", "debris avalanche", "landslide", "quarry blast", "sonic boom", "snow avalanche", "thunder",
    "acoustic noise", "anthropogenic event", "atmospheric event", "chemical explosion", "hydroacoustic event",
    "induced or triggered event", "meteorite", "mining explosion", "rock burst", "rockslide", "slide",
    "volcanic eruption",
)  # fmt: skip


def quakeml_parts(events: Iterable[Event], with_picks: bool = True) -> Iterator[str]:
    """A QuakeML document in pieces. Without picks, an event that has no origin still has them, for its time."""
    yield _HEAD
    for event in events:
        yield _EventText(event).whole(with_picks or event.origin.lat is None) + "\n"
    yield _FOOT


def to_obspy_catalog(events: Iterable[Event]) -> Any:
    """An ObsPy Catalog with these events: their picks, amplitudes, origins and magnitudes."""
    import obspy

    return obspy.read_events(io.BytesIO("".join(quakeml_parts(events)).encode()), "QUAKEML")


def event_type(name: str | None) -> str | None:
    """QuakeML's type for a class: the class itself if QuakeML has it, or else the nearest."""
    if name is None:
        return None
    words = re.sub(r"[\W_]+", " ", name.lower()).strip()
    nearest = next((kind for kind, pattern in _NEAREST_TYPES.items() if re.search(pattern, words)), "other event")
    return words if words in _OWN_TYPES else nearest


class _EventText:
    """Writes the elements of one event. Their ids all begin with the event's."""

    def __init__(self, row: Event) -> None:
        self._row = row
        # An unconfirmed detection has no id.
        name = (
            row.event_id
            or f"{row.channels[0]}.{row.time_ns}.{row.family or cell('back_azimuth_deg', row.back_azimuth_deg)}"
        )
        self._id = ID_PREFIX + re.sub(r"[^\w.\-]", "_", name, flags=re.ASCII)
        self._origin_id = f"{self._id}/origin" if row.origin.lat is not None else None

    def whole(self, with_picks: bool) -> str:
        row = self._row
        picks = list(enumerate(row.picks)) if with_picks else []
        sized = [pair for pair in picks if pair[1].magnitude is not None and self._origin_id]
        magnitude_id = None if row.size.magnitude is None else f"{self._id}/magnitude"
        kind = "not existing" if row.review == REJECTED else event_type(row.event_class)
        parts = [
            _values(preferredOriginID=self._origin_id, preferredMagnitudeID=magnitude_id, type=kind),
            f'<comment id="{self._id}/comment">{_values(text=self._comment())}</comment>',
            f'<comment id="{self._id}/note">{_values(text=row.note)}</comment>' if row.note else "",
            _CREATION,
            self._origin(picks) if self._origin_id else "",
            self._magnitude(sized) if magnitude_id else "",
            *(self._station_magnitude(*pair) for pair in sized),
            *(self._pick(*pair) for pair in picks),
            *(self._amplitudes() if with_picks else ()),
        ]
        return f'<event publicID="{self._id}">{"".join(parts)}</event>'

    def _resource(self, tag: str, name: str, *parts: str) -> str:
        return f'\n<{tag} publicID="{self._id}/{name}">{"".join(parts)}</{tag}>'

    def _comment(self) -> str:
        """The columns for which QuakeML has no element, as name=value."""
        row = self._row
        values = {name: getattr(row, name) for name in _IN_COMMENT} | {"flags": ",".join(row.flags)}
        values |= {"frequency_index": row.size.frequency_index, "reduced_pressure_pa": row.size.reduced_pressure_pa}
        values |= {"class": re.sub(r"\s", "_", row.event_class or ""), "class_probability": row.class_probability}
        values |= {"review": row.review, "quality": row.quality}
        values |= {} if self._origin_id else row.origin._asdict()
        return " ".join(
            f"{name.removesuffix('_ns')}={value if isinstance(value, str) else cell(name, value)}"
            for name, value in values.items()
            if value not in (None, "")
        )

    def _evaluation(self, is_manual: bool | None) -> str:
        status = {ACCEPTED: "confirmed", REJECTED: "rejected"}.get(self._row.review or "")
        return _values(evaluationMode="manual" if is_manual else "automatic", evaluationStatus=status)

    def _pick(self, number: int, pick: Pick) -> str:
        row = self._row
        slowness = _METRES_A_DEGREE / row.apparent_velocity_m_s if row.apparent_velocity_m_s else None
        return self._resource(
            "pick",
            f"pick/{number}",
            _quantity("time", format_time(pick.time_ns), uncertainty=pick.uncertainty_s),
            _stream(pick.channel),
            _values(methodID=f"{ID_PREFIX}method/{ANALYST if pick.is_manual else row.method}"),
            _quantity("horizontalSlowness", slowness),
            _quantity("backazimuth", row.back_azimuth_deg),
            _values(phaseHint=pick.phase),
            self._evaluation(pick.is_manual),
        )

    def _amplitudes(self) -> Iterator[str]:
        """Each pick's band-passed peak, that of the event's row first, and then those that give ML.

        A beam's peak, or a stack's, belongs to no station, and names none.
        """
        row, numbered = self._row, list(enumerate(self._row.picks))
        own = next((number for number, pick in numbered if pick.amplitude == row.amplitude), None)
        if row.amplitude is not None and own is None:
            yield self._resource("amplitude", "amplitude", self._peak(row, is_rows=True))
        for number, pick in sorted(numbered, key=lambda pair: pair[0] != own):
            if pick.amplitude is not None:
                name = "amplitude" if number == own else f"amplitude/{number}"
                yield self._resource("amplitude", name, self._peak(pick, number == own), self._of_pick(number, pick))
        for number, pick in numbered:
            if pick.wood_anderson_m:
                yield self._resource(
                    "amplitude",
                    f"wood_anderson/{number}",
                    _quantity("genericAmplitude", pick.wood_anderson_m / WOOD_ANDERSON_GAIN),  # IASPEI's gain is 1.
                    _values(type="IAML", unit="m", magnitudeHint="ML"),
                    self._of_pick(number, pick),
                )

    def _of_pick(self, number: int, pick: Pick) -> str:
        return _values(pickID=f"{self._id}/pick/{number}") + _stream(pick.channel)

    def _peak(self, of: Event | Pick, is_rows: bool) -> str:
        row = self._row
        snr = None if of.snr_db is None else 10 ** (of.snr_db / 20)
        text = _quantity("genericAmplitude", of.amplitude) + _values(unit=_UNITS.get(of.unit or "", "other"), snr=snr)
        if is_rows:
            window = _values(reference=format_time(of.time_ns), begin=0, end=(row.end_ns - row.time_ns) / SECOND)
            text += _quantity("period", 1 / row.frequency_hz if row.frequency_hz else None)
            text += f"<timeWindow>{window}</timeWindow>"
        return text

    def _origin(self, picks: Iterable[tuple[int, Pick]]) -> str:
        row, origin = self._row, self._row.origin
        used, is_borrowed = [pick for pick in row.picks if pick.weight], FAMILY_PLACE in row.flags
        quality = _values(
            usedPhaseCount=len(used),
            usedStationCount=len({station_of(pick.channel) for pick in used}),
            standardError=rms_residual_s(used) if used else None,
            azimuthalGap=azimuthal_gap_deg(used) if used else None,
        )
        uncertainty = _values(
            preferredDescription="horizontal uncertainty",
            horizontalUncertainty=_metres(origin.horizontal_error_km),
            confidenceLevel=_CONFIDENCE_PERCENT,
        )
        depth_type = None if origin.depth_km is None else "operator assigned" if is_borrowed else "from location"
        return self._resource(
            "origin",
            "origin",
            _quantity("time", format_time(origin.origin_time_ns or row.time_ns)),
            _quantity("latitude", origin.lat),
            _quantity("longitude", origin.lon),
            _quantity(
                "depth",
                _metres(origin.depth_km),
                uncertainty=_metres(origin.depth_error_km),
                confidenceLevel=origin.depth_error_km and _CONFIDENCE_PERCENT,
            ),
            _values(depthType=depth_type, epicenterFixed="true" if is_borrowed else "false"),
            f"<quality>{quality}</quality><originUncertainty>{uncertainty}</originUncertainty>",
            self._evaluation(any(pick.is_manual for pick in row.picks)),
            _CREATION,
            *(self._arrival(*pair) for pair in picks),
        )

    def _arrival(self, number: int, pick: Pick) -> str:
        values = _values(
            pickID=f"{self._id}/pick/{number}",
            phase=pick.phase,
            azimuth=pick.azimuth_deg,
            distance=None if pick.distance_km is None else 1000 * pick.distance_km / _METRES_A_DEGREE,
            timeResidual=pick.residual_s,
            timeWeight=pick.weight,
        )
        return self._resource("arrival", f"arrival/{number}", values)

    def _station_magnitude(self, number: int, pick: Pick) -> str:
        amplitude_id = f"{self._id}/wood_anderson/{number}" if pick.wood_anderson_m else None
        return self._resource(
            "stationMagnitude",
            f"station_magnitude/{number}",
            _quantity("mag", pick.magnitude),
            _values(originID=self._origin_id, type=self._row.size.magnitude_type, amplitudeID=amplitude_id),
            _stream(pick.channel),
        )

    def _magnitude(self, sized: Iterable[tuple[int, Pick]]) -> str:
        row = self._row
        count = sum(pick.magnitude is not None for pick in row.picks)
        ids = (_values(stationMagnitudeID=f"{self._id}/station_magnitude/{number}") for number, _ in sized)
        return self._resource(
            "magnitude",
            "magnitude",
            _quantity("mag", row.size.magnitude),
            _values(type=row.size.magnitude_type, originID=self._origin_id, stationCount=count),
            self._evaluation(is_manual=False),
            _CREATION,
            *(f"<stationMagnitudeContribution>{each}</stationMagnitudeContribution>" for each in ids),
        )


def _values(**values: str | float | None) -> str:
    """An element for each value that is known."""
    text = ""
    for tag, value in values.items():
        if isinstance(value, str):
            text += f"<{tag}>{_escaped(value)}</{tag}>"
        elif value is not None and math.isfinite(value):
            text += f"<{tag}>{value}</{tag}>"
    return text


@lru_cache(maxsize=1024)
def _escaped(text: str) -> str:
    return escape(_NOT_XML.sub("?", text))


def _quantity(tag: str, value: str | float | None, **more: float | None) -> str:
    return "" if value is None else f"<{tag}>{_values(value=value, **more)}</{tag}>"


@lru_cache(maxsize=4096)
def _stream(channel: str) -> str:
    codes = zip(_CODES, _NOT_XML.sub("?", channel).split(".", 3), strict=False)
    return f"<waveformID {' '.join(f'{name}={quoteattr(code[:_LONGEST_CODE])}' for name, code in codes)}/>"


def _metres(kilometres: float | None) -> float | None:
    return None if kilometres is None else 1000 * kilometres


_CREATION = f"<creationInfo>{_values(author='faintwave', version=__version__)}</creationInfo>"
