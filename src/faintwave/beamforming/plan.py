"""All that was chosen for an array. A run keeps it, as it keeps its families."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from faintwave.beamforming.line_law import LineLaw
from faintwave.beamforming.lines import Cells, Points
from faintwave.beamforming.steering import Steering
from faintwave.signal.filters import Band
from faintwave.times import DAY
from faintwave.waveforms.channels import join_ids
from faintwave.waveforms.geometry import turn_deg
from faintwave.waveforms.traces import Grid


@dataclass(frozen=True)
class Sector:
    """Where a named source lies, as seen from the array."""

    name: str
    centre_deg: float
    half_width_deg: float


@dataclass(frozen=True)
class LinePlan:
    k: int
    n: int
    cells: Cells
    shuffled_windows: list[int]
    shuffled_azimuths_deg: list[float]

    @cached_property
    def law(self) -> LineLaw:
        return LineLaw(Points(np.array(self.shuffled_windows, int), np.array(self.shuffled_azimuths_deg)), self.cells)


@dataclass(frozen=True)
class ArrayPlan:
    """`window` and `hop` are in samples. Positions are east and north of the array's centre."""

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
        """The codes by which the elements differ."""
        codes = [element.split(".", 3) for element in self.elements]
        differing = [i for i in range(4) if len({code[i] for code in codes}) > 1]
        return [".".join(code[i] for i in differing) for code in codes]

    @property
    def grid(self) -> Grid:
        return Grid(self.period_ns)

    @property
    def windows_per_day(self) -> float:
        return DAY / (self.hop * self.period_ns)

    @cached_property
    def steering(self) -> Steering:
        slownesses = self.grid.rate_hz / np.array(self.velocities_m_s)
        return Steering(np.array(self.positions_m), self.window, self.azimuth_count, slownesses)

    def source_at(self, azimuth_deg: float) -> str | None:
        """Of the sectors that hold the azimuth, the one whose centre is nearest."""
        turns = [(abs(float(turn_deg(azimuth_deg, sector.centre_deg))), sector) for sector in self.sectors]
        return min(((turn, s.name) for turn, s in turns if turn <= s.half_width_deg), default=(0, None))[1]

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "ArrayPlan":
        values = json.loads(text)
        lines = values["lines"] and LinePlan(**values["lines"] | {"cells": Cells(**values["lines"]["cells"])})
        sectors = [Sector(**sector) for sector in values["sectors"]]
        return cls(**values | {"band": tuple(values["band"]), "sectors": sectors, "lines": lines})
