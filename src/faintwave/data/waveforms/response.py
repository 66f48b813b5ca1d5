"""A seismometer's response to ground velocity, as poles and zeros."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faintwave.base.times import Span


@dataclass(frozen=True)
class Response:
    """The counts for each m/s during a time span. Poles and zeros are in radians a second."""

    span: Span
    scale: float
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()

    def at(self, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        """The complex response at these frequencies.

        >>> geophone = Response(Span(0, 1), 100.0, (0j, 0j), (-4.44 + 4.44j, -4.44 - 4.44j))
        >>> abs(geophone.at([1, 20])).round().tolist()
        [71.0, 100.0]
        """
        s = 2j * np.pi * np.asarray(frequencies_hz, float)[..., None]
        return np.asarray(self.scale * (s - np.array(self.zeros)).prod(-1) / (s - np.array(self.poles)).prod(-1))
