"""The parameters chosen for processing an array. The run database stores them, as it does the event families."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band
from faintwave.base.times import DAY
from faintwave.data.waveforms.channels import join_ids
from faintwave.data.waveforms.geometry import turn_deg
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.beamforming.line_law import LineLaw
from faintwave.methods.beamforming.lines import Cells, Points
from faintwave.methods.beamforming.steering import Steering


@dataclass(frozen=True)
class Sector:
    """The range of back azimuths in which a named source lies, as seen from the array."""

    name: str
    centre_deg: float
    half_width_deg: float


@dataclass(frozen=True)
class LinePlan:
    """The Hough detector's parameters, with the azimuths of shuffled data that give its false-alarm rate.

    A detection needs `k` windows out of `n` to share a back azimuth.
    """

    k: int
    n: int
    cells: Cells
    shuffled_windows: list[int]
    shuffled_azimuths_deg: list[float]

    @cached_property
    def law(self) -> LineLaw:
        """The rate of lines in noise, estimated from the shuffled data."""
        return LineLaw(Points(np.array(self.shuffled_windows, int), np.array(self.shuffled_azimuths_deg)), self.cells)

    @cached_property
    def rates(self) -> FloatArray:
        """The expected noise lines per window that have k votes within `n` windows, for each k from 0 to `n`."""
        return self.law.rates(self.n)


@dataclass(frozen=True)
class ArrayPlan:
    """Everything needed to process one array: its geometry, band, windows, slowness grid and named sectors.

    `window` and `hop` are in samples. Positions are east and north of the array's centre.
    """

    name: str
    elements: list[str]
    positions_m: list[list[float]]
    band: Band
    period_ns: int
    window: int
    hop: int
    azimuth_count: int
    velocities_m_s: list[float]
    sectors: list[Sector]
    lines: LinePlan | None = None

    @property
    def scan_name(self) -> str:
        """The name under which a run stores the array's results."""
        return join_ids(self.elements)

    @property
    def labels(self) -> list[str]:
        """A short label for each element, made of the SEED codes in which the elements differ."""
        codes = [element.split(".", 3) for element in self.elements]
        differing = [i for i in range(4) if len({code[i] for code in codes}) > 1]
        return [".".join(code[i] for i in differing) for code in codes]

    @property
    def grid(self) -> Grid:
        """The grid of sample times that the elements share."""
        return Grid(self.period_ns)

    @property
    def windows_per_day(self) -> float:
        """The number of time windows in a day of continuous data."""
        return DAY / (self.hop * self.period_ns)

    @cached_property
    def steering(self) -> Steering:
        """The slowness grid and the delays for this array."""
        slownesses = self.grid.rate_hz / np.array(self.velocities_m_s)
        return Steering(np.array(self.positions_m), self.window, self.azimuth_count, slownesses)

    def source_at(self, azimuth_deg: float) -> str | None:
        """The name of the sector that holds this back azimuth, or None. Of several, that with the nearest centre."""
        turns = [(abs(float(turn_deg(azimuth_deg, sector.centre_deg))), sector) for sector in self.sectors]
        return min(((turn, s.name) for turn, s in turns if turn <= s.half_width_deg), default=(0, None))[1]

    def to_json(self) -> str:
        """The plan as JSON text, for the run database."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "ArrayPlan":
        """The plan that `to_json` wrote as this text."""
        values = json.loads(text)
        lines = values["lines"] and LinePlan(**values["lines"] | {"cells": Cells(**values["lines"]["cells"])})
        sectors = [Sector(**sector) for sector in values["sectors"]]
        return cls(**values | {"band": tuple(values["band"]), "sectors": sectors, "lines": lines})
