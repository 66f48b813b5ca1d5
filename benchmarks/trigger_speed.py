"""VINEDA and the empirical test on a real 100 Hz day, epoch by epoch, on one thread."""

import io

import numpy as np
import obspy

import faintwave
from benchmarks.noises import fournaise
from benchmarks.timing import best_time, print_table
from faintwave.detectors.base import Setup
from faintwave.detectors.presets import PRESETS
from faintwave.detectors.registry import Methods
from faintwave.signal.filters import pass_band
from faintwave.signal.resampling import interpolate
from faintwave.waveforms.segment import Grid, Segment
from tests.plain_vineda import plain_vineda

EPOCHS = 48


def detecting(samples, method, published, band, rate_hz, threshold):
    """The statistic and the decision. A default form gets samples from the shared resampling and band-pass."""
    grid = Grid.at(rate_hz)
    (detector,) = (
        Methods().of(method).build(Setup(grid, PRESETS["seismic"].for_band(band), published, band_is_asked=False))
    )

    epochs = np.array_split(samples, EPOCHS)
    if not published:
        epochs = [
            pass_band(interpolate(e, 0, 100 / rate_hz, int(len(e) * rate_hz / 100)), band, rate_hz) for e in epochs
        ]

    def run():
        for epoch in epochs:
            segment = Segment(grid, 0, epoch)
            statistic = detector.statistic(segment)
            detector.decide(segment, statistic, statistic.own_threshold if published else threshold)

    return run


def main():
    stream, steim = fournaise("UV06"), io.BytesIO()
    stream.write(steim, "MSEED", encoding="STEIM2")
    samples = stream[0].data.astype(float)
    plain_s = best_time(lambda: plain_vineda(samples, 100), 3)
    read_s = best_time(lambda: obspy.read(io.BytesIO(steim.getvalue()), "MSEED"))
    rows = []
    for published, form in ((True, "published"), (False, "default")):
        time_s = best_time(detecting(samples, "vineda", published, (1.0, 3.0), 100 if published else 20, 2.0), 3)
        rows.append(
            (
                f"`vineda`, {form}",
                f"{time_s:.3f} s",
                f"{plain_s / time_s:.1f} times faster than plain SciPy's {plain_s:.2f} s",
            )
        )
    for published, form in ((True, "published"), (False, "default")):
        time_s = best_time(detecting(samples, "empirical", published, (1.0, 40.0), 100, 5.5), 3)
        rows.append(
            (f"`empirical`, {form}", f"{time_s:.3f} s", f"{time_s / read_s:.1f} times `obspy.read`'s {read_s:.3f} s")
        )
    for method in ("vineda", "empirical"):
        time_s = best_time(
            lambda method=method: faintwave.detect(stream, method=method, preset="infrasound", workers=1), 1
        )
        rows.append((f"All of `detect --method {method}`", f"{time_s:.2f} s", ""))
    print_table(["Work", "Time", "Against its peer"], rows)


if __name__ == "__main__":
    main()
