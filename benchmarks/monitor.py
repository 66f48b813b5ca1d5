"""`separate` on thirty simulated days: ten quiet ones, ten more, and ten of swarm."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas

from benchmarks.support.timing import print_table
from faintwave.api.jobs import planner_for, run_separate
from faintwave.base.progress import Progress
from faintwave.base.times import DAY, HOUR
from faintwave.data.io.writing import write_miniseed
from faintwave.data.waveforms.traces import RawTrace
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation import caldera
from faintwave.evaluation.simulation.recording import START_NS
from faintwave.run.config.reading import load_settings

PERIODS = ("Baseline", "Ten more quiet days", "Swarm")


def main(days=10):
    with tempfile.TemporaryDirectory() as name:
        folder, onsets_ns = Path(name), []
        in_swarm = [hour >= 48 * days for hour in range(72 * days)]
        for hour, (rows, events) in enumerate(caldera.hours(np.random.default_rng(3), in_swarm)):
            onsets_ns += [event.time_ns for event in events]
            for channel, row in zip(caldera.CHANNELS, rows.round().astype(np.int32), strict=True):
                write_miniseed(
                    folder / "data" / f"{channel}.{hour}", channel, [RawTrace(START_NS + hour * HOUR, 100, row)]
                )
        run, _ = run_separate(planner_for(folder / "data", load_settings(None, {}), Progress()), folder / "run")
        peaks, periods = pandas.DataFrame(run.peaks()), run.hot_periods()
        found = score([row.time_ns for row in run.events()], onsets_ns, 10**9)
    peaks["period"], peaks["in_bin"] = (peaks.start_ns - START_NS) // (days * DAY), peaks.frequency_hz.between(13, 15)
    rows = []
    for number, own in peaks.groupby("period"):
        hot = [f"{p.band} for {p.hours} h" for p in periods if (p.span.start_ns - START_NS) // (days * DAY) == number]
        rows.append(
            (
                PERIODS[number],
                own.in_bin[own.kind.isna()].sum(),
                own.in_bin[own.kind.notna()].sum(),
                ", ".join(hot) or "none",
            )
        )
    print_table(["Period", "Raw FPSDMA in 13-15 Hz", "Components'", "Hot periods"], rows)
    print(f"{found.true_positives} of {len(onsets_ns)} earthquakes found, with {found.false_positives} false.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
