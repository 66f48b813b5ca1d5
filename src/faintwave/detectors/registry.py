"""The list of detection methods. A field's name is its `--method` and its section of the config."""

from faintwave.detectors.base import MethodSettings
from faintwave.detectors.empirical.settings import EmpiricalSettings
from faintwave.detectors.fisher import FisherSettings
from faintwave.detectors.hough import HoughSettings
from faintwave.detectors.stalta import StaLtaSettings
from faintwave.detectors.subspace import CorrelationSettings, SubspaceSettings
from faintwave.detectors.vineda.settings import VinedaSettings
from faintwave.options import Options


class Methods(Options):
    """The settings of every detection method, one section each."""

    stalta: StaLtaSettings = StaLtaSettings()
    correlation: CorrelationSettings = CorrelationSettings()
    subspace: SubspaceSettings = SubspaceSettings()
    vineda: VinedaSettings = VinedaSettings()
    empirical: EmpiricalSettings = EmpiricalSettings()
    fisher: FisherSettings = FisherSettings()
    hough: HoughSettings = HoughSettings()

    def of(self, method: str) -> MethodSettings:
        """The settings of the method with this name."""
        settings: MethodSettings = getattr(self, method)
        return settings


METHOD_NAMES = tuple(Methods.model_fields)
