"""Reading every waveform format other than miniSEED: those that ObsPy knows, WAV, and two-column text."""

import glob
import io
import struct
import threading
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from faintwave.errors import FaintwaveError, InputError, UnusableFileError
from faintwave.files import Dialect
from faintwave.io.obspy_traces import is_waveform, trace_samples, unread_from_trace
from faintwave.io.plain_formats import PlainRecording, read_two_columns, read_wav
from faintwave.memo import Memo
from faintwave.notices import Notices
from faintwave.times import DAY
from faintwave.waveforms.data_source import UnreadTrace

_CACHE_BYTES = 2**28
_SAC_HEADER_BYTES = 632
_SAC_VERSION_AT, _SAC_COUNT_AT = 304, 316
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
        from obspy.core.util.decorator import uncompress_file

        with _OBSPY_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return (
                    self._as_traces(read_wav(path), path)
                    or self._read_cut_off_sac(path)
                    or list(uncompress_file(_read_known_format)(str(path)))
                    or self._as_traces(read_two_columns(path, self._dialect), path)
                )
            except InputError as error:
                raise UnusableFileError(f"{path} cannot be used ({str(error).rstrip('.')})") from error
            except Exception as error:  # ObsPy's readers raise anything on a damaged file.
                reason = str(error).strip().splitlines()[:1] or [type(error).__name__]
                raise UnusableFileError(f"{path} is damaged ({reason[0].rstrip('.')})") from error

    def _as_traces(self, recordings: list[PlainRecording], path: Path) -> list[Any]:
        import obspy

        traces = [obspy.Trace(recording.raw_trace.samples) for recording in recordings]
        for trace, recording in zip(traces, recordings, strict=True):
            trace.id, trace.stats.sampling_rate = recording.channel, recording.raw_trace.rate_hz
            trace.stats.starttime = obspy.UTCDateTime(ns=recording.raw_trace.start_ns)
        if recordings and recordings[0].raw_trace.start_ns < DAY:
            self._notices.explain(
                f"{path} has no date, so its times count from 1970-01-01. A name such as "
                f"IV.EMFO..HDF_20190530T133000{path.suffix} gives the channel and the start."
            )
        return traces

    def _read_cut_off_sac(self, path: Path) -> list[Any]:
        """The samples that are there, if this is a SAC file shorter than its header says."""
        import obspy

        present = (path.stat().st_size - _SAC_HEADER_BYTES) // 4
        with path.open("rb") as file:
            header = bytearray(file.read(_SAC_HEADER_BYTES))
            for order in "<>" if present > 0 else "":
                version, _, _, stated = struct.unpack_from(f"{order}4i", header, _SAC_VERSION_AT)
                if version == 6 and stated > present and struct.pack(f"{order}f", -12345) in header:
                    struct.pack_into(f"{order}i", header, _SAC_COUNT_AT, present)
                    traces = list(obspy.read(io.BytesIO(header + file.read(4 * present)), format="SAC"))
                    self._notices.warn(
                        f"{path} is cut off: it has {present} of its {stated} samples, which are used.", topic=str(path)
                    )
                    return traces
        return []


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
