"""`Detectors`, the learned families that `learn` returns and a detector file holds."""

import os
from collections.abc import Sequence
from pathlib import Path

from faintwave.errors import InputError
from faintwave.families import detector_file
from faintwave.families.family import Family, described

PathLike = str | os.PathLike[str]


class Detectors:
    """Families of events with their subspaces, from `learn` or from a detector file."""

    def __init__(self, families: Sequence[Family]) -> None:
        self._families = list(families)

    @classmethod
    def load(cls, path: PathLike) -> "Detectors":
        """Read a detector file."""
        return cls(detector_file.load(Path(path).expanduser()))

    def save(self, path: PathLike) -> None:
        """Write a detector file at exactly this path: no suffix is added."""
        detector_file.save(self._families, Path(path).expanduser())

    @property
    def names(self) -> list[str]:
        """The families' names, as the catalog's `family` column has them."""
        return list(dict.fromkeys(family.name for family in self._families))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return "\n".join(described(self._families))


def families_of(detector: object) -> list[Family]:
    """The families in a `Detectors` object or in the detector file at a path. Anything else is an error."""
    if isinstance(detector, str | os.PathLike):
        detector = Detectors.load(detector)
    if not isinstance(detector, Detectors):
        raise InputError(f"detector= takes the result of learn, or a file's path, not a {type(detector).__name__}.")
    return detector._families
