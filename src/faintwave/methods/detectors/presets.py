"""Default frequency bands and window lengths for infrasound and seismic recordings."""

from dataclasses import dataclass, replace

from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.channels import is_pressure

_SLOWEST_HIGH_CORNER_HZ = 5.0


@dataclass(frozen=True)
class Preset:
    """Defaults for one kind of recording: a band in Hz, and durations in seconds that suit its events."""

    name: str
    band: Band
    short_s: float
    long_s: float
    separation_s: float
    shortest_template_s: float
    published_template_s: float
    longest_template_s: float
    array_band: Band
    velocity_m_s: tuple[float, float]
    trigger: str
    """The method that `auto` uses beside its families. benchmarks/triggers.py measures the choice."""

    def for_band(self, band: Band) -> "Preset":
        """The preset for another band. Its durations grow if the band holds only low frequencies."""
        factor = time_scale_of(band)
        durations = {
            name: value * factor for name, value in vars(self).items() if name.endswith("_s") and name != "velocity_m_s"
        }
        return replace(self, band=band, **durations)

    @property
    def time_scale(self) -> float:
        """How much longer than usual durations are in this band."""
        return time_scale_of(self.band)


def time_scale_of(band: Band) -> float:
    """How much longer than usual events last in a band: 1, unless it holds only low frequencies."""
    return max(1.0, _SLOWEST_HIGH_CORNER_HZ / band[1])


PRESETS = {
    # Sciotto and Montalto (2021), Table 1: 43, 375 and 62 samples at 50 Hz, and one detection a second.
    # For arrays, the band and the velocities of Averbuch et al. (2018).
    "infrasound": Preset(
        "infrasound", (1.0, 10.0), 0.86, 7.5, 1.0, 1.24, 1.24, 8.0, (1.0, 5.0), (250.0, 450.0), "vineda"
    ),
    "seismic": Preset(
        "seismic", (1.0, 12.0), 1.0, 10.0, 2.0, 2.5, 5.0, 10.0, (1.0, 10.0), (300.0, 10_000.0), "empirical"
    ),
}


def preset_for(channel: str, asked: str | None = None) -> Preset:
    """The preset named by `asked`, or else that for the channel: infrasound if its SEED instrument code is D.

    D stands for a pressure sensor.

    >>> preset_for("IV.EMFO..HDF").name, preset_for("AV.REF..EHZ").name
    ('infrasound', 'seismic')
    """
    return PRESETS[asked or ("infrasound" if is_pressure(channel) else "seismic")]
