"""Compiling on a second core. Numba compiles one kernel at a time in a process, so that takes another process.

It works backwards through a list of the kernels that some work will need, while the work itself goes forwards. From
where they meet, the work finds its kernels in the cache on disk. A line of the list has a module, a kernel's name and
the types of its arguments. One that is out of date only wastes the other process's time.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from numba.core import event, sigutils

from faintwave.base.parallel.workers import cores
from faintwave.base.signal.kernel_cache import KernelCache


class _Starter(event.Listener):  # type: ignore[misc]
    """A Numba listener that starts the other process when a kernel is first missing from the cache."""

    def __init__(self, kernel_list: Path) -> None:
        self._line = [sys.executable, "-P", "-m", __name__, str(kernel_list)]
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, compiling: Any) -> None:
        """Start the process, if there is none yet and it has a core and a cache to use."""
        if self.process is None and cores() > 1 and isinstance(compiling.data["dispatcher"]._cache, KernelCache):
            same_modules = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            null = subprocess.DEVNULL
            with suppress(OSError):
                self.process = subprocess.Popen(self._line, stdin=null, stdout=null, stderr=null, env=same_modules)

    def on_end(self, compiling: Any) -> None:
        """Do nothing. Numba requires a listener to have this method."""


@contextmanager
def compiling_ahead(kernel_list: Path) -> Iterator[None]:
    """A context in which, if kernels must be compiled, another process helps with the listed ones until it ends."""
    starter = _Starter(kernel_list)
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


def compile_backwards(kernel_list: Path) -> None:
    """Put the listed kernels into the cache, the last one first."""
    for line in reversed(kernel_list.read_text(encoding="utf-8").splitlines()):
        with suppress(Exception):  # The line is out of date.
            module, name, types = line.split(" ", 2)
            getattr(import_module(module), name).compile(sigutils.normalize_signature(types)[0])


if __name__ == "__main__":
    if hasattr(os, "nice"):  # Where no core is idle, the work itself goes first.
        os.nice(10)
    gc.disable()  # The process is short, and nearly all that Numba makes stays in use.
    compile_backwards(Path(sys.argv[1]))
