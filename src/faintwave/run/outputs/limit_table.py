"""The table of the smallest event that a run would have caught, epoch by epoch."""

from collections import defaultdict
from typing import NamedTuple

from faintwave.base.times import ALL_TIME, Span
from faintwave.data.waveforms.channels import station_of
from faintwave.events.health.detection_limit import SizedPick, channel_terms, smallest_magnitude
from faintwave.events.health.problem import UNTRUSTED
from faintwave.run.store import survey_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_settings import settings_of

LIMIT_COLUMNS = "time", "magnitude", "stations"


class LimitRow(NamedTuple):
    """One epoch: its start, the smallest magnitude that would have been caught, and how many stations worked."""

    time_ns: int
    magnitude: float | None
    stations: int


def limit_table(run: RunDatabase) -> list[LimitRow]:
    """A row for each epoch that has usable data. A channel counts in those that it works for half of."""
    settings, noises = settings_of(run), defaultdict[int, dict[str, float]](dict)
    epoch_ns, faulty_ns = settings.epoch_ns, defaultdict[tuple[int, str], int](int)
    for each in (each for each in run.read(survey_rows.read_problems, ALL_TIME) if each.problem in UNTRUSTED):
        for number in range(each.time_ns // epoch_ns, (each.end_ns - 1) // epoch_ns + 1):
            faulty_ns[number, each.channel] += each.span.within(
                Span(number * epoch_ns, (number + 1) * epoch_ns)
            ).duration_ns
    rows, longest_ns = run.read(survey_rows.read_noises), defaultdict[int, int](int)
    for _, start_ns, end_ns, _ in rows:
        longest_ns[start_ns // epoch_ns] = max(longest_ns[start_ns // epoch_ns], end_ns - start_ns)
    for scan, start_ns, end_ns, noise_rms in rows:
        number = start_ns // epoch_ns
        if noise_rms > 0 and 2 * (end_ns - start_ns - faulty_ns.get((number, scan), 0)) >= longest_ns[number]:
            noises[number][scan] = noise_rms
    picks = (
        SizedPick(channel, magnitude, snr_db, then_rms)
        for channel, time_ns, magnitude, snr_db in run.read(survey_rows.read_sized_picks)
        if (then_rms := noises.get(time_ns // epoch_ns, {}).get(channel))
    )
    terms, fewest = channel_terms(picks), settings.association.min_stations
    return [
        LimitRow(
            number * epoch_ns,
            smallest_magnitude(noises[number], terms, fewest),
            len(set(map(station_of, noises[number]))),
        )
        for number in sorted(longest_ns)
    ]
