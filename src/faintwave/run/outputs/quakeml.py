"""Converting events to an ObsPy Catalog, which is what QuakeML holds."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import station_of
from faintwave.events.catalog.event import Event, Pick, azimuthal_gap_deg, rms_residual_s
from faintwave.events.picking.amplitudes import WOOD_ANDERSON_GAIN
from faintwave.run.outputs.csv_file import cell

_IN_COMMENT = ("method", "family", "statistic", "threshold", "false_alarms_per_day", "source", "unit", "event_id")
_LONGEST_CODE = 8  # Characters that QuakeML allows in a network, station, location or channel code.
_METRES_A_DEGREE = 111_195
_CONFIDENCE_PERCENT = 90
_UNITS = {"m": "m", "m/s": "m/s", "m/s**2": "m/(s*s)"}
_EVENT_TYPES = {
    "rockslide": r"rock ?fall|\brf\b",
    "explosion": r"explo|\bexp?\b",
    "ice quake": r"ice ?quake",
    "earthquake": r"frequency|long period|tectonic|hybrid|regional|local|teleseism|quake|\b(vt|v?lp|[hl]f|hyb?)\b",
}


def to_obspy_catalog(events: Iterable[Event]) -> Any:
    """An ObsPy Catalog with these events: their picks, amplitudes, origins and magnitudes."""
    from obspy import Catalog

    return Catalog([_Converter(row).event() for row in events])


class _Converter:
    """Makes the ObsPy objects of one event. Their ids all begin with the event's."""

    def __init__(self, row: Event) -> None:
        import obspy

        self._row, self._types, self._date_type = row, obspy.core.event, obspy.UTCDateTime
        # An unconfirmed detection has no id.
        name = f"{row.channels[0]}.{row.time_ns}.{row.family or cell('back_azimuth_deg', row.back_azimuth_deg)}"
        self._id = "smi:local/faintwave/" + re.sub(r"[^\w.\-]", "_", row.event_id or name)
        self._origin_id = f"{self._id}/origin" if row.origin.lat is not None else None

    def event(self) -> Any:
        row, types = self._row, self._types
        sized = [(number, pick) for number, pick in enumerate(row.picks) if pick.magnitude is not None]
        station_magnitudes = [self._station_magnitude(*pair) for pair in sized if self._origin_id]
        magnitudes = [] if row.size.magnitude is None else [self._magnitude(len(sized), station_magnitudes)]
        return types.Event(
            resource_id=self._id,
            event_type=_event_type(row.event_class, types.header.EventType.keys()),
            picks=[self._pick(*pair) for pair in enumerate(row.picks)],
            amplitudes=list(self._amplitudes()),
            origins=[self._origin()] if self._origin_id else [],
            preferred_origin_id=self._origin_id,
            station_magnitudes=station_magnitudes,
            magnitudes=magnitudes,
            preferred_magnitude_id=magnitudes[0].resource_id if magnitudes else None,
            comments=[types.Comment(text=_xml_safe(self._comment()), resource_id=f"{self._id}/comment")],
        )

    def _comment(self) -> str:
        """The columns for which QuakeML has no element, as name=value."""
        row, origin = self._row, self._row.origin
        values = {name: getattr(row, name) for name in _IN_COMMENT} | {"flags": ",".join(row.flags)}
        values |= {"frequency_index": row.size.frequency_index, "reduced_pressure_pa": row.size.reduced_pressure_pa}
        values |= {"class": re.sub(r"\s", "_", row.event_class or ""), "class_probability": row.class_probability}
        values |= {} if self._origin_id else origin._asdict()
        return " ".join(
            f"{name.removesuffix('_ns')}={value if isinstance(value, str) else cell(name, value)}"
            for name, value in values.items()
            if value not in (None, "")
        )

    def _time(self, time_ns: int | None) -> Any:
        return self._date_type(ns=time_ns)

    def _stream(self, pick: Pick) -> Any:
        return self._types.WaveformStreamID(*(_xml_safe(code)[:_LONGEST_CODE] for code in pick.channel.split(".", 3)))

    def _pick(self, number: int, pick: Pick) -> Any:
        velocity_m_s = self._row.apparent_velocity_m_s
        return self._types.Pick(
            resource_id=f"{self._id}/pick/{number}",
            time=self._time(pick.time_ns),
            time_errors=self._types.QuantityError(pick.uncertainty_s),
            waveform_id=self._stream(pick),
            phase_hint=pick.phase,
            method_id=f"smi:local/faintwave/method/{self._row.method}",
            backazimuth=self._row.back_azimuth_deg,
            horizontal_slowness=_METRES_A_DEGREE / velocity_m_s if velocity_m_s else None,
            evaluation_mode="automatic",
        )

    def _amplitudes(self) -> Iterator[Any]:
        """Each pick's band-passed peak, that of the event's row first, and then those that give ML.

        A beam's peak, or a stack's, belongs to no station, and names none.
        """
        row, types, numbered = self._row, self._types, list(enumerate(self._row.picks))
        own = next((number for number, pick in numbered if pick.amplitude == row.amplitude), None)
        measured = [(number, pick) for number, pick in numbered if pick.amplitude is not None]

        def peak(name: str, of: Event | Pick, is_rows: bool, **more: Any) -> Any:
            window = types.TimeWindow(
                begin=0, end=(row.end_ns - row.time_ns) / SECOND, reference=self._time(of.time_ns)
            )
            return types.Amplitude(
                resource_id=f"{self._id}/{name}",
                generic_amplitude=of.amplitude,
                unit=_UNITS.get(of.unit or "", "other"),
                period=1 / row.frequency_hz if is_rows and row.frequency_hz else None,
                snr=None if of.snr_db is None else 10 ** (of.snr_db / 20),
                time_window=window if is_rows else None,
                **more,
            )

        if row.amplitude is not None and own is None:
            yield peak("amplitude", row, True)
        for number, pick in sorted(measured, key=lambda pair: pair[0] != own):
            name = "amplitude" if number == own else f"amplitude/{number}"
            yield peak(name, pick, number == own, pick_id=f"{self._id}/pick/{number}", waveform_id=self._stream(pick))
        for number, pick in numbered:
            if pick.wood_anderson_m:
                yield types.Amplitude(
                    resource_id=f"{self._id}/wood_anderson/{number}",
                    generic_amplitude=pick.wood_anderson_m / WOOD_ANDERSON_GAIN,  # IASPEI's form has a gain of 1.
                    type="IAML",
                    unit="m",
                    magnitude_hint="ML",
                    pick_id=f"{self._id}/pick/{number}",
                    waveform_id=self._stream(pick),
                )

    def _origin(self) -> Any:
        origin, types = self._row.origin, self._types
        used = [pick for pick in self._row.picks if pick.weight]
        return types.Origin(
            resource_id=self._origin_id,
            time=self._time(origin.origin_time_ns),
            latitude=origin.lat,
            longitude=origin.lon,
            depth=_metres(origin.depth_km),
            depth_errors=types.QuantityError(
                _metres(origin.depth_error_km), confidence_level=origin.depth_error_km and _CONFIDENCE_PERCENT
            ),
            origin_uncertainty=types.OriginUncertainty(
                horizontal_uncertainty=_metres(origin.horizontal_error_km),
                preferred_description="horizontal uncertainty",
                confidence_level=_CONFIDENCE_PERCENT,
            ),
            quality=types.OriginQuality(
                used_phase_count=len(used),
                used_station_count=len({station_of(pick.channel) for pick in used}),
                standard_error=rms_residual_s(used) if used else None,
                azimuthal_gap=azimuthal_gap_deg(used) if used else None,
            ),
            arrivals=[self._arrival(*pair) for pair in enumerate(self._row.picks)],
            evaluation_mode="automatic",
        )

    def _arrival(self, number: int, pick: Pick) -> Any:
        return self._types.Arrival(
            resource_id=f"{self._id}/arrival/{number}",
            pick_id=f"{self._id}/pick/{number}",
            phase=pick.phase,
            azimuth=pick.azimuth_deg,
            distance=None if pick.distance_km is None else 1000 * pick.distance_km / _METRES_A_DEGREE,
            time_residual=pick.residual_s,
            time_weight=pick.weight,
        )

    def _station_magnitude(self, number: int, pick: Pick) -> Any:
        return self._types.StationMagnitude(
            resource_id=f"{self._id}/station_magnitude/{number}",
            origin_id=self._origin_id,
            mag=pick.magnitude,
            station_magnitude_type=self._row.size.magnitude_type,
            amplitude_id=f"{self._id}/wood_anderson/{number}" if pick.wood_anderson_m else None,
            waveform_id=self._stream(pick),
        )

    def _magnitude(self, station_count: int, station_magnitudes: Iterable[Any]) -> Any:
        parts = [self._types.StationMagnitudeContribution(each.resource_id) for each in station_magnitudes]
        return self._types.Magnitude(
            resource_id=f"{self._id}/magnitude",
            mag=self._row.size.magnitude,
            magnitude_type=self._row.size.magnitude_type,
            origin_id=self._origin_id,
            station_count=station_count,
            station_magnitude_contributions=parts,
            evaluation_mode="automatic",
        )


def _event_type(name: str | None, allowed: Iterable[str]) -> str | None:
    """QuakeML's type for a class: the class itself if QuakeML has it, or else the nearest."""
    if name is None:
        return None
    words = re.sub(r"[\W_]+", " ", name.lower()).strip()
    nearest = next((kind for kind, pattern in _EVENT_TYPES.items() if re.search(pattern, words)), "other event")
    return words if words in allowed else nearest


def _metres(kilometres: float | None) -> float | None:
    return None if kilometres is None else 1000 * kilometres


def _xml_safe(text: str) -> str:
    """The text with "?" in place of the characters that XML cannot hold, even escaped."""
    return re.sub("[\0-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)
