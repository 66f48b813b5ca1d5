"""The list of detection methods. A field's name is its `--method` and its section of the config."""

from pydantic import JsonValue

from faintwave.base.options import Options
from faintwave.methods.detectors.base import MethodSettings
from faintwave.methods.detectors.empirical.settings import EmpiricalSettings
from faintwave.methods.detectors.fisher import FisherSettings
from faintwave.methods.detectors.hough import HoughSettings
from faintwave.methods.detectors.plugins import PluginSettings
from faintwave.methods.detectors.stalta import StaLtaSettings
from faintwave.methods.detectors.subspace import CorrelationSettings, SubspaceSettings
from faintwave.methods.detectors.vineda.settings import VinedaSettings


class Methods(Options):
    """The settings of every detection method, one section each."""

    stalta: StaLtaSettings = StaLtaSettings()
    correlation: CorrelationSettings = CorrelationSettings()
    subspace: SubspaceSettings = SubspaceSettings()
    vineda: VinedaSettings = VinedaSettings()
    empirical: EmpiricalSettings = EmpiricalSettings()
    fisher: FisherSettings = FisherSettings()
    hough: HoughSettings = HoughSettings()

    plugins: dict[str, dict[str, JsonValue]] = {}  # noqa: RUF012 (pydantic copies it)
    """The settings of methods from other packages, each in a table such as [plugins.kurtosis]."""

    def of(self, method: str) -> MethodSettings:
        """The settings of the built-in or installed method with this name."""
        if method not in METHOD_NAMES:
            return PluginSettings.of(method, self.plugins.get(method, {}))
        settings: MethodSettings = getattr(self, method)
        return settings


METHOD_NAMES = tuple(name for name in Methods.model_fields if name != "plugins")
TRIGGER_NAMES = ("stalta", "vineda", "empirical")
