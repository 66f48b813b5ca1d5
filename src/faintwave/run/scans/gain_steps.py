"""Telling a step in a sensor's gain from the onset of an event."""

from functools import lru_cache

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, quantiles
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import SECOND, Span
from faintwave.run.scans.preprocessing import PreprocessedTrace

# Times are in seconds, and grow with the preset's time scale.
_BEFORE_S, _AFTER_S, _SEGMENT_S = 48, 96, 4
_NEAR_S, _AT_ONCE_S = 6, 2  # A trigger lies so near to its step, and the new level is there so soon.
_LEAST_DB = 4.6
_SLACK_DB, _SLACK_SHARE = 2.6, 0.35  # Noise wavers by so much, and a larger step is told in noise that wavers more.
_taper = lru_cache(maxsize=8)(np.hanning)


def gain_step_at(preprocessed: PreprocessedTrace, time_ns: int, time_scale: float) -> float | None:
    """The factor by which the gain steps up at a time, or None if what begins there may be real.

    A gain changes at once, stays, and is the same in every octave up to the highest that was recorded.
    Tremor swells and wavers, and has a spectrum of its own.
    """
    span = Span(*(time_ns + round(s * time_scale * SECOND) for s in (-_BEFORE_S - _NEAR_S, _AFTER_S + _NEAR_S)))
    for joined in preprocessed.joined_traces:
        if Span(joined.time_ns(0), joined.time_ns(len(joined.samples))).holds(span):
            start, stop = joined.positions(np.array([span.start_ns, span.end_ns]))
            return _step(joined.samples[start:stop], joined.rate_hz * time_scale)
    return None


def _step(samples: FloatArray, per_s: float) -> float | None:
    before, after, near, soon, segment = (
        round(s * per_s) for s in (_BEFORE_S, _AFTER_S, _NEAR_S, _AT_ONCE_S, _SEGMENT_S)
    )
    if segment < 16:
        return None
    # Most events have faded by the end, and need no more than this.
    early, late = _mean_bend(samples[:before]), _mean_bend(samples[-before // 2 :])
    if not late > 10 ** (_LEAST_DB / 20) * early > 0 or not np.isfinite(samples).all():
        return None
    top = np.abs(np.diff(samples[before - soon : before + 2 * near + 2 * soon], 2))
    is_loud = top[soon:-soon] > np.sqrt(top[:soon].mean() * top[-soon:].mean())
    at = soon + int(np.argmax(np.cumsum(0.5 - is_loud)))
    first, start = before + at - 2 * soon, before + at  # The step lies between these.
    usual_db = _octaves_db(samples[:before], segment)
    rises_db = [_octaves_db(part, segment) - usual_db for part in np.array_split(samples[start:][:after], 2)]
    # Traffic and wind change within a minute, and much less within seconds.
    sides = samples[:first][-2 * segment - 1 :], samples[start:][: 2 * segment + 1]
    rises_db.append(_octaves_db(sides[1], segment) - _octaves_db(sides[0], segment))
    step_db = float(np.median(rises_db))
    slack_db = max(_SLACK_DB, _SLACK_SHARE * step_db)
    quiet, loud = (np.sort(part)[: -soon // 10].mean() for part in (top[at - soon : at], top[at : at + soon]))
    is_sudden = loud > 10 ** ((step_db - slack_db) / 20) * quiet
    lasts = all(np.median(own) > step_db - slack_db for own in rises_db)
    soon_even, late_even, near_even = (abs(own - step_db).max() < slack_db for own in rises_db)
    is_step = step_db > _LEAST_DB and is_sudden and lasts and (near_even or (soon_even and late_even))
    return 10 ** (step_db / 20) if is_step else None


@kernel
def _mean_bend(samples: FloatArray) -> float:
    """The mean size of the second differences."""
    total = 0.0
    for t in range(len(samples) - 2):
        total += abs(samples[t] - 2 * samples[t + 1] + samples[t + 2])
    return total / (len(samples) - 2)


def _octaves_db(samples: FloatArray, segment: int) -> FloatArray:
    """The middle level of each octave over some segments, from four cycles a segment up."""
    steps = np.diff(samples)
    parts = steps[: len(steps) // segment * segment].reshape(-1, segment)
    power = abs(fft.rfft(parts * _taper(segment))[:, : round(0.4 * segment)]) ** 2
    edges = 2 ** np.arange(2, int(np.log2(power.shape[1] - 1)) + 1)
    return np.asarray(10 * np.log10(quantiles(np.add.reduceat(power, edges, axis=1).T, 0.5) + 1e-300))
