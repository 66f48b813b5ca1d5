import pytest

import faintwave
from faintwave.api import watching
from faintwave.run.jobs import run_folder
from faintwave.run.live import reporting
from tests.synthetic import counts, trace


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr(watching, "write_files", run_folder.write_derived_files)
    monkeypatch.setattr(reporting.Reporter, "start", lambda _: None)


@pytest.fixture(scope="session")
def detector(tmp_path_factory):
    path = tmp_path_factory.mktemp("detector") / "pulses.npz"
    faintwave.learn(trace(counts())).save(path)
    return path
