"""The rows of the harvests from which families are learned: each epoch's cutouts, and a sample of its noise."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import Span
from faintwave.events.catalog.results import EpochResult
from faintwave.methods.families.cutouts import Cutout
from faintwave.methods.families.harvest import Harvest
from faintwave.methods.thresholds.noise import Noise

_CUTOUT = "time_ns, samples, duration, strength, scale, follows_ns, east_s_m, north_s_m"


def harvest_scan_name(channel: str) -> str:
    """The name under which a run notes which epochs of a channel it has cut the events out of."""
    return f"cutouts of {channel}"


def replace_harvest(database: sqlite3.Connection, result: EpochResult) -> None:
    """Put an epoch's cutouts in place of those within its coverage, and note that they are yet to be learned from."""
    assert result.harvest is not None
    (channel, harvest), epoch_ns = result.harvest, result.mark.epoch_ns
    bounds = [(channel, span.start_ns, span.end_ns) for span in result.coverage]
    database.executemany("DELETE FROM cutouts WHERE channel = ? AND time_ns >= ? AND time_ns < ?", bounds)
    rows = [
        (
            channel,
            each.time_ns,
            None,
            each.duration,
            each.strength,
            each.scale,
            each.follows_ns,
            *(each.slowness or (None, None)),
            each.samples.astype("<f4").tobytes(),
        )
        for each in harvest.cutouts
    ]
    insert(database, "cutouts", rows)
    database.execute("INSERT OR IGNORE INTO harvests (epoch_ns, channel) VALUES (?, ?)", (epoch_ns, channel))
    key = "epoch_ns = ? AND channel = ?"
    database.execute(f"UPDATE harvests SET is_learned = 0 WHERE {key}", (epoch_ns, channel))
    if noise := harvest.noise:
        values = harvest.whitening.astype("<f8").tobytes(), noise.rms, noise.samples.astype("<f2").tobytes()
        database.execute(
            f"UPDATE harvests SET whitening = ?, rms = ?, noise = ? WHERE {key}", (*values, epoch_ns, channel)
        )


def unlearned_epochs(database: sqlite3.Connection) -> list[int]:
    """The starts of the epochs with a harvest that is new or has changed."""
    return [ns for (ns,) in database.execute("SELECT DISTINCT epoch_ns FROM harvests WHERE NOT is_learned ORDER BY 1")]


def unlearn_from(database: sqlite3.Connection, epoch_ns: int) -> None:
    """Make the harvests from this epoch on new again, and free the cutouts that those epochs took."""
    database.execute("UPDATE harvests SET is_learned = 0 WHERE epoch_ns >= ?", (epoch_ns,))
    database.execute("UPDATE cutouts SET taken_ns = NULL WHERE taken_ns >= ?", (epoch_ns,))


def take_harvests(database: sqlite3.Connection, epoch: Span) -> Iterator[tuple[str, Harvest]]:
    """Each channel's harvest of an epoch, if it is yet to be learned from. It is marked as learned."""
    key = "epoch_ns = ? AND NOT is_learned"
    rows = database.execute(
        f"SELECT channel, whitening, rms, noise FROM harvests WHERE {key} ORDER BY 1", (epoch.start_ns,)
    )
    for channel, taps, rms, noise in rows.fetchall():
        cutouts = read_orphans(database, channel, epoch)
        if cutouts and noise:
            yield (
                channel,
                Harvest(
                    cutouts,
                    Noise(np.frombuffer(noise, "<f2").astype(np.float32), rms),
                    np.frombuffer(taps, "<f8").copy(),
                ),
            )
        else:
            yield channel, Harvest()
    database.execute(f"UPDATE harvests SET is_learned = 1 WHERE {key}", (epoch.start_ns,))


def read_orphans(database: sqlite3.Connection, channel: str, span: Span) -> list[Cutout]:
    """A channel's cutouts in a span that no family has taken, and that have not been given up. In order of time."""
    query = f"""SELECT {_CUTOUT} FROM cutouts
        WHERE channel = ? AND time_ns >= ? AND time_ns < ? AND taken_ns IS NULL ORDER BY time_ns"""
    return [_cutout(*row) for row in database.execute(query, (channel, span.start_ns, span.end_ns))]


def read_cutouts(database: sqlite3.Connection, channel: str, times_ns: Iterable[int]) -> dict[int, Cutout]:
    """Those of a channel's cutouts at these times that the run still has."""
    query = f"SELECT {_CUTOUT} FROM cutouts WHERE channel = ? AND time_ns IN (SELECT value FROM json_each(?))"
    return {row[0]: _cutout(*row) for row in database.execute(query, (channel, json.dumps(list(times_ns))))}


def mark_taken(database: sqlite3.Connection, channel: str, times_ns: Iterable[int], epoch_ns: int) -> None:
    """Note that these cutouts ceased to be orphans in this epoch."""
    query = "UPDATE cutouts SET taken_ns = ? WHERE channel = ? AND time_ns = ?"
    database.executemany(query, [(epoch_ns, channel, time_ns) for time_ns in times_ns])


def forget_before(database: sqlite3.Connection, epoch_ns: int, held: Iterable[tuple[str, int]]) -> None:
    """Delete the harvests before an epoch, and the cutouts that those took, but for the `held` channels and times."""
    database.execute("DELETE FROM harvests WHERE epoch_ns < ? AND is_learned", (epoch_ns,))
    taken = database.execute("SELECT channel, time_ns FROM cutouts WHERE taken_ns < ?", (epoch_ns,))
    database.executemany("DELETE FROM cutouts WHERE channel = ? AND time_ns = ?", set(taken).difference(held))


def _cutout(time_ns: int, raw: bytes, *values: Any) -> Cutout:
    duration, strength, scale, follows_ns, east, north = values
    slowness = None if east is None else (east, north)
    return Cutout(time_ns, np.frombuffer(raw, "<f4"), duration, strength, scale, follows_ns, slowness)
