"""What a run keeps for locating: its setup and its calibration."""

from functools import lru_cache

from faintwave.events.location.calibration import Calibration
from faintwave.events.location.setup import LocationSetup
from faintwave.run.store.run_database import RunDatabase

SETUP_KEY, CALIBRATION_KEY = "location", "calibration"
_setup, _calibration = lru_cache(maxsize=2)(LocationSetup.from_json), lru_cache(maxsize=2)(Calibration.from_json)


def setup_of(run: RunDatabase) -> LocationSetup:
    """The run's sensors, velocity model and settings. Empty for a run that has never been located."""
    return _setup(run.meta(SETUP_KEY))


def calibration_of(run: RunDatabase) -> Calibration:
    """What the run has fitted to its first events."""
    return _calibration(run.meta(CALIBRATION_KEY))
