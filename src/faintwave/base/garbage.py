"""Keeping Python's garbage collector from slowing long work."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_A_COLLECTION = 200_000
"""Imports, templates and rows of tables make many objects and no garbage, and searching them as often as Python would
takes seconds."""


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Within a caller's own process, use `OBJECTS_A_COLLECTION` for a while, and then the caller's setting again."""
    before = gc.get_threshold()
    if not 0 < before[0] < OBJECTS_A_COLLECTION:
        yield
        return
    gc.set_threshold(OBJECTS_A_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*before)
