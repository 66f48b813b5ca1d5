"""Separating an epoch on several stations into independent components, each projected back to every station.

A frame is one window of the short-time Fourier transform.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.methods.separation import grouping, transform
from faintwave.methods.separation.demixing import Demixer
from faintwave.methods.separation.sources import FREE, Sources, is_impulsive
from faintwave.methods.separation.transform import ComplexArray

STEADY, FLOOR, VARYING, IMPULSIVE = KINDS = ("steady", "floor", "varying", "impulsive")
FEWEST_FRAMES = 30
Parts = tuple[FloatArray, list[str], bool]
_PEAK_DB = 2.5  # How far a steady source's spectral peak must stand above the valley next to it.
_FIRST_ROUNDS, _FEWEST_ROUNDS, _SETTLED = 6, 5, 0.005


@dataclass(frozen=True, eq=False)
class Separation:
    """The independent components of one epoch, as each station recorded them."""

    parts: FloatArray
    """The waveforms, by component, station and sample. They sum to the input, and are NaN in any station's gaps."""
    kinds: list[str]
    """The kind of each component, from `KINDS`."""
    has_settled: bool
    """Whether the iteration converged."""


def whole_frames(samples: FloatArray, frame: int) -> BoolArray:
    """A mask of the Fourier frames, each `frame` samples long, in which no station lacks a sample."""
    present = np.asarray(np.isfinite(samples).all(axis=0))
    halves = np.asarray(
        np.pad(present, (frame // 2, frame // 2 + -len(present) % (frame // 2))).reshape(-1, frame // 2).all(axis=1)
    )
    return np.asarray(halves[1:] & halves[:-1])


def separate(samples: FloatArray, frame: int, rounds: int, published: bool) -> Separation:
    """Separate the stations' samples into as many independent components as there are stations.

    `samples` has a row for each station, with NaN in gaps. `frame` is the even length of the Fourier frames, in
    samples, and `rounds` the most iterations. `published` selects the method as Capuano et al. give it.

    Components are numbered by kind and then by frequency, so a source keeps its number from hour to hour.
    """
    length, half, whole = samples.shape[1], frame // 2, whole_frames(samples, frame)
    known = samples[:, np.flatnonzero(np.isfinite(samples).all(axis=0))[::3]]
    means, scales = known.mean(axis=1, keepdims=True), known.std(axis=1, keepdims=True)
    padded = np.pad((samples - means) / scales, ((0, 0), (half, half + -length % half)), constant_values=np.nan)
    filled = np.array([transform.bridged(row, frame) for row in padded])
    spectra = transform.forward(filled, frame)
    demixer = Demixer.of(spectra, whole)
    parts, kinds, has_settled = (_as_published if published else _by_sources)(demixer, spectra, filled, rounds)
    centres = [_centre(part, frame) for part in parts]
    order = sorted(range(len(kinds)), key=lambda k: (KINDS.index(kinds[k]), centres[k]))
    out = np.empty((len(order), *samples.shape))
    out[0] = samples  # The first keeps the means, and the rounding errors.
    for part, k in zip(out[1:], order[1:], strict=True):
        out[0] -= np.multiply(parts[k, :, half : half + length], scales, out=part)
    out[:, :, np.flatnonzero(np.isnan(samples).any(axis=0))] = np.nan
    return Separation(out, [kinds[k] for k in order], has_settled)


def _as_published(demixer: Demixer, spectra: ComplexArray, _: FloatArray, rounds: int) -> Parts:
    """Separate by complex ICA at each frequency, and match the components across frequencies by their envelopes."""
    has_settled = demixer.fit_each_bin(rounds)
    for orders in (grouping.seeded_orders, grouping.matching_orders):
        demixer.permute(orders(grouping.envelopes_of(demixer.powers())))
    count = spectra.shape[1]
    owners = np.tile(np.arange(count), (len(spectra), 1))
    kinds = [IMPULSIVE if is_impulsive(envelope) else VARYING for envelope in demixer.envelopes(owners, count)]
    return np.array([_image(demixer, spectra, owners == k) for k in range(count)]), kinds, has_settled


def _by_sources(demixer: Demixer, spectra: ComplexArray, samples: FloatArray, rounds: int) -> Parts:
    """Separate by complex ICA at each frequency, then fit each part to its source by independent vector analysis.

    A part is one component at one frequency.
    """
    count = len(samples)
    demixer.fit_each_bin(min(rounds, _FIRST_ROUNDS))
    sources, has_settled = Sources.among(demixer.powers(), demixer.sizes(), count + 2), True
    if len(envelopes := sources.envelopes):
        owners = sources.distinct()
        for number in range(1, rounds + 1):
            demixer.fit_to(envelopes, owners)
            envelopes, before = demixer.envelopes(owners, len(envelopes)), envelopes
            if has_settled := number >= _FEWEST_ROUNDS and bool(abs(envelopes - before).mean() < _SETTLED):
                break
        sources = Sources.among(demixer.powers(), demixer.sizes(), count + 2)
    return *_shared_out(demixer, spectra, samples, sources), has_settled


def _shared_out(
    demixer: Demixer, spectra: ComplexArray, samples: FloatArray, sources: Sources
) -> tuple[FloatArray, list[str]]:
    """Share the signal out among one component per station, and return their waveforms and kinds.

    Independence cannot tell steady Gaussian sources apart, so they are split at the valleys between their peaks.

    Of more sources than stations, the first impulsive one and the strongest keep their own components. With fewer,
    the spare components get each frequency's weakest parts: the noise floor.
    """
    count, sizes, owners = len(samples), demixer.sizes(), sources.owners
    kinds = [IMPULSIVE if is_impulsive(envelope) else VARYING for envelope in sources.envelopes]
    strengths = [float(sizes[owners == k].sum()) for k in range(len(kinds))]
    if IMPULSIVE in kinds:
        strengths[kinds.index(IMPULSIVE)] = np.inf
    free = (sizes * (owners == FREE)).sum(axis=1)
    ranked = sorted(
        [*((s, k) for k, s in enumerate(strengths) if s), *((s, FREE) for s in _peak_powers(free))], reverse=True
    )
    kept = [k for _, k in ranked[:count] if k != FREE]
    if len(kept) == count:
        owners = np.where(np.isin(owners, kept), owners, np.array(kept)[sources.likeness[:, :, kept].argmax(axis=2)])
    heir = next((k for k in reversed(kept) if kinds[k] == VARYING), FREE if len(kept) < count else kept[-1])
    owners = np.where(np.isin(owners, [*kept, FREE]), owners, heir)
    parts, kinds = np.zeros((count, *samples.shape), np.float32), [kinds[k] for k in kept]
    for row, k in enumerate(kept):
        parts[row] = _image(
            demixer, spectra, (owners == k) * (_above_floor(demixer, owners == k) if kinds[row] == IMPULSIVE else 1)
        )
    if len(kept) < count:
        rest = samples - parts.sum(axis=0)
        valleys = _valleys(rest, 4 * (len(spectra) - 1), count - len(kept))
        ranks = np.argsort(np.argsort(np.where(owners == FREE, sizes, np.inf), axis=1), axis=1)
        for rank in range(count - len(kept) - len(valleys) - 1):
            parts[len(kinds)] = _image(demixer, spectra, ranks == rank)
            rest -= parts[len(kinds)]
            kinds.append(FLOOR)
        parts[len(kinds) :] = _in_bands(rest, valleys)
    return parts, kinds + [STEADY] * (count - len(kinds))


def _above_floor(demixer: Demixer, chosen: BoolArray) -> FloatArray:
    """The gain that leaves a part with the power of its rare events. Their noise would otherwise set the spectrum."""
    powers, gains = demixer.powers()[chosen], np.zeros(chosen.shape)
    floors = np.quantile(powers, 0.3, axis=1) / -np.log(0.7)  # A Gaussian bin's power is exponential.
    gains[chosen] = np.sqrt(np.clip(1 - floors / powers.mean(axis=1).clip(1e-30), 0, 1))
    return gains


def _image(demixer: Demixer, spectra: ComplexArray, chosen: BoolArray | FloatArray) -> FloatArray:
    """The waveform at each station of the chosen parts, each with its weight."""
    mixing, parts = demixer.unmixed(spectra)
    return transform.inverse((mixing * chosen[:, None]).astype(np.complex64) @ parts)


def _in_bands(samples: FloatArray, valleys: list[float]) -> FloatArray:
    """The samples split into adjoining bands at the `valleys`, which are shares of the Nyquist frequency."""
    if not valleys:
        return samples[None]
    size = fft.next_fast_len(samples.shape[1], real=True)
    cosines = fft.dct(np.pad(samples, ((0, 0), (0, size - samples.shape[1])), "reflect"))
    edges = np.rint(np.array([0, *valleys, 1]) * size).astype(int)
    bands = (fft.idct(np.pad(cosines[:, low:high], ((0, 0), (low, size - high)))) for low, high in pairwise(edges))
    return np.array([band[:, : samples.shape[1]] for band in bands])


def _peaks(power: FloatArray) -> IntArray:
    """The indices of a power spectrum's distinct peaks, highest first."""
    from scipy import signal  # It takes a second, and every report imports this module.

    level_db = 10 * np.log10(power.clip(1e-30))
    peaks = signal.find_peaks(np.append(level_db.min(), level_db), prominence=_PEAK_DB)[0] - 1
    return np.asarray(peaks[np.argsort(-power[peaks])])


def _peak_powers(power: FloatArray) -> list[float]:
    return [float(power[max(0, peak - 1) : peak + 2].sum()) for peak in _peaks(power)]


def _valleys(samples: FloatArray, frame: int, most: int) -> list[float]:
    """The minima between the `most` strongest distinct spectral peaks, as shares of the Nyquist frequency."""
    spectra = transform.power_spectra(samples.astype(np.float32), min(frame, samples.shape[1] // 64 * 2))
    power = spectra.sum(axis=0)
    peaks = _peaks(power)
    peaks = np.sort(peaks[peaks > 1][:most])  # Drift is no source.
    return [float(low + np.argmin(power[low:high])) / (len(power) - 1) for low, high in pairwise(peaks)]


def _centre(part: FloatArray, frame: int) -> float:
    """A measure of a component's mean square frequency, by which components are sorted."""
    some = part[:, frame:-frame]
    return float((np.diff(some) ** 2).sum() / max((some**2).sum(), 1e-300))
