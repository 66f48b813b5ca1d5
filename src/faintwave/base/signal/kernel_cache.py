"""The cache of compiled kernels on disk.

Numba's own looks only at a kernel's file, so it stays in use when a kernel or a constant in another file has changed.
It also fails for good once one of its files is damaged, and can load the wrong code after two processes wrote at once.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache


class _LabelledFiles:
    """Numba's index and data files, with each entry's key in its data file too.

    The index is written first, and names are used again. So until the data follow, it may point to another entry's.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, data: Any) -> None:
        """Store an entry."""
        self._files.save(key, (key, data))

    def load(self, key: Any) -> Any:
        """The entry with this key, or None."""
        found = self._files.load(key)
        return found[1] if found and found[0] == key else None


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache whose entries hold only for the code and constants that they were made from, and that mends itself."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _LabelledFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compiled kernel, if the disk takes it."""
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, generator: Any) -> Any:
        return *super()._index_key(signature, generator), digest_of(self._py_func)


def digest_of(function: FunctionType) -> bytes:
    """A hash of the files and constants that a function uses, itself or through the kernels that it calls."""
    parts, waiting, seen = set[bytes](), [function], {function}
    while waiting:
        own = waiting.pop()
        parts.add(_file_digest(own.__code__.co_filename))
        names = set(_names(own.__code__))
        used = [(name, own.__globals__[name]) for name in names if name in own.__globals__]
        for module in [value for _, value in used if isinstance(value, ModuleType)]:
            if module.__name__.partition(".")[0] == own.__module__.partition(".")[0]:
                used += [(name, getattr(module, name)) for name in names if hasattr(module, name)]
        for name, value in used:
            inner = getattr(value, "py_func", None) or getattr(value, "_defn", None)  # A kernel, or an intrinsic.
            if isinstance(inner, FunctionType) and inner not in seen:
                seen.add(inner)
                waiting.append(inner)
            elif isinstance(value, np.ndarray):
                parts.add(name.encode() + value.tobytes())
            elif isinstance(value, int | float | str | tuple | np.generic):
                parts.add(f"{name}={value!r}".encode())
    return hashlib.sha256(b"\n".join(sorted(parts))).digest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()
