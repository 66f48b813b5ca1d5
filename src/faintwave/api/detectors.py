"""`Detectors`, the learned families that `learn` returns and a detector file holds."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from faintwave.api.arguments import PathLike
from faintwave.base.errors import InputError
from faintwave.base.files import MemoryFile, UserFile
from faintwave.base.notices import listed
from faintwave.base.signal.arrays import FloatArray
from faintwave.data.io import streams
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family, described
from faintwave.run.config.settings import Settings
from faintwave.run.learning.assignment import with_names

if TYPE_CHECKING:
    import obspy
    from matplotlib.figure import Figure


class EventFamily:
    """One family of like events: its waveforms, and the channels on which it is sought.

    Attributes
    ----------
    name
        Its name in the catalog's ``family`` column.
    channels
        The ids of the channels that it was learned on.
    band
        The low and high corner of its waveforms, in Hz.
    event_count
        How many events it was learned from.
    dimension
        The number of basis vectors in its subspace. With 1 it is a matched filter.
    """

    def __init__(self, parts: Sequence[Family]) -> None:
        self._parts, self._largest = list(parts), max(parts, key=lambda part: part.event_count)
        self.name: str = self._largest.name
        self.channels: list[str] = [channel for part in parts for channel in part.channels]
        self.band: tuple[float, float] = self._largest.band
        self.event_count: int = self._largest.event_count
        self.dimension: int = self._largest.subspace.dimension

    @property
    def stack(self) -> "obspy.Stream":
        """The mean of its aligned events, band-passed, with a trace for each channel.

        Each event has unit energy before it is added. The traces are dated as one of those events.
        """
        times_ns = [part.times_ns[np.argmin(abs(part.times_ns - self._master_ns))] for part in self._parts]
        return streams.to_stream(
            trace
            for part, time_ns in zip(self._parts, times_ns, strict=True)
            for trace in _traces(part, part.subspace.templates.mean(axis=0), time_ns)
        )

    @property
    def templates(self) -> "list[obspy.Stream]":
        """A Stream for each event that its subspace was made from, band-passed and scaled to unit energy."""
        return [
            streams.to_stream(_traces(part, row, time_ns))
            for part in self._parts
            for row, time_ns in zip(part.subspace.templates, part.times_ns, strict=True)
        ]

    @property
    def times(self) -> "list[obspy.UTCDateTime]":
        """The onsets of those events, on the channel that has the most of them."""
        import obspy

        return [obspy.UTCDateTime(ns=int(time_ns)) for time_ns in self._largest.times_ns]

    @property
    def _master_ns(self) -> int:
        return int(self._largest.times_ns[self._largest.subspace.master])

    def __repr__(self) -> str:
        return described(self._parts)[0]

    def _repr_html_(self) -> str:
        return Detectors(self._parts)._repr_html_()


class Detectors:
    """Families of events with their subspaces, from `learn` or from a detector file.

    It is a sequence of `EventFamily`. ``detectors["F1"]`` is one by its name, ``detectors[["F1", "F3"]]`` is a
    `Detectors` of those, and ``one + other`` has the families of both. In a notebook it shows their stacks.
    """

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
        """The families' names, as the catalog's `family` column has them. One on several channels counts once."""
        return list(dict.fromkeys(family.name for family in self._families))

    def plot(self) -> "Figure":
        """A pyplot figure of the first twelve families' stacks, each over its events."""
        from faintwave.report.figures import family_stacks, style

        return style.pyplot_figure(lambda figure: family_stacks.draw_stacks(figure, self._families))

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[EventFamily]:
        return (self[name] for name in self.names)

    @overload
    def __getitem__(self, key: int | str) -> EventFamily: ...
    @overload
    def __getitem__(self, key: slice | list[str]) -> "Detectors": ...
    def __getitem__(self, key: int | str | slice | list[str]) -> "EventFamily | Detectors":
        wanted = key if isinstance(key, str | list) else self.names[key]
        names = [wanted] if isinstance(wanted, str) else wanted
        if unknown := [name for name in names if name not in self.names]:
            raise KeyError(f"There is no family {unknown[0]!r}. There are {listed(self.names, 12)}.")
        own = [family for family in self._families if family.name in names]
        return EventFamily(own) if isinstance(wanted, str) else Detectors(own)

    def __add__(self, other: "Detectors") -> "Detectors":
        families = list(self._families)
        for added in other:
            first, *_ = with_names([added._largest.named("")], [*families, *other._families])
            families += [part.named(first.name if added.name in self.names else added.name) for part in added._parts]
        if len({(family.channels, family.band, family.grid) for family in families}) > len(
            {f.channels for f in families}
        ):
            raise InputError("These detectors scan one channel in two bands. Learn both with the same band=.")
        return Detectors(families)

    def __repr__(self) -> str:
        return "\n".join(described(self._families)) or "No families"

    def _repr_html_(self) -> str:
        from faintwave.report.figures import family_stacks
        from faintwave.report.sheet import notebook_view

        draw = partial(family_stacks.draw_stacks, families=self._families)
        return notebook_view(repr(self).splitlines(), [(draw, "Each family's stack, over its events.")] * bool(self))


def families_of(detector: object, argument: str = "detector") -> list[Family]:
    """The families in a `Detectors`, an `EventFamily`, or the detector file at a path. Anything else is an error."""
    if isinstance(detector, str | os.PathLike):
        detector = Detectors.load(detector)
    if not isinstance(detector, Detectors | EventFamily):
        raise InputError(
            f"{argument}= takes the result of learn, or a file's path, not a {type(detector).__name__}. "
            "For waveforms, give learn(templates=...)."
        )
    if not (families := detector._families if isinstance(detector, Detectors) else detector._parts):
        raise InputError(f"{argument}= holds no families. Leave it out, or learn some first.")
    return families


def as_file(detector: object, argument: str) -> UserFile:
    """A function's argument that holds families as a detector file, on disk or in memory."""
    if isinstance(detector, str | os.PathLike):
        return Path(detector).expanduser()
    return MemoryFile(f"{argument}=", "detectors.npz", detector_file.to_bytes(families_of(detector, argument)))


def given_families(detector: object, settings: Settings) -> list[Family] | None:
    """The families of a function's `detector` argument, or else of the settings' detector file. None for neither."""
    detector = settings.detector if detector is None else detector
    return None if detector is None else families_of(detector)


def _traces(family: Family, row: FloatArray, onset_ns: int) -> Iterator[Any]:
    """An ObsPy Trace for each channel's window of a template."""
    subspace, grid = family.subspace, family.grid
    for channel, offset, samples in zip(
        family.channels, subspace.offsets, subspace.by_channel(row[None])[0], strict=True
    ):
        start_ns = onset_ns + (offset - subspace.onset) * grid.period_ns
        yield streams.obspy_trace(channel, start_ns, grid.rate_hz, samples, family=family.name)
