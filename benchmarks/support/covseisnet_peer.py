"""Prints covseisnet's spectral width through time, as JSON, for each of several settings.

`tremor.py` runs it in covseisnet's venv. The arguments are a `.npy` file with a row of samples at 25 Hz for each
station, and the corners of the tremor's band. Each setting gives the start and end of each average, and minus its mean
width.
"""

import json
import sys

import covseisnet
import numpy as np
import obspy

RATE_HZ = 25
# The seconds in a window, and the windows in an average. They overlap by half, so these last 5, 10, 20 and 10 minutes.
SETTINGS = (20, 30), (20, 60), (20, 120), (10, 120)


def main(path, low_hz, high_hz):
    found = {}
    for window_s, count in SETTINGS:
        stream = covseisnet.arraystream.ArrayStream(
            [obspy.Trace(row, {"sampling_rate": RATE_HZ}) for row in np.load(path)]
        )
        stream.preprocess(window_duration_sec=window_s)
        starts_s, frequencies_hz, matrices = covseisnet.covariancematrix.calculate(stream, window_s, count)
        in_band = (frequencies_hz[:-1] >= float(low_hz)) & (frequencies_hz[:-1] <= float(high_hz))
        widths = matrices[:, in_band].coherence().mean(axis=1)
        length_s = window_s * count / 2
        rows = np.column_stack((starts_s[:-1], starts_s[:-1] + length_s, -widths))
        found[f"{window_s} s windows over {length_s / 60:g} min"] = rows.tolist()
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
