"""The 14 Alpine Fault repeaters, and families learned with one of them left out."""

import tempfile
from pathlib import Path

import obspy

import faintwave
from testbed.noises import DATA


def events():
    """Each event's channels, and its onset on GCSZ."""
    streams = [obspy.read(path) for path in sorted((DATA / "alpine-repeaters").glob("2013*"))]
    table = faintwave.detect(streams, channels="NZ.GCSZ.*.EHZ", keep_triggers=False).to_pandas()
    return streams, [obspy.UTCDateTime(time.timestamp()) for time in table.time]


def learned_without(streams, onsets, left_out, channels="*"):
    with tempfile.TemporaryDirectory() as folder:
        picks = Path(folder) / "picks.csv"
        picks.write_text("time\n" + "".join(f"{onset}\n" for i, onset in enumerate(onsets) if i != left_out))
        return faintwave.learn(streams[:left_out] + streams[left_out + 1 :], picks=picks, channels=channels)
