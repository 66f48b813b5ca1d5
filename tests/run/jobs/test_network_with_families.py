"""A network run in which families form gives one catalog, however it is made."""

import os
import signal

import numpy as np
import pandas
import pytest

import faintwave
from faintwave.run.jobs import detect_job
from faintwave.run.store.run_store import RunStore
from testbed.earthquakes import Volcano, matched
from tests.run.jobs.test_operation import in_a_child
from tests.synthetic import write
from tests.watching import watch

pytestmark = [pytest.mark.usefixtures("no_report"), pytest.mark.filterwarnings("ignore:.*use of fork")]


@pytest.fixture(scope="module")
def swarm(tmp_path_factory):
    """Two sources that repeat under five stations, in four epochs, and the run that one call makes of them."""
    folder, volcano = tmp_path_factory.mktemp("swarm"), Volcano(2, 5, "Z")
    sources = volcano.sources(2).loc[np.arange(24) % 2].reset_index(drop=True)
    sources["at_s"] = 40 + np.cumsum(volcano.rng.uniform(25, 55, 24))
    sources["magnitude"] = volcano.rng.uniform(0.6, 1.8, 24)
    data = write(folder / "a.mseed", *volcano.record(sources))
    settings = {"inventory": volcano.write_table(folder / "stations.csv"), "noise": {"epoch_s": 300}, "chunk_s": 1}
    table = faintwave.detect(data, folder / "run", **settings).to_pandas()
    assert (len(table), table.family.notna().all(), matched(table, sources).miss_km.max() < 1.5) == (24, True, True)
    return data, settings, folder / "run"


@pytest.mark.parametrize(("step", "calls"), [("_add", 12), ("commit_events", 0), ("note_catalog_is_current", 0)])
def test_a_killed_run_resumes_to_the_same_bytes(swarm, tmp_path, step, calls):
    data, settings, whole = swarm

    def killed():
        original, left = getattr(RunStore, step), iter(range(calls, -1, -1))

        def dying(*arguments):
            return original(*arguments) if next(left) else os.kill(os.getpid(), signal.SIGKILL)

        setattr(RunStore, step, dying)
        detect_job._CONFIRM_EVERY_S = 0
        faintwave.detect(data, tmp_path, **settings)

    assert in_a_child(killed) == -signal.SIGKILL
    faintwave.detect(data, tmp_path, **settings)
    for name in ("detections.csv", "picks.csv"):
        assert (tmp_path / name).read_bytes() == (whole / name).read_bytes()


def test_events_that_are_listed_while_the_scans_go_on_end_as_the_same_rows(swarm, tmp_path, monkeypatch):
    data, settings, whole = swarm
    so_far, list_as_found = [], detect_job.list_as_found
    monkeypatch.setattr(detect_job, "_CONFIRM_EVERY_S", 0)
    monkeypatch.setattr(
        detect_job, "list_as_found", lambda store, spans: list_as_found(store, spans) or so_far.extend(store.events())
    )
    faintwave.detect(data, tmp_path, **settings)
    assert len({event.event_id for event in so_far}) > 10
    assert (tmp_path / "detections.csv").read_bytes() == (whole / "detections.csv").read_bytes()


def test_a_replay_gives_the_same_rows_and_every_announced_id_resolves(swarm, tmp_path):
    data, settings, whole = swarm
    lines, catalog = watch(data, tmp_path, speed=0, **settings), faintwave.Catalog.open(tmp_path)
    expected = faintwave.Catalog.open(whole).to_pandas()
    pandas.testing.assert_frame_equal(catalog.to_pandas().drop(columns="event_id"), expected.drop(columns="event_id"))
    assert sorted({catalog.event(line["event_id"]).event_id for line in lines}) == sorted(catalog.to_pandas().event_id)
