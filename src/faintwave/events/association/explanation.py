"""Which arrivals an event explains. This is the one rule for whether two things are the same event.

At each witness that it reaches, an event explains all that begins with its first wave. From there until its S wave has
come and its power has stopped holding, it explains all but an onset that rises more than its own did. In its coda it
explains triggers, swells and faint onsets, but no sharp onset once the network's next event has begun. It never
explains a second match where a template search has told two apart, nor an onset that showed when a match was
subtracted.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import BY_BEAM, BY_MATCH, BY_ONSET, BY_TRIGGER, Arrivals
from faintwave.events.association.proposal import Proposal
from faintwave.events.catalog.event import COINCIDENCE
from faintwave.events.catalog.scales import BRIEF, SHARP, SLOW, Scale, of_scales

_EARLY_TRIGGER_S = 1.5
_MATCH_REACH_S = 3.0  # A template may begin so long before the first onset, or at an S wave so long after it.
_LATER_WAVES = 1.5  # At a seismometer further out, later still by so many times its delay.


@dataclass(frozen=True, eq=False)
class Reach:
    """When an event's waves are at each witness. The times are NaN where they do not come."""

    scale: Scale
    rise: float
    earliest_s: FloatArray
    first_s: FloatArray
    """The first wave comes between these two, which are the same where a witness saw it."""
    waves_end_s: FloatArray
    coda_end_s: FloatArray
    next_event_s: FloatArray
    """When the first wave of a later event of the network comes. It is infinite until one is known."""
    hold_s: float
    duration_s: float
    """These two are those of the middle witness, since noise may prolong them at any one."""
    coda_s: float
    """The duration, or that of a long event if the data end before it does."""
    is_uncovered: BoolArray
    """The witnesses on which it showed only when the matches were subtracted. None of those is its own."""

    @classmethod
    def of(cls, proposal: Proposal, arrivals: Arrivals) -> "Reach":
        """The reach of a proposal that has been accepted."""
        scale, witnesses = proposal.scale, arrivals.witnesses
        own, onsets = arrivals.rows[proposal.arrivals], arrivals.rows[proposal.onsets]
        seen, times_s = own["witness"], own["time_s"]
        first_s = np.full(len(witnesses), np.nan)
        first_s[list(proposal.expected_s)] = np.maximum(times_s.min(), list(proposal.expected_s.values()))
        first_s[seen] = times_s
        earliest_s = first_s.copy()
        if proposal.evidence == COINCIDENCE:
            _extend(earliest_s, first_s, seen, arrivals)
        has_spread = proposal.evidence == COINCIDENCE or scale == BRIEF
        lead_s = min(tuning.MOST_LEAD_S, np.ptp(times_s) + scale.slack_s) if has_spread else tuning.MOST_LEAD_S
        # What comes later than a P wave could is the S wave already.
        crossing_s = witnesses.apart_m[seen[np.argmin(times_s)]] / tuning.SLOWEST_P_M_S / arrivals.clock.time_scale
        p_s = np.minimum(first_s - times_s.min(), np.where(crossing_s > 0, crossing_s + scale.slack_s, np.inf))
        s_wave_s = np.maximum(first_s, times_s.min() + p_s + tuning.S_MINUS_P * (p_s + lead_s))
        waves_end_s = scale.slack_s + np.where(witnesses.is_seismic, s_wave_s, first_s + scale.slack_s)
        if scale.is_timed:
            holds_s = np.maximum(own["hold_s"], onsets["hold_s"] * (own["seen_by"] != BY_MATCH))
            holds_s = np.maximum(
                np.minimum(holds_s, 2 * np.median(holds_s)), onsets["time_s"] - times_s + scale.slack_s
            )
            waves_end_s[seen] = np.maximum(waves_end_s[seen], times_s + holds_s)
        durations_s = np.maximum(own["duration_s"], onsets["duration_s"] * (own["seen_by"] != BY_MATCH))
        duration_s = float(np.sort(durations_s)[len(own) // 2])
        is_cut_short = scale == SHARP and _outlast_the_data(own, durations_s, arrivals)
        coda_s = max(duration_s, tuning.LONG_EVENT_S) if is_cut_short else duration_s
        rise = float(np.median(np.where(own["seen_by"] == BY_ONSET, own["rise"], onsets["rise"])))
        coda_end_s = np.fmax(waves_end_s, first_s + coda_s)
        hold_s = float(np.median(onsets["hold_s"]))
        is_uncovered = np.isin(np.arange(len(witnesses)), seen[own["is_uncovered"]])
        times = earliest_s, first_s, waves_end_s, coda_end_s, np.full(len(witnesses), np.inf)
        return cls(scale, rise, *times, hold_s, duration_s, coda_s, is_uncovered)

    def followed_by(self, later: "Reach") -> "Reach":
        """The reach, now that a later event is known to begin within it."""
        return replace(self, next_event_s=np.fmin(self.next_event_s, later.first_s))

    @property
    def span_s(self) -> tuple[float, float]:
        """All that the event may explain lies between these times."""
        return float(np.nanmin(self.earliest_s)) - SLOW.lead_s, float(np.nanmax(self.coda_end_s)) + SLOW.apart_s

    def explains(self, arrivals: Arrivals, indices: IntArray) -> tuple[BoolArray, BoolArray]:
        """Which of these arrivals the event's waves explain, and which its coda does.

        Whether a match is the second of its search is not judged here.
        """
        rows, scale = arrivals.rows[indices], self.scale
        at, times_s, rises = rows["witness"], rows["time_s"], rows["rise"]
        is_onset, is_match = rows["seen_by"] == BY_ONSET, rows["seen_by"] == BY_MATCH
        is_slow = of_scales(rows["scale"], "is_timed") == 0

        lead_s = np.where(is_onset, of_scales(rows["scale"], "lead_s"), _EARLY_TRIGGER_S)
        lead_s = np.maximum(lead_s, scale.lead_s if scale.is_timed else scale.timing_s)
        apart_s = np.maximum(scale.apart_s, of_scales(rows["scale"], "apart_s") * is_slow)
        if scale == SHARP:  # A weak P wave may show only at high frequencies.
            lead_s[(rows["scale"] == BRIEF.number) & arrivals.witnesses.is_seismic[at]] = tuning.MOST_LEAD_S
        lead_s[is_match] = _MATCH_REACH_S
        later_s = _LATER_WAVES * (self.first_s[at[is_match]] - np.nanmin(self.first_s))
        later_s *= arrivals.witnesses.is_seismic[at[is_match]]
        apart_s[is_match] = np.maximum(_MATCH_REACH_S + np.minimum(later_s, _MATCH_REACH_S), scale.apart_s)
        has_begun = (times_s >= self.earliest_s[at] - lead_s) & (rows["seen_by"] != BY_BEAM)
        has_begun &= ~(is_match & self.is_uncovered[at])
        is_with_first = times_s < self.first_s[at] + apart_s

        may_be_new = (rows["scale"] == SHARP.number) | (rows["scale"] == scale.number)
        is_larger = may_be_new & (rises >= max(tuning.NEW_EVENT_RISE, self.rise))
        in_waves = has_begun & (is_with_first | ((times_s <= self.waves_end_s[at]) & ~is_larger))
        # What shows when a match is taken out is not that match's event, unless it is that event's first wave.
        is_uncovered = rows["is_uncovered"] & (abs(times_s - self.first_s[at]) > scale.slack_s)
        in_waves &= ~is_uncovered

        faint_rise = tuning.CODA_RISE * min(1.0, self.coda_s / tuning.LONG_EVENT_S)
        faint_rises = np.where(is_slow, tuning.NEW_EVENT_RISE, faint_rise * of_scales(rows["scale"], "clear_rise"))
        is_swelling = is_slow & (not scale.is_timed) & (times_s <= self.first_s[at] + self.hold_s)
        is_faint = (
            is_onset & (rises < faint_rises) & ((rows["scale"] != SHARP.number) | (times_s < self.next_event_s[at]))
        )
        is_slight = (rows["seen_by"] == BY_TRIGGER) | is_faint | is_swelling
        return in_waves, has_begun & ~in_waves & ~is_uncovered & (times_s <= self.coda_end_s[at]) & is_slight


def _outlast_the_data(rows: NDArray[np.void], durations_s: FloatArray, arrivals: Arrivals) -> bool:
    """Whether most of these sharp arrivals last as long as their witnesses' data let a duration be measured."""
    ticks = ((rows["time_s"] + durations_s + SHARP.after_s + SHARP.slack_s) / tuning.TICK_S).astype(int)
    go_on = [arrivals.witnesses[i].working[tick:][:1].any() for i, tick in zip(rows["witness"], ticks, strict=True)]
    return bool(2 * sum(go_on) < len(go_on))


def _extend(earliest_s: FloatArray, first_s: FloatArray, seen: IntArray, arrivals: Arrivals) -> None:
    """Fill in when an event that a part of a network saw may reach the stations just outside that part."""
    witnesses = arrivals.witnesses
    apart_m = witnesses.apart_m[seen]
    nearest_m, width_m = apart_m.min(axis=0), apart_m[:, seen].max()
    outside = np.flatnonzero(np.isnan(first_s) & np.isfinite(nearest_m) & (nearest_m <= width_m))
    crossing_s = nearest_m[outside] / tuning.SPEEDS_M_S[witnesses[seen[0]].kind][0] / arrivals.clock.time_scale
    near_s = first_s[seen[apart_m[:, outside].argmin(axis=0)]]
    earliest_s[outside], first_s[outside] = near_s - crossing_s, near_s + crossing_s
