"""For each method: chunks, workers, a cluster, kill -9 and a full disk never change the catalog."""

import json
import multiprocessing
import os
import platform
import resource
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import loky
import numpy as np
import pytest

import faintwave
from faintwave.base.notices import Notices
from faintwave.base.parallel.cluster import DaskCluster
from faintwave.run.jobs import job
from faintwave.run.store.locking import sole_writer
from faintwave.run.store.run_store import RunStore
from testbed import arrays
from tests.synthetic import counts, trace, write
from tests.watching import wait_for

pytestmark = [pytest.mark.usefixtures("no_report"), pytest.mark.filterwarnings("ignore:.*use of fork")]
METHODS = ["auto", "stalta", "correlation", "subspace", "vineda", "empirical", "fisher", "hough"]


@pytest.fixture(scope="module")
def detect(tmp_path_factory):
    """Runs a method on data that suit it, in six epochs, and gives its table."""
    folder = tmp_path_factory.mktemp("data")
    write(folder / "one" / "a.mseed", trace(counts()))
    for each in arrays.waves((300, 500, 90, 1.0), record_s=1200, positions=arrays.SMALL_M):
        each.stats.sac = {"stla": each.stats.coordinates.latitude, "stlo": each.stats.coordinates.longitude}
        write(folder / "array" / each.id, each, format="SAC")

    def run(method, output, **settings):
        data = folder / ("array" if method in ("fisher", "hough") else "one")
        usual = {"method": method, "noise": {"epoch_s": 200}, "chunk_s": 1, "hough": arrays.QUICK}
        assert len(faintwave.detect(data, output, **usual | settings))
        return (output / "detections.csv").read_text()

    return run


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def in_a_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(120)
    return child.exitcode


@pytest.mark.parametrize("method", METHODS)
def test_chunks_workers_and_kill_9_within_a_commit(detect, tmp_path, method):
    expected = detect(method, tmp_path / "plain", chunk_s=1e6, workers=1)
    assert detect(method, tmp_path / "threads", workers=3) == expected

    def killed():
        add, calls = RunStore._add, iter(range(2, -1, -1))
        RunStore._add = lambda *arguments: add(*arguments) or next(calls) or os.kill(os.getpid(), signal.SIGKILL)
        detect(method, tmp_path / "run")

    assert in_a_child(killed) == -signal.SIGKILL
    assert len(faintwave.Catalog.open(tmp_path / "run")) < len(expected.splitlines())
    assert detect(method, tmp_path / "run") == expected


@pytest.mark.parametrize("most_bytes", [1000, 150_000, 300_000])
def test_a_full_disk_is_an_error_with_a_way_out(detect, tmp_path, most_bytes):
    def starved():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
        with pytest.raises(faintwave.FaintwaveError, match="run the command again"):
            detect("stalta", tmp_path / "run")

    expected = detect("stalta", tmp_path / "plain")
    assert in_a_child(starved) == 0
    assert detect("stalta", tmp_path / "run") == expected


def test_processes_give_what_threads_do(detect, tmp_path, monkeypatch):
    expected, workers, get = detect("auto", tmp_path / "plain"), [], loky.get_reusable_executor
    monkeypatch.setattr(job, "_WORTH_PROCESSES_NS", 0)
    monkeypatch.setattr(loky, "get_reusable_executor", lambda *a, **k: workers.append(get(*a, **k)) or workers[-1])
    assert detect("auto", tmp_path / "run", workers=2) == expected
    learning, scanning = workers
    assert learning is scanning
    scanning.shutdown()


def test_ctrl_c_says_how_to_go_on(tmp_path):
    data = write(tmp_path / "a.mseed", trace(np.tile(counts(), 30)))
    line = [sys.executable, "-m", "faintwave", "detect", data, "-o", tmp_path / "run", "--method", "stalta"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        wait_for((tmp_path / "run" / "run.sqlite").exists)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert (process.returncode, "the same command goes on" in said, "Traceback" in said) == (130, True, False)
    assert len(faintwave.detect(data, tmp_path / "run", method="stalta")) == len(
        faintwave.detect(data, method="stalta")
    )


def test_a_second_writer_is_refused_and_readers_and_the_writer_do_not_wait(detect, tmp_path):
    detect("stalta", tmp_path, end="2021-03-04T12:00")
    with sole_writer(tmp_path), closing(RunStore(tmp_path / "run.sqlite")) as store, store.transaction() as database:
        database.execute("DELETE FROM detections")
        with pytest.raises(faintwave.InputError, match="Another faintwave is writing"):
            detect("stalta", tmp_path)
        assert len(faintwave.Catalog.open(tmp_path)) == 17
        database.rollback()
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as reader:
        reader.execute("BEGIN").execute("SELECT count(*) FROM detections").fetchall()
        assert len(detect("stalta", tmp_path).splitlines()) == 1 + 34


@pytest.mark.parametrize("method", METHODS)
def test_a_cluster_gives_what_one_machine_does(detect, cluster, tmp_path, method):
    assert detect(method, tmp_path / "run", scheduler=cluster.scheduler_address) == detect(method, tmp_path / "plain")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Dask's setting is one of glibc's.")
def test_a_worker_of_a_cluster_reuses_the_memory_of_freed_arrays(cluster):
    def page_faults(arrays):
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(arrays):
            np.ones(2**17)  # 256 pages.
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    (faults,) = DaskCluster(cluster.scheduler_address, Notices()).map(page_faults, [100])
    assert faults < 1000


def test_a_worker_that_is_killed_midway_costs_nothing(detect, cluster, tmp_path, monkeypatch):
    expected, commit = detect("stalta", tmp_path / "plain", noise={"epoch_s": 60}), RunStore.commit
    victims = [nanny.pid for nanny in cluster.workers.values()][:1]
    monkeypatch.setattr(
        RunStore, "commit", lambda *a: commit(*a) or (victims and os.kill(victims.pop(), signal.SIGKILL))
    )
    assert detect("stalta", tmp_path / "run", noise={"epoch_s": 60}, scheduler=cluster.scheduler_address) == expected
    assert not victims


def test_a_scheduler_without_faintwave_is_explained(detect, tmp_path):
    code = "import sys; sys.modules['faintwave'] = None; from distributed.cli.dask_scheduler import main; main()"
    announced = tmp_path / "scheduler.json"
    options = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={announced}"]
    with subprocess.Popen([sys.executable, "-c", code, *options], stderr=subprocess.DEVNULL) as scheduler:
        try:
            wait_for(lambda: announced.exists() and announced.read_text().rstrip().endswith("}"))
            with pytest.raises(faintwave.FaintwaveError, match="scheduler and workers all have faintwave"):
                detect("stalta", tmp_path / "run", scheduler=json.loads(announced.read_text())["address"])
        finally:
            scheduler.kill()
