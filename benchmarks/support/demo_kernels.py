"""Prints the kernels that the demo compiles into an empty cache, in their order, as `compiling_ahead` reads them."""

import tempfile
from contextlib import nullcontext

from numba.core import event

import faintwave
from faintwave.api import simulating


def called_from_python(events):
    """The lines for the compilations that are not part of another."""
    depth = 0
    for _, each in events:
        if each.is_start and not depth:
            function = each.data["dispatcher"].py_func
            yield f"{function.__module__} {function.__name__} {tuple(each.data['args'])!r}"
        depth += 1 if each.is_start else -1


if __name__ == "__main__":
    simulating.compiling_ahead = nullcontext
    with tempfile.TemporaryDirectory() as folder, event.install_recorder("numba:compile") as recorder:
        faintwave.demo(folder, progress=False)
    print(*called_from_python(recorder.buffer), sep="\n")
