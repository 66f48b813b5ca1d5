"""Timing, and printing tables."""

import os
import subprocess
import time


def best_time(work, repeats=5):
    """The shortest of several runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def figures_of(*command):
    """The numbers on the last line that a command prints, when it is run on one thread."""
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    output = subprocess.check_output(list(map(str, command)), text=True, env=one_thread)
    return [float(word) for word in output.splitlines()[-1].split()]


def print_table(header, rows):
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
