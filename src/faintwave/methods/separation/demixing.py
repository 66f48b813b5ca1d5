"""Fitting a demixing matrix for each frequency, by iterative projection (Ono's auxiliary-function updates).

The outer product of every frame's channels is formed once. Each round is then two matrix products: one gives the
components' powers, and the other their weighted covariances. A part is one component at one frequency.
"""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.methods.separation.transform import ComplexArray

# The least power of a principal axis, over the strongest's. A frequency may hold fewer sources than there are stations.
_WEAKEST_AXIS = 1e-11
_FLOOR, _SETTLED = 1e-3, 2e-4


@dataclass(eq=False)
class Demixer:
    """The matrices, one for each frequency, that turn the stations' spectra into independent components.

    The fitting methods update them in place.
    """

    whole: BoolArray
    """A mask of the Fourier frames without gaps, to which the matrices are fitted."""
    whitening: ComplexArray
    products: FloatArray
    """Outer products of the whitened channels, by frequency, entry and frame.

    Entries below the diagonal are imaginary parts.
    """
    matrices: ComplexArray
    _unmixed: tuple[ComplexArray, ComplexArray] | None = None

    @classmethod
    def of(cls, spectra: ComplexArray, whole: BoolArray) -> "Demixer":
        """An unfitted demixer that only whitens these spectra, which are indexed by frequency, channel and frame."""
        spectra = np.ascontiguousarray(spectra[:, :, whole])
        bins, count, frames = spectra.shape
        powers, axes = np.linalg.eigh(spectra @ spectra.conj().transpose(0, 2, 1) / frames)
        powers = np.maximum(powers, _WEAKEST_AXIS * powers[:, -1:] + np.finfo(float).tiny ** 0.5)
        whitening = (axes / np.sqrt(powers)[:, None]).conj().transpose(0, 2, 1)[:, ::-1]
        whitened = (whitening @ spectra).astype(np.complex64)
        products = np.empty((bins, count, count, frames), np.float32)
        for i, j in zip(*np.triu_indices(count), strict=True):
            product = whitened[:, i] * whitened[:, j].conj()
            products[:, j, i], products[:, i, j] = product.imag, product.real
        return cls(
            whole,
            whitening,
            products.reshape(bins, count**2, frames),
            np.tile(np.eye(count, dtype=complex), (bins, 1, 1)),
        )

    @property
    def unmixing(self) -> ComplexArray:
        """For each frequency, the matrix from the stations' spectra to the components, whitening included."""
        return np.asarray(self.matrices @ self.whitening)

    def powers(self) -> FloatArray:
        """The components' powers, indexed by frequency, component and frame."""
        return np.asarray(np.maximum(self._forms() @ self.products, 0))

    def sizes(self) -> FloatArray:
        """Each part's mean power summed over the stations, indexed by frequency and component."""
        return np.asarray((abs(self.matrices) ** 2).sum(axis=2) * (abs(np.linalg.inv(self.unmixing)) ** 2).sum(axis=1))

    def unmixed(self, spectra: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The mixing matrices, and the components' spectra in every frame.

        The first result is cached, so call this only once the fit is done.
        """
        if not self._unmixed:
            parts = (self.unmixing @ spectra).astype(np.complex64)
            # Frames at the ends and at holes do not fit the model, and a weak component may blow up there.
            limits, edges = abs(parts).max(axis=2, keepdims=True, where=self.whole, initial=0), parts[:, :, ~self.whole]
            parts[:, :, ~self.whole] = edges * np.minimum(1, limits / abs(edges).clip(1e-30))
            self._unmixed = np.linalg.inv(self.unmixing), parts
        return self._unmixed

    def permute(self, orders: IntArray) -> None:
        """Reorder the components at each frequency, by that frequency's row of `orders`."""
        self.matrices = np.take_along_axis(self.matrices, orders[:, :, None], axis=1)

    def fit_to(self, envelopes: FloatArray, owners: IntArray) -> None:
        """Do one round of independent vector analysis, fitting each part to the envelope of its source.

        Each part is taken to swell and fade as its source does at all frequencies. `owners` gives each part's source.

        A part whose owner is -1 is taken as steady.
        """
        bins, entries, frames = self.products.shape
        weights = np.vstack((1 / (envelopes + _FLOOR), np.ones(frames))).astype(np.float32)
        by_source = (self.products.reshape(-1, frames) @ weights.T).reshape(bins, entries, -1) / frames
        self._project(np.take_along_axis(by_source, owners[:, None] % len(weights), axis=2))

    def envelopes(self, owners: IntArray, count: int) -> FloatArray:
        """Each source's power in each frame, over all its parts, with a mean of 1."""
        forms = self._forms() / (abs(self.matrices) ** 2).sum(axis=2, keepdims=True).astype(np.float32)
        summed = (owners[:, None] == np.arange(count)[:, None]).astype(np.float32) @ forms
        powers = summed.transpose(1, 0, 2).reshape(count, -1) @ self.products.reshape(-1, self.products.shape[2])
        return np.asarray(np.maximum(powers, 0) / powers.mean(axis=1, keepdims=True).clip(1e-30))

    def fit_each_bin(self, rounds: int) -> bool:
        """Run complex ICA at each frequency on its own, with a Laplace distribution. Return whether it converged."""
        before = np.inf
        for _ in range(rounds):
            powers = self.powers()
            sizes = np.sqrt(powers / powers.mean(axis=2, keepdims=True).clip(1e-30) + np.float32(_FLOOR))
            self._project(self.products @ (1 / sizes).transpose(0, 2, 1) / sizes.shape[2])
            cost = float(2 * np.log(sizes.mean(axis=2)).sum(axis=1).mean() + self._spread())
            if abs(before - cost) < _SETTLED:
                return True
            before = cost
        return False

    def _spread(self) -> float:
        """The penalty in the ICA cost for components that are not orthogonal."""
        rows = self.matrices / np.linalg.norm(self.matrices, axis=2, keepdims=True)
        return float(-2 * np.linalg.slogdet(rows)[1].mean())

    def _forms(self) -> FloatArray:
        """The coefficients that turn `products` into each component's power."""
        outer = self.matrices[:, :, :, None] * self.matrices[:, :, None, :].conj()
        forms = np.triu(outer.real) + np.triu(outer.real, 1) + 2 * np.tril(outer.imag, -1)
        return np.asarray(forms.reshape(*forms.shape[:2], -1), np.float32)

    def _project(self, packed: FloatArray) -> None:
        """Update each row of the matrices once, given its weighted covariance by frequency, entry and component."""
        bins, count = self.matrices.shape[:2]
        square = packed.transpose(2, 0, 1).reshape(count, bins, count, count).astype(np.float64)
        upper = np.triu(square, 1) + 1j * np.tril(square, -1).swapaxes(2, 3)
        covariances = upper + upper.conj().swapaxes(2, 3) + (square + 1e-6) * np.eye(count)
        for k, covariance in enumerate(covariances):
            row = np.linalg.solve(self.matrices @ covariance, np.eye(count)[k])
            size = np.einsum("fi,fij,fj->f", row.conj(), covariance, row).real
            self.matrices[:, k] = row.conj() / np.sqrt(np.maximum(abs(size), 1e-30))[:, None]
