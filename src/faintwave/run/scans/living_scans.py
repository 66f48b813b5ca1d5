"""The scans whose families change from epoch to epoch: a channel's own, and that of several channels together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from faintwave.methods.detectors.base import DetectorSetup, MethodSettings, Subspace
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.families.family import Family
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.scans.scan import Scan

Bank = Mapping[str, Sequence[Family]]
"""The families that are searched for in one epoch, by channel or by the name of a joint scan."""


@runtime_checkable
class LivingScan(Protocol):
    """A scan that is given its families with each epoch."""

    @property
    def family_keys(self) -> Sequence[str]:
        """The keys of the bank that it takes. Empty if its families never change."""

    def with_families(self, bank: Bank) -> Scan:
        """The scan for an epoch that has these families."""


@dataclass(frozen=True)
class FamilyMatching:
    """How a scan searches for families, whichever it is given."""

    method: MethodSettings
    setup: DetectorSetup
    rule: ThresholdRule
    context: int
    """The most samples around an onset that a family's detector may need."""

    def searchers(self, subspaces: Sequence[Subspace]) -> list[Searcher]:
        """What searches for these subspaces."""
        detectors = self.method.build(replace(self.setup, subspaces=tuple(subspaces)))
        return searchers_for(detectors, self.rule, self.setup.preset.band, self.setup.grid)
