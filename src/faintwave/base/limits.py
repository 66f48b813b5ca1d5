"""Upper limits on the size of inputs. Each is above what real use needs, and docs/operation.md lists them."""

CHANNELS = 2000
ARRAY_ELEMENTS = 64
BEAM_LOOKUPS = 10**8  # Beams times pairs of elements.
FAMILY_CHANNELS = 120
SEPARATED_STATIONS = 8
TEMPLATE_SAMPLES = 20_000
WINDOW_SAMPLES = 10**6
CONTEXT_SAMPLES = 2 * 10**7  # Samples that a detector needs before or after an epoch.

CONFIG_BYTES = 2**20
TABLE_BYTES = 2**29
STATION_LINES = 100_000
VELOCITY_LINES = 20_000
DETECTOR_BYTES = 2**30  # Once unpacked.
UNPACKED_BYTES = 4 * 2**30
"""What one compressed waveform file may unpack to. It is held in memory whole."""
