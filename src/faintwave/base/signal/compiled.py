"""The `kernel` decorator, with which every hot loop is compiled by Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from faintwave.base.notices import LOGGER
from faintwave.base.signal.kernel_cache import KernelCache

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered and fused so that they vectorise. NaN keeps its meaning, since it marks missing data.
# No kernel is passed as a value, which alone needs the wrapper for C.
_OPTIONS = {"nogil": True, "fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}


whole = cast(Callable[[int], int], np.int64)
"""Wraps a constant that one kernel passes to another, which Numba would otherwise compile anew for that value."""


class _Announcer(event.Listener):  # type: ignore[misc]
    """A Numba listener that tells the user, once, that the wait is for compilation.

    Code that is loaded from the cache raises no event.
    """

    has_spoken = False

    def on_start(self, compiling: Any) -> None:
        """Log the notice when the first of this package's functions starts to compile."""
        if not self.has_spoken and compiling.data["dispatcher"].py_func.__module__.startswith("faintwave."):
            self.has_spoken = True
            LOGGER.info("Compiling for this processor, which takes up to a minute. Later runs reuse the result.")

    def on_end(self, compiling: Any) -> None:
        """Do nothing. Numba requires a listener to have this method."""
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function compile on first use and run without the GIL, cached on disk if a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # Both the install and the home folder are read-only.
        compiled._cache = KernelCache(function)
    return cast(Callable[P, R], compiled)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """Make a small function part of each kernel that calls it. It cannot be called from Python."""
    return cast(Callable[P, R], numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
