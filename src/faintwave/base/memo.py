"""A thread-safe cache of limited size, for values that are slow to get."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """A cache that keeps the most recently used values, up to a total weight of `most`.

    Threads that want the same value wait for the one that is making it. A pickled copy, as sent to another machine, is
    empty.
    """

    def __init__(self, most: float, weight: Callable[[Value], float]) -> None:
        self._most, self._weight, self._total = most, weight, 0.0
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._under_way: set[Hashable] = set()
        self._changed = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._most, self._weight)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value cached under the key, made by calling `make` if there is none."""
        with self._changed:
            self._changed.wait_for(lambda: key not in self._under_way)
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
            self._under_way.add(key)
        try:
            value = make()
            self._keep(key, value)
            return value
        finally:
            with self._changed:
                self._under_way.remove(key)
                self._changed.notify_all()

    def clear(self) -> None:
        """Forget all values."""
        with self._changed:
            self._values, self._total = OrderedDict(), 0.0

    def _keep(self, key: Hashable, value: Value) -> None:
        with self._changed:
            self._values[key] = value
            self._total += self._weight(value)
            while self._total > self._most and len(self._values) > 1:
                self._total -= self._weight(self._values.popitem(last=False)[1])
