"""Writing miniSEED 2."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pymseed

from faintwave.files import replacing
from faintwave.signal.arrays import true_runs
from faintwave.waveforms.segment import Piece

RECORD_BYTES = 4096


def write_miniseed(path: Path, channel: str, pieces: Iterable[Piece]) -> None:
    """Whole numbers as Steim-2, and others as 32-bit floats with a gap for each run of NaNs."""
    codes = (
        re.sub(r"[^A-Za-z0-9]", "", code)[:most] for code, most in zip(channel.split(".", 3), (2, 5, 2, 3), strict=True)
    )
    network, station, location, code = codes
    source_id = pymseed.nslc2sourceid(network, station, location, code.rjust(3, "X"))
    encoding = pymseed.DataEncoding.STEIM2
    with pymseed.MS3TraceList() as traces, replacing(path) as temporary:
        for piece in pieces:
            whole = piece.samples.dtype.kind in "iu"
            encoding = encoding if whole else pymseed.DataEncoding.FLOAT32
            samples = piece.samples.astype(np.int32 if whole else np.float32)
            for start, stop in true_runs(np.isfinite(samples)).tolist():
                start_ns = piece.start_ns + round(start * 1e9 / piece.rate_hz)
                traces.add_data(
                    source_id, samples[start:stop], "i" if whole else "f", piece.rate_hz, starttime=start_ns
                )
        traces.to_file(temporary, overwrite=True, encoding=encoding, format_version=2, max_record_length=RECORD_BYTES)
