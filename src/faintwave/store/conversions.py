"""Converting detections to a pandas DataFrame or an ObsPy Catalog."""

import re
from collections.abc import Iterable
from typing import Any

from faintwave.catalog.detection import COLUMNS, Detection, members_of, to_row
from faintwave.store.csv_file import cell
from faintwave.times import SECOND

_TEXT_COLUMNS = ("channel", "method", "family", "unit", "source")
_IN_COMMENT = ("method", "family", "statistic", "threshold", "false_alarms_per_day", "source", "unit")
_LONGEST_CODE = 8  # Characters that QuakeML allows in a network, station, location or channel code.
_METRES_A_DEGREE = 111_195


def to_data_frame(detections: Iterable[Detection]) -> Any:
    """A pandas DataFrame with the columns of `detections.csv`, and times in UTC."""
    import pandas

    frame = pandas.DataFrame(map(to_row, detections), columns=COLUMNS)
    for name in COLUMNS[:2]:
        frame[name] = pandas.to_datetime(frame[name].astype("int64"), unit="ns", utc=True)
    return frame.astype({name: float for name in COLUMNS[2:] if name not in _TEXT_COLUMNS})


def to_obspy_catalog(detections: Iterable[Detection]) -> Any:
    """An ObsPy Catalog with one event for each detection."""
    from obspy import Catalog

    return Catalog([_event(detection) for detection in detections])


def _xml_safe(text: str) -> str:
    """The text with "?" in place of the characters that XML cannot hold, even escaped."""
    return re.sub("[\0-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def _event(detection: Detection) -> Any:
    """An ObsPy Event with a pick on each channel, the amplitude if known, and a comment that holds the statistic."""
    from obspy import UTCDateTime
    from obspy.core import event

    channels = detection.channels
    azimuth = cell("back_azimuth_deg", detection.back_azimuth_deg)
    name = f"{channels[0]}.{detection.time_ns}.{detection.family or azimuth}"
    name = "smi:local/faintwave/" + re.sub(r"[^\w.\-]", "_", name)
    # A channel's pick is the last of its detections in this order: the earliest, and a stack's only if it has no other.
    members = sorted(members_of(detection), key=lambda row: (row.method != "stack", -row.time_ns))
    onsets_ns = {channel: row.time_ns for row in members for channel in row.channels}
    velocity_m_s = detection.apparent_velocity_m_s
    onset = UTCDateTime(ns=detection.time_ns)
    picks = [
        event.Pick(
            resource_id=f"{name}/pick/{number}",
            time=UTCDateTime(ns=onsets_ns[channel]),
            waveform_id=event.WaveformStreamID(*(_xml_safe(code)[:_LONGEST_CODE] for code in channel.split(".", 3))),
            method_id=f"smi:local/faintwave/method/{detection.method}",
            backazimuth=detection.back_azimuth_deg,
            horizontal_slowness=_METRES_A_DEGREE / velocity_m_s if velocity_m_s else None,
            evaluation_mode="automatic",
        )
        for number, channel in enumerate(channels)
    ]
    values = {field: getattr(detection, field) for field in _IN_COMMENT}
    text = " ".join(f"{k}={v if isinstance(v, str) else cell(k, v)}" for k, v in values.items() if v is not None)
    amplitude = event.Amplitude(
        resource_id=f"{name}/amplitude",
        generic_amplitude=detection.amplitude,
        unit="m/s" if detection.unit == "m/s" else "other",
        period=1 / detection.frequency_hz if detection.frequency_hz else None,
        snr=None if detection.snr_db is None else 10 ** (detection.snr_db / 20),
        time_window=event.TimeWindow(begin=0, end=(detection.end_ns - detection.time_ns) / SECOND, reference=onset),
        pick_id=picks[0].resource_id,
    )
    return event.Event(
        resource_id=name,
        picks=picks,
        amplitudes=[] if detection.amplitude is None else [amplitude],
        comments=[event.Comment(text=_xml_safe(text), resource_id=f"{name}/comment")],
    )
