"""Running the command, with its time, processor time and memory, those of its children included."""

import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil


class Command:
    def __init__(self, *arguments, stdout=subprocess.DEVNULL):
        line = [sys.executable, "-m", "faintwave", *map(str, arguments)]
        self.began, self.memory_mb, self.own_memory_mb = time.perf_counter(), [], []
        self.process = psutil.Popen(line, stdout=stdout, stderr=subprocess.DEVNULL, text=True)
        threading.Thread(target=self._sample, daemon=True).start()

    def wait(self):
        """The seconds that it took."""
        if status := self.process.wait():
            raise RuntimeError(f"The command ended with status {status}.")
        return time.perf_counter() - self.began

    def processor_s(self):
        return sum(sum(process.cpu_times()[:4]) for process in (self.process, *self.process.children()))

    def _sample(self):
        while self.process.returncode is None:
            with suppress(psutil.Error):
                sizes = [process.memory_info().rss / 1e6 for process in (self.process, *self.process.children())]
                self.memory_mb.append(sum(sizes))
                self.own_memory_mb.append(sizes[0])
            time.sleep(0.2)
