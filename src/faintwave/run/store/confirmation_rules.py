"""How a run's events are confirmed, as its `meta` table keeps it."""

import json
from dataclasses import asdict, dataclass
from functools import lru_cache

META_KEY = "confirmation"


@dataclass(frozen=True)
class ConfirmationRules:
    """What the store must know of the associator. A run that lists its detections has none."""

    epoch_ns: int
    per_day: float
    part_count: int
    """The rate is shared equally by each array, and all the other channels together."""

    def to_json(self) -> str:
        """The rules as text."""
        return json.dumps(asdict(self))

    @classmethod
    @lru_cache(maxsize=4)
    def from_json(cls, text: str) -> "ConfirmationRules | None":
        """The rules that `to_json` wrote, or None for no text."""
        return cls(**json.loads(text)) if text else None
