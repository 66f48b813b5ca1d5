"""A row of a velocity model."""

from typing import NamedTuple


class VelocityRow(NamedTuple):
    """The speeds at a depth below sea level. That of S is None where the model does not give it."""

    depth_km: float
    vp_km_s: float
    vs_km_s: float | None
