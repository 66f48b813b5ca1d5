"""The top of the report: whether activity is rising, whether it is unusual, and whether the network works."""

from collections.abc import Sequence
from typing import NamedTuple

from faintwave.base.notices import counted, listed
from faintwave.base.times import DAY, Span, format_duration, spoken_time
from faintwave.events.alarms.alarm import STATION, Alarm
from faintwave.events.alarms.conditions import NETWORK
from faintwave.report.sheet import HtmlTable
from faintwave.run.outputs.status import ShiftSummary

_ENOUGH_PAST_NS = 2 * DAY
_MOST_ALARMS = 8


class Answer(NamedTuple):
    """A question, its answer in a word or two, the grounds for that, and whether it calls for attention."""

    question: str
    word: str
    grounds: str
    is_alarming: bool


def answers(status: ShiftSummary, whole: Span) -> list[Answer]:
    """The answers for the newest data of a run, whose data span `whole`."""
    return [_rising(status), _unusual(status, whole), _working(status)]


def _rising(status: ShiftSummary) -> Answer:
    has_tremor = any(each.end_ns is None for each in status.tremor)
    word = {"rising": "Yes", "steady": "No, steady", "falling": "No, falling"}[status.trend.word]
    grounds = (
        f"{status.trend}."
        if status.count.events
        else f"No event in the last {format_duration(status.span.duration_ns)}."
    )
    if has_tremor:  # It hides events, and they merge into it, so a count that falls is no sign of calm.
        word, grounds = "Yes, with tremor" if word == "Yes" else "Tremor goes on", f"{grounds} Tremor can hide events."
    return Answer("Is activity rising?", word, grounds, has_tremor or status.trend.word == "rising")


def _unusual(status: ShiftSummary, whole: Span) -> Answer:
    question, length = "Is it unusual?", format_duration(status.span.duration_ns)
    if alarms := [alarm for alarm in status.alarms if alarm.kind != STATION]:
        others = f" Also open: {listed([alarm.title for alarm in alarms[1:]], 3)}." * (len(alarms) > 1)
        return Answer(question, "Yes", alarms[0].message + others, True)
    grounds = f"No alarm is open. Events in the last {length}: {status.count}."
    grounds += f" {counted(status.cleared, 'alarm')} ended in that time." * bool(status.cleared)
    if whole.duration_ns < _ENOUGH_PAST_NS:
        return Answer(question, "Too soon to say", f"{grounds} The run has little past to compare with.", False)
    return Answer(question, "No", grounds, False)


def _working(status: ShiftSummary) -> Answer:
    question, broken = "Is the network working?", status.broken
    if silent := [alarm for alarm in status.alarms if alarm.subject == NETWORK]:
        return Answer(question, "No", silent[0].message, True)
    if not broken:
        which = f"All {status.stations} stations work" if status.stations > 1 else "The station works"
        return Answer(question, "Yes", f"{which}, up to {spoken_time(status.span.end_ns)}.", False)
    problems = [f"{row.channel} ({row.problem.replace('_', ' ')})" for row in status.problems]
    word = "No" if len(broken) >= status.stations else "Partly"
    return Answer(
        question,
        word,
        f"{len(broken)} of {counted(status.stations, 'station')} with a problem: {listed(problems, 4)}.",
        True,
    )


def alarm_listing(alarms: Sequence[Alarm]) -> HtmlTable:
    """The alarms that are open, and then the latest of the others."""
    shown = sorted(alarms, key=lambda alarm: (alarm.end_ns is not None, -alarm.time_ns))[:_MOST_ALARMS]
    rows = [
        (each.title, "open" if each.end_ns is None else f"ended {spoken_time(each.end_ns)}", each.message)
        for each in shown
    ]
    return HtmlTable(("Alarm", "State", "Message"), rows)
