"""The onsets that show only when an epoch's matches are taken out: those of unlike events in a member's waves.

No member is just like its templates, so each leaves a misfit. A family's members show how much is usual, in each band
and at each time after the onset. An onset in what they leave must rise above that.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import Channel
from faintwave.events.catalog.onsets import Onsets
from faintwave.events.catalog.scales import SHARP
from faintwave.events.onsets.onset_function import BandPowers
from faintwave.methods.detectors.leftovers import Leftovers, Subtracted
from faintwave.methods.detectors.presets import Preset
from faintwave.run.scans.channel_onsets import sharp_onsets

_LEAST_RISE = 2.0  # Of the onset function. A misfit that is twice the usual one in amplitude rises by 1.4.
_SAME_ONSET_S = 0.6
_FEWEST_MEMBERS = 5  # Fewer cannot show what is usual, since the event that is sought may be in any of them.
_SMOOTHING_TICKS, _USUAL_QUANTILE = 5, 0.4


def with_uncovered(onsets: Onsets, leftovers: Leftovers, channel: Channel, preset: Preset) -> Onsets:
    """A channel's onsets, and those in what its matches leave. One of those replaces any other at its time."""
    (left,), families = leftovers.epochs, _by_family(leftovers.subtracted[0].values())
    if not (left and families):
        return onsets
    period_ns, same_ns = left.trace.grid.period_ns, _SAME_ONSET_S * preset.time_scale * SECOND
    powers = BandPowers.of(left.trace, left.band, preset.time_scale)
    misfits = sum(_usual_misfit(powers, members, period_ns) for members in families)
    rows = sharp_onsets(replace(powers, powers=powers.powers / (1 + misfits)), left, channel, preset)
    rows = rows[rows["rise"] >= _LEAST_RISE]

    def after_ns(matches: Iterable[Subtracted]) -> FloatArray:
        return np.asarray(rows["time_ns"][:, None] - period_ns * np.array([match.onset for match in matches]))

    members = [match for family in families for match in family]
    lengths_ns = period_ns * np.array([len(match.waveform) for match in members])
    is_in_waves = ((after_ns(members) > 0) & (after_ns(members) < lengths_ns)).any(axis=1)
    rows = rows[is_in_waves & (abs(after_ns(leftovers.subtracted[0].values())) > same_ns).all(axis=1)]
    rows["is_uncovered"] = True
    is_same = (abs(onsets.rows["time_ns"][:, None] - rows["time_ns"]) <= same_ns).any(axis=1)
    rows = np.concatenate((onsets.rows[~(is_same & (onsets.rows["scale"] == SHARP.number))], rows))
    return Onsets(rows[np.lexsort((rows["scale"], rows["time_ns"]))], onsets.unit)


def _by_family(matches: Iterable[Subtracted]) -> list[list[Subtracted]]:
    """The matches of each family that has enough."""
    by_name = defaultdict[str, list[Subtracted]](list)
    for match in matches:
        by_name[match.subspace_name].append(match)
    return [members for members in by_name.values() if len(members) >= _FEWEST_MEMBERS]


def _usual_misfit(powers: BandPowers, members: Sequence[Subtracted], period_ns: int) -> FloatArray:
    """The power that one family's members should leave, by band and tick, for twice their templates' length."""
    count, tick_ns = powers.powers.shape[1], powers.grid.period_ns
    firsts = np.array([match.first * period_ns // tick_ns - powers.first for match in members]).clip(0)
    ticks = firsts[:, None] + np.arange(2 * len(members[0].waveform) * period_ns // tick_ns)
    sizes = np.array([np.linalg.norm(match.waveform) for match in members])
    sizes = (sizes / sizes.max()) ** 2
    # The louder half shows the misfit, and the weaker hardly more than the noise.
    is_loud = sizes >= np.median(sizes)
    excess = np.nan_to_num(powers.powers.take(ticks[is_loud], axis=1, mode="clip") - 1)
    shares = ndimage.uniform_filter1d(excess, _SMOOTHING_TICKS, axis=2) / sizes[is_loud, None]
    profile = np.maximum(0, np.quantile(shares, _USUAL_QUANTILE, axis=1))
    misfit = np.zeros((len(profile), count + ticks.shape[1]))
    for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True):
        misfit[:, first : first + ticks.shape[1]] += size * profile
    return misfit[:, :count]
