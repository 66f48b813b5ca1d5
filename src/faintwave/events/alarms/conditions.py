"""The alarms for what a run has already found: tremor, a station's problem, a silent network, and a hot period."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from faintwave.base.times import Span, format_duration, merge_spans
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import SOURCE, STATION, TREMOR, Alarm
from faintwave.events.episodes.episode import GLIDING, HARMONIC, MERGED_EVENTS, Episode, TremorStretch
from faintwave.events.health.problem import CLIPPED, NO_DATA, NOISY, HealthRow
from faintwave.events.levels.amplitudes import MINUTE_NS
from faintwave.methods.separation.alert import HotPeriod

NETWORK = "network"
"""The subject of the alarm for a stream on which nothing comes."""
_FLAGS = {HARMONIC: "It is harmonic.", GLIDING: "Its frequency glides.", MERGED_EVENTS: "Events have merged into it."}
_PROBLEMS = {
    "no_data": "has sent no data",
    "dead": "has been dead",
    "clock": "has had a wrong clock",
    "position": "has had wrong coordinates",
    "gain": "has had a changed gain",
    "polarity": "has been reversed",
    "noisy": "has been noisy",
    "clipped": "has been clipping",
}


def tremor_alarms(episodes: Sequence[Episode], stretches: Sequence[TremorStretch], data: Span) -> Iterator[Alarm]:
    """An alarm for each spell of tremor that lasts for long enough. `data` is the time that the episodes are from."""
    spans = [Span(each.time_ns, min(data.end_ns, each.end_ns or data.end_ns)) for each in episodes]
    for whole in merge_spans(spans, tuning.TREMOR_PAUSE * MINUTE_NS):
        own = [each for each, span in zip(episodes, spans, strict=True) if span.overlaps(whole)]
        if _total_ns(spans, whole) < tuning.SHORTEST_TREMOR * MINUTE_NS:
            continue
        latest, past = own[-1], Span(whole.start_ns - tuning.USUAL * MINUTE_NS, whole.start_ns).within(data)
        flags = " ".join(each.flags or "" for each in own).split()
        sentences = [
            f"It is at {latest.frequency_hz:.2g} Hz, {_where(latest)}.",
            *(_FLAGS[f] for f in _FLAGS if f in flags),
        ]
        if past.duration_ns >= tuning.LEAST_PAST * MINUTE_NS:
            earlier = format_duration(total_ns) if (total_ns := _total_ns(spans, past)) else "none"
            sentences.append(f"The {format_duration(past.duration_ns)} before had {earlier}.")
        yield Alarm(
            TREMOR,
            "",
            whole.start_ns,
            whole.start_ns + tuning.SHORTEST_TREMOR * MINUTE_NS,
            whole.end_ns if whole.end_ns + tuning.TREMOR_PAUSE * MINUTE_NS <= data.end_ns else None,
            max((each.sizes[0] for each in stretches if each.span.overlaps(whole)), default=1.0),
            "Harmonic tremor" if HARMONIC in flags else "Tremor",
            "There has been tremor since",
            " ".join(sentences),
        )


def _total_ns(spans: Sequence[Span], whole: Span) -> int:
    return sum(span.duration_ns for span in merge_spans(span.within(whole) for span in spans if span.overlaps(whole)))


def _where(tremor: Episode) -> str:
    parts = [f"with {tremor.amplitude:.3g} {tremor.unit} on {tremor.channel}"]
    if tremor.back_azimuth_deg is not None:
        parts.append(f"from {tremor.back_azimuth_deg:.0f} degrees")
    elif (tremor.stations or 0) > 1:
        parts.append(f"and is felt on {tremor.stations} stations")
    if tremor.lat is not None:
        parts.append(f"from near {tremor.lat:.3f}, {tremor.lon:.3f}")
    return ", ".join(parts)


def station_alarms(problems: Sequence[HealthRow], end_ns: int) -> Iterator[Alarm]:
    """An alarm for each problem that lasts for long enough, in data that end at `end_ns`."""

    def key(row: HealthRow) -> tuple[str, str]:
        return row.channel, row.problem

    for (channel, problem), group in groupby(sorted(problems, key=key), key):
        rows = list(group)
        least_ns = MINUTE_NS * (
            tuning.SHORTEST_OUTAGE if problem in (NO_DATA, NOISY, CLIPPED) else tuning.SHORTEST_FAULT
        )
        spans = [Span(row.time_ns, row.end_ns or end_ns) for row in rows]
        for whole in merge_spans(spans, tuning.STATION_PAUSE * MINUTE_NS):
            if _total_ns(spans, whole) >= least_ns:
                yield Alarm(
                    STATION,
                    f"{channel} {problem}",
                    whole.start_ns,
                    whole.start_ns + least_ns,
                    whole.end_ns if whole.end_ns + tuning.STATION_PAUSE * MINUTE_NS <= end_ns else None,
                    1.0,
                    f"{channel}: {problem.replace('_', ' ')}",
                    f"{channel} {_PROBLEMS[problem]} since",
                    f"{next(row.detail for row in reversed(rows) if row.time_ns in whole)}.",
                )


def silence_alarm(last_ns: int, now_ns: int) -> Alarm | None:
    """The alarm for a live stream whose last sample, on any channel, is too old."""
    if (raised_ns := last_ns + tuning.SHORTEST_OUTAGE * MINUTE_NS) > now_ns:
        return None
    words = (
        "No data",
        "No station has sent data since",
        "Nothing is being watched. Check the server and the link to it.",
    )
    return Alarm(STATION, NETWORK, last_ns, raised_ns, None, 1.0, *words)


def source_alarm(period: HotPeriod, end_ns: int) -> Alarm:
    """The alarm for a hot period of `separate`, in data that end at `end_ns`.

    A period ends with its last hit, and a new source shows only in some hours. So it stays open for eight more.
    """
    pause_ns = 8 * period.span.duration_ns // max(1, period.hours)
    return Alarm(
        SOURCE,
        period.band,
        period.span.start_ns,
        period.span.start_ns,
        period.span.end_ns if period.span.end_ns + pause_ns <= end_ns else None,
        1.0,
        f"New source in the {period.band} band",
        f"A new source has shown in the {period.band} band since",
        f"A component peaked there in {period.hits} of {period.hours} epochs, where {period.expected:.1f} are usual.",
    )
