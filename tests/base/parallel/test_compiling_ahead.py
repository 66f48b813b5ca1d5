"""Another process compiles the listed kernels, and the work then finds them in the cache."""

import subprocess
import sys
from importlib import import_module

from faintwave.api.simulating import DEMO_KERNELS

KERNELS = """from faintwave.base.signal.compiled import kernel
@kernel
def first(x):
    return x + 1
@kernel
def last(values, doubles):
    return values[0] * (1 + doubles)
"""
LIST = """own first (int64,)
own last (Array(float64, 1, 'C', False, aligned=True), bool)
own gone (int64,)
own last (int64,)
"""
WORK = """import pathlib, subprocess, numpy, own
from faintwave.base.parallel import compiling_ahead as ahead
started, start = [], subprocess.Popen
subprocess.Popen = lambda *given, **named: started.append(start(*given, **named)) or started[-1]
ahead.cores = lambda: 2
with ahead.compiling_ahead(pathlib.Path("list.txt")):
    own.first(1)
    print([process.wait() for process in started], own.last(numpy.ones(1), True), len(own.last.stats.cache_hits))
"""


def test_a_process_helps_only_if_kernels_are_missing_and_skips_lines_that_are_out_of_date(tmp_path):
    (tmp_path / "own.py").write_text(KERNELS)
    (tmp_path / "list.txt").write_text(LIST)
    outputs = [subprocess.check_output([sys.executable, "-c", WORK], cwd=tmp_path, text=True) for _ in range(2)]
    assert outputs == ["[0] 2.0 1\n", "[] 2.0 1\n"]


def test_most_of_the_kernels_that_are_listed_for_the_demo_exist():
    """If not, run `make kernels`."""
    names = [line.split()[:2] for line in DEMO_KERNELS.read_text(encoding="utf-8").splitlines()]
    assert sum(hasattr(import_module(module), name) for module, name in names) > 0.8 * len(names)
