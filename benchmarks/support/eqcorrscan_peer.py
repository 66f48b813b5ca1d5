"""Prints the seconds that EQcorrscan takes from a day's file to its detections.

`speed.py` runs it in EQcorrscan's venv. The arguments are the file, and then the onset of each template.
"""

import logging
import sys
import time

import obspy
from eqcorrscan import Template, Tribe
from eqcorrscan.utils.pre_processing import multi_process

PROCESSING = {"lowcut": 1.0, "highcut": 12.0, "filt_order": 4, "samp_rate": 50.0}


def main(path, *onsets):
    logging.disable(logging.WARNING)
    day = multi_process(obspy.read(path), **PROCESSING, parallel=False)
    cuts = (day.slice(onset - 0.5, onset + 4.48).copy() for onset in map(obspy.UTCDateTime, onsets))
    tribe = Tribe(
        [Template(f"t{i}", cut, **PROCESSING, process_length=86400, prepick=0.5) for i, cut in enumerate(cuts)]
    )
    for _ in range(2):  # The first call warms up, as faintwave's does.
        start = time.perf_counter()
        tribe.detect(obspy.read(path), 8, "MAD", 2.0, parallel_process=False, cores=1)
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
