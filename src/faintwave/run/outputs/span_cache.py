"""Values that follow from a span of a run's results, kept in its cache until those results change."""

import json
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, Self

from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.run.outputs.cache import Cache
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS

_PERIOD_NS = 1 << PERIOD_BITS
_LONGEST_EPOCH_NS = DAY
_FEWEST_PERIODS = 4  # A shorter run is read whole in no time.


class SpanCache:
    """One kind of value for spans of a run. As a context, it ends by keeping the values that were asked for in it.

    `context` stands for whatever the values depend on besides the results, such as the stations' coordinates.
    """

    def __init__(self, run: RunDatabase, name: str, context: object = None) -> None:
        self._name = name
        self._key = run.confirmation(), context
        self._revisions = run.revisions()
        self._cache = Cache(run.path.parent) if run.path and len(self._revisions) >= _FEWEST_PERIODS else None
        self._held = self._cache.get_parts(name, self._key) if self._cache else {}
        self._sums: dict[tuple[int, int], int] = {}
        self._unchanged: set[str] = set()
        self._new: dict[str, bytes] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._cache and (self._new or len(self._unchanged) < len(self._held)):
            self._cache.keep_parts(self._name, self._key, self._new, self._unchanged)

    def get(self, span: Span, compute: Callable[[], Any], detail: object = "") -> Any:
        """What `compute` gives for a span, as JSON holds it. `detail` tells several values of one span apart."""
        if not self._cache:
            return compute()
        part = f"{span.start_ns} {span.end_ns} {self._revision(span)} {detail}"
        if part in self._held:
            self._unchanged.add(part)
            return json.loads(self._held[part].decode())
        value = compute()
        self._new[part] = json.dumps(value, separators=(",", ":")).encode()
        return value

    def _revision(self, span: Span) -> int:
        """A span's rows may be those of an epoch that began before it, and its events take in detections after it."""
        numbers = (span.start_ns - _LONGEST_EPOCH_NS) >> PERIOD_BITS, ((span.end_ns - 1) >> PERIOD_BITS) + 2
        if numbers not in self._sums:
            self._sums[numbers] = sum(self._revisions.get(number << PERIOD_BITS, 0) for number in range(*numbers))
        return self._sums[numbers]


def for_each_span(
    run: RunDatabase, name: str, spans: Iterable[Span], compute: Callable[[Span], Any], context: object = None
) -> list[Any]:
    """What `compute` gives for each span, as JSON holds it. It is called only where the run has changed since."""
    with SpanCache(run, name, context) as cache:
        return [cache.get(span, lambda: compute(span)) for span in spans]  # noqa: B023 (it is called at once)


def for_each_period(run: RunDatabase, name: str, compute: Callable[[Span], Any], context: object = None) -> list[Any]:
    """The same for consecutive spans that hold all of a run's results: one for each period that has any."""
    starts_ns = list(run.revisions())
    if len(starts_ns) < _FEWEST_PERIODS:
        return [compute(ALL_TIME)]
    edges_ns = [starts_ns[0] - _PERIOD_NS, *starts_ns[1:], starts_ns[-1] + _PERIOD_NS + _LONGEST_EPOCH_NS]
    return for_each_span(run, name, (Span(*pair) for pair in pairwise(edges_ns)), compute, context)
