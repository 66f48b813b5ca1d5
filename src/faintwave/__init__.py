"""Find weak events in continuous infrasound and seismic recordings."""

import importlib
from typing import TYPE_CHECKING

from faintwave.base.errors import FaintwaveError, InputError
from faintwave.version import __version__

if TYPE_CHECKING:
    from faintwave.api.catalog import Catalog
    from faintwave.api.classifying import ClassifyResult, classify
    from faintwave.api.comparing import ComparisonResult, SensitivityResult, compare, sensitivity
    from faintwave.api.detecting import detect, statistic
    from faintwave.api.detectors import Detectors, EventFamily
    from faintwave.api.duty import Status, notify, status
    from faintwave.api.inspecting import DataSummary, default_config, info
    from faintwave.api.learning import learn
    from faintwave.api.locating import locate
    from faintwave.api.reviewing import ReviewResult, review
    from faintwave.api.scoring import ScoreResult, score
    from faintwave.api.separating import SeparationResult, separate
    from faintwave.api.serving import serve
    from faintwave.api.simulating import SimulatedData, demo, simulate
    from faintwave.api.watching import watch
    from faintwave.methods.detectors.plugins import Method

__all__ = [
    "Catalog",
    "ClassifyResult",
    "ComparisonResult",
    "DataSummary",
    "Detectors",
    "EventFamily",
    "FaintwaveError",
    "InputError",
    "Method",
    "ReviewResult",
    "ScoreResult",
    "SensitivityResult",
    "SeparationResult",
    "SimulatedData",
    "Status",
    "__version__",
    "classify",
    "compare",
    "default_config",
    "demo",
    "detect",
    "info",
    "learn",
    "locate",
    "notify",
    "review",
    "score",
    "sensitivity",
    "separate",
    "serve",
    "simulate",
    "statistic",
    "status",
    "watch",
]

# Imported on first use, so that the command answers --help without loading NumPy.
_MODULES = {
    "api.catalog": ("Catalog",),
    "api.classifying": ("ClassifyResult", "classify"),
    "api.comparing": ("ComparisonResult", "SensitivityResult", "compare", "sensitivity"),
    "api.detecting": ("detect", "statistic"),
    "api.detectors": ("Detectors", "EventFamily"),
    "api.duty": ("Status", "notify", "status"),
    "api.inspecting": ("DataSummary", "default_config", "info"),
    "api.learning": ("learn",),
    "api.locating": ("locate",),
    "api.reviewing": ("ReviewResult", "review"),
    "api.scoring": ("ScoreResult", "score"),
    "api.separating": ("SeparationResult", "separate"),
    "api.serving": ("serve",),
    "api.simulating": ("SimulatedData", "demo", "simulate"),
    "api.watching": ("watch",),
    "methods.detectors.plugins": ("Method",),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"faintwave.{module}"), name)
    raise AttributeError(f"module 'faintwave' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
