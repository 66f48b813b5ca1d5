"""Reading all but plain miniSEED: the formats that ObsPy knows, WAV, two-column text, and any of them packed."""

import glob
import threading
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from faintwave.base.errors import FaintwaveError, InputError, UnusableFileError
from faintwave.base.files import Dialect
from faintwave.base.memo import Memo
from faintwave.base.notices import Notices
from faintwave.base.times import DAY
from faintwave.data.io import miniseed
from faintwave.data.io.compressed_files import is_packed, unpacked
from faintwave.data.io.obspy_traces import is_waveform, trace_samples, unread_from_trace
from faintwave.data.io.plain_formats import PlainRecording, read_two_columns, read_wav
from faintwave.data.io.sac_files import meant_rate_hz, read_sac
from faintwave.data.waveforms.data_source import UnreadTrace
from faintwave.data.waveforms.traces import RawTrace

_CACHE_BYTES = 2**28
_MOST_LAYERS = 3  # As in a compressed archive of compressed files.
_OBSPY_LOCK = threading.RLock()  # Several of ObsPy's readers keep global state.


class OtherFormats:
    """A reader of waveform files that are not miniSEED.

    It reads whole files, and keeps the latest in memory, since ObsPy cannot read part of one.
    """

    def __init__(self, dialect: Dialect, notices: Notices) -> None:
        self._dialect, self._notices = dialect, notices
        self._recent = Memo[list[Any]](_CACHE_BYTES, _weight)

    def index(self, path: Path) -> list[UnreadTrace]:
        """The traces in a file, or an empty list if its format is unknown.

        Raises `UnusableFileError` if the format is known and the file cannot be read.
        """
        traces = self._traces(path)
        return [unread_from_trace(trace, partial(self._samples, path, i)) for i, trace in enumerate(traces)]

    def _samples(self, path: Path, number: int) -> NDArray[Any]:
        traces = self._traces(path)
        if number >= len(traces):
            raise FaintwaveError(f"{path} changed while it was being read.")
        return trace_samples(traces[number])

    def _traces(self, path: Path) -> list[Any]:
        return self._recent.get(path, lambda: [trace for trace in self._read(path) if is_waveform(trace)])

    def _read(self, path: Path) -> list[Any]:
        with _OBSPY_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return self._read_any(path, path, _MOST_LAYERS)
            except InputError as error:
                raise UnusableFileError(f"{path} cannot be used ({str(error).rstrip('.')})") from error
            except Exception as error:  # ObsPy's readers raise anything on a damaged file.
                reason = str(error).strip().splitlines()[:1] or [type(error).__name__]
                raise UnusableFileError(f"{path} is damaged ({reason[0].rstrip('.')})") from error

    def _read_any(self, path: Path, name: Path, layers: int) -> list[Any]:
        """The traces in a file, which may have been unpacked from the one with this name."""
        if layers and is_packed(path):
            return [trace for member in unpacked(path) for trace in self._read_any(member, name, layers - 1)]
        with path.open("rb") as file:
            head = file.read(64)
        if path != name and miniseed.starts_with_record(head) and not miniseed.is_old(head):
            found, lost_bytes = miniseed.index_bytes(path.read_bytes(), str(name), self._notices)
            if lost_bytes:
                self._notices.warn(f"{name} is cut off or damaged. Its good records are used.", topic=str(name))
            return [_as_trace(unread.channel, unread.raw_trace()) for unread in found]
        traces = (
            self._as_traces(read_wav(path), name)
            or read_sac(path, name, self._notices)
            or _read_known_format(str(path))
            or self._as_traces(read_two_columns(path, self._dialect), name)
        )
        for trace in (trace for trace in traces if trace.stats.get("sac", {}).get("delta", 0) > 0):
            trace.stats.sampling_rate = meant_rate_hz(trace.stats.sac.delta)
        return traces

    def _as_traces(self, recordings: list[PlainRecording], path: Path) -> list[Any]:
        traces = [_as_trace(recording.channel, recording.raw_trace) for recording in recordings]
        if recordings and recordings[0].raw_trace.start_ns < DAY:
            self._notices.explain(
                f"{path} has no date, so its times count from 1970-01-01. A name such as "
                f"IV.EMFO..HDF_20190530T133000{path.suffix} gives the channel and the start."
            )
        return traces


def _as_trace(channel: str, raw_trace: RawTrace) -> Any:
    import obspy

    trace = obspy.Trace(raw_trace.samples)
    trace.id, trace.stats.sampling_rate = channel, raw_trace.rate_hz
    trace.stats.starttime = obspy.UTCDateTime(ns=raw_trace.start_ns)
    return trace


def _weight(traces: list[Any]) -> float:
    """A file's weight in the cache: the bytes of its samples, plus a thousandth of the cache's limit.

    The addition bounds the number of cached files too.
    """
    return float(sum(trace.data.nbytes for trace in traces) + _CACHE_BYTES // 1000)


def _read_known_format(filename: str) -> list[Any]:
    import obspy
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    for name, entry in ENTRY_POINTS["waveform"].items():
        if name == "PICKLE":  # Merely testing for this format runs whatever code the file holds.
            continue
        recognised = False
        with suppress(Exception):
            recognised = buffered_load_entry_point(entry.dist.name, f"obspy.plugin.waveform.{name}", "isFormat")(
                filename
            )
        if recognised:
            return list(obspy.read(glob.escape(filename), format=name, check_compression=False))
    return []
