"""Converting detections to a pandas DataFrame or an ObsPy Catalog."""

import re
from collections.abc import Iterable
from typing import Any

from faintwave.catalog.event import COLUMNS, Event, to_columns
from faintwave.store.csv_file import cell
from faintwave.times import SECOND

_TEXT_COLUMNS = ("channel", "method", "family", "unit", "source", "event_id", "flags")
_IN_COMMENT = ("method", "family", "statistic", "threshold", "false_alarms_per_day", "source", "unit", "event_id")
_LONGEST_CODE = 8  # Characters that QuakeML allows in a network, station, location or channel code.
_METRES_A_DEGREE = 111_195


def to_data_frame(events: Iterable[Event]) -> Any:
    """A pandas DataFrame with the columns of `events.csv`, and times in UTC."""
    import pandas

    frame = pandas.DataFrame(map(to_columns, events), columns=COLUMNS)
    for name in COLUMNS[:2]:
        frame[name] = pandas.to_datetime(frame[name].astype("int64"), unit="ns", utc=True)
    return frame.astype({name: float for name in COLUMNS[2:] if name not in _TEXT_COLUMNS} | {"stations": int})


def to_obspy_catalog(events: Iterable[Event]) -> Any:
    """An ObsPy Catalog with these events."""
    from obspy import Catalog

    return Catalog([_event(row) for row in events])


def _xml_safe(text: str) -> str:
    """The text with "?" in place of the characters that XML cannot hold, even escaped."""
    return re.sub("[\0-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def _event(row: Event) -> Any:
    """An ObsPy Event with a pick on each channel, the amplitude if known, and a comment that holds the statistic."""
    from obspy import UTCDateTime
    from obspy.core import event

    channels = row.channels
    azimuth = cell("back_azimuth_deg", row.back_azimuth_deg)
    name = f"{channels[0]}.{row.time_ns}.{row.family or azimuth}"
    name = "smi:local/faintwave/" + re.sub(r"[^\w.\-]", "_", name)
    onsets_ns = {pick.channel: pick.time_ns for pick in row.picks}
    measured = next((i for i, pick in enumerate(row.picks) if pick.amplitude == row.amplitude), 0)
    velocity_m_s = row.apparent_velocity_m_s
    onset = UTCDateTime(ns=row.time_ns)
    picks = [
        event.Pick(
            resource_id=f"{name}/pick/{number}",
            time=UTCDateTime(ns=onsets_ns[channel]),
            waveform_id=event.WaveformStreamID(*(_xml_safe(code)[:_LONGEST_CODE] for code in channel.split(".", 3))),
            method_id=f"smi:local/faintwave/method/{row.method}",
            backazimuth=row.back_azimuth_deg,
            horizontal_slowness=_METRES_A_DEGREE / velocity_m_s if velocity_m_s else None,
            evaluation_mode="automatic",
        )
        for number, channel in enumerate(channels)
    ]
    values = {field: getattr(row, field) for field in _IN_COMMENT}
    text = " ".join(f"{k}={v if isinstance(v, str) else cell(k, v)}" for k, v in values.items() if v not in (None, ""))
    amplitude = event.Amplitude(
        resource_id=f"{name}/amplitude",
        generic_amplitude=row.amplitude,
        unit="m/s" if row.unit == "m/s" else "other",
        period=1 / row.frequency_hz if row.frequency_hz else None,
        snr=None if row.snr_db is None else 10 ** (row.snr_db / 20),
        time_window=event.TimeWindow(begin=0, end=(row.end_ns - row.time_ns) / SECOND, reference=onset),
        pick_id=picks[measured].resource_id,
    )
    return event.Event(
        resource_id=name,
        picks=picks,
        amplitudes=[] if row.amplitude is None else [amplitude],
        comments=[event.Comment(text=_xml_safe(text), resource_id=f"{name}/comment")],
    )
