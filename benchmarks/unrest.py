"""`detect` with no settings while a volcano changes: new sources, drift, growth, overlaps and two vents."""

import signal
import subprocess
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

import faintwave
from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table
from faintwave.evaluation.simulation.scenarios import simulate
from testbed import arrays, unrest
from testbed.networks import ST_HELENS

SEEDS, HALF_HOUR_S = range(3), 1800


def detect(data):
    return faintwave.detect(data).to_pandas()


# Each case returns the events that were found as they should be, their number, and the rows that should not be there.
def stretching(name, seed):
    record = unrest.stretching(name, seed)
    table = unrest.in_pieces(record.trace, 2 * HALF_HOUR_S) if seed == 0 else detect(record.trace)
    return unrest.commonest(record.rows_at(table, record.onsets_s))[1], len(record.onsets_s), record.extra_rows(table)


def growing(name, seed):
    record, weak_s = unrest.growing(name, seed)
    table = unrest.in_pieces(record.trace, HALF_HOUR_S)
    in_family = record.rows_at(table, weak_s).family == unrest.commonest(table)[0]
    return in_family.sum(), len(weak_s), record.extra_rows(table)


def followers(waveforms_of):
    def case(name, seed):
        record, seconds_s = unrest.pairs(name, seed, waveforms_of(name))
        table = detect(record.trace)
        return len(record.rows_at(table, seconds_s)), len(seconds_s), record.extra_rows(table)

    return case


def other_swarm(name):
    (other,) = set(unrest.MASTERS) - {name}
    return lambda _: unrest.repeats(other)


def closing_up(name, seed):
    record, intervals_s = unrest.closing_up(name, seed)
    table, countable_s = detect(record.trace), record.onsets_s[intervals_s >= 2]
    table = table[record.seconds(table) < countable_s[-1] + 1]
    return len(record.rows_at(table, countable_s)), len(countable_s), record.extra_rows(table)


def two_vents(name, seed):
    record, onsets_s = unrest.two_vents(name, seed)
    table = detect(record.trace)
    names, counts = zip(*(unrest.commonest(record.rows_at(table, own_s)) for own_s in onsets_s), strict=True)
    return sum(counts) if len(set(names)) == 2 else max(counts), len(record.onsets_s), record.extra_rows(table)


CASES = {
    "Stretched by 12% over 12 h: under one name": stretching,
    "Peaks of 3 to 4 times the noise, two hours before it grows, in half hours: in that family": growing,
    "A smaller member 1 to 4 s after another": followers(lambda _: None),
    "A smaller event of another family, 1 to 4 s after a member": followers(other_swarm),
    "A smaller event of no family, 1 to 4 s after a member": followers(lambda _: unrest.unlike_events),
    "Closing up from 20 s to 0.3 s: those 2 s or more apart": closing_up,
    "Two vents that correlate at 0.55: each under its own name": two_vents,
}


def summed(results):
    found, laid, extra = np.sum(results, axis=0)
    return f"{found / laid:.0%} of {laid}, {extra}"


def laid_events():
    rows = (
        (title, *(summed([case(name, seed) for seed in SEEDS]) for name in unrest.MASTERS))
        for title, case in CASES.items()
    )
    print_table(["Found, and rows too many", "Redoubt's repeats", "Mount St Helens' repeats"], rows)


def one_swarm_after_another():
    trace = unrest.one_swarm_after_another()
    table = unrest.in_pieces(trace, HALF_HOUR_S)
    is_later = table.time.astype("int64") >= (trace.stats.starttime + 3600).ns
    name, count = unrest.commonest(table[is_later])
    figures = is_later.sum(), count, (table.family[~is_later] == name).sum()
    print_table(["Rows in Redoubt's hour", "In its largest family", "Of that family, in the hour before"], [figures])


def vents_at_an_array():
    results = []
    for seed in range(5):
        simulation = simulate("array-vents", seed)
        found, extra = arrays.score_pulses(detect(arrays.stream_of(simulation)), simulation.events)
        results.append(((found >= 0).sum(), len(found), extra))
    print_table(["`array-vents`: found, and rows too many"], [[summed(results)]])


def killed_watch(data, run):
    """The catalog of a replay that is killed twice, each time after it has announced 40 events."""
    arguments = "watch", "--replay", data, "--speed", 0, "--inventory", ST_HELENS.inventory, "-o", run
    for _ in range(2):
        command = Command(*arguments, stdout=subprocess.PIPE)
        list(islice(command.process.stdout, 40))
        assert command.process.poll() is None, "It ended before it could be killed."
        for process in (*command.process.children(), command.process):
            process.send_signal(signal.SIGKILL)
        command.process.wait()
    Command(*arguments).wait()
    return faintwave.Catalog.open(run).to_pandas()


def ways_of_running():
    stream, known = ST_HELENS.stream(), {"inventory": ST_HELENS.inventory}
    with tempfile.TemporaryDirectory() as folder:
        stream.write(data := str(Path(folder, "swarm.mseed")))
        tables = {
            "One call": faintwave.detect(stream, **known).to_pandas(),
            "A call for each 25 minutes": unrest.in_pieces(stream, 1500, **known),
            "`watch --replay`": faintwave.watch(stream, speed=0, **known).to_pandas(),
            "The same, killed twice": killed_watch(data, Path(folder, "run")),
        }
    columns, rows = ["time", "family", "lat", "lon", "depth_km"], []
    for name, table in tables.items():
        same = table[columns].merge(tables["One call"][columns])
        rows.append((name, len(table), table.family.nunique(), table.lat.count(), len(same)))
    print_table(["`msh-swarm`", "Rows", "Families", "With a place", "Time, family and place as in one call"], rows)


if __name__ == "__main__":
    laid_events()
    one_swarm_after_another()
    vents_at_an_array()
    ways_of_running()
