import gc
import os
from pathlib import Path

# Tests run in parallel already. Set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


# The slowest files begin first, so that no core waits for one of them in the end.
SLOWEST = (
    "test_tutorial",
    "test_earthquakes",
    "test_real_networks",
    "test_watch",
    "test_living_families",
    "test_operation",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process takes a whole file, and all tests that share the run in the fixture `volcano`."""
    groups = {
        item: "test_earthquakes" if "volcano" in getattr(item, "fixturenames", ()) else item.path.stem for item in items
    }
    for item, group in groups.items():
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: groups[item] not in SLOWEST)


def pytest_collection_finish():
    """The collector need not walk through the imported modules again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def missing(reason):
    """What a test needs may be absent on a user's machine, but not in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. docs/testing.md says what it holds."""
    folder = Path(os.environ.get("FAINTWAVE_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "redoubt-swarm").is_dir():
        missing("The real recordings are missing. Set FAINTWAVE_DATA to their folder.")
    return folder


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def no_report(monkeypatch):
    from faintwave.api import jobs
    from faintwave.run.jobs import run_folder

    monkeypatch.setattr(jobs, "write_files", run_folder.write_derived_files)


@pytest.fixture
def command(capsys):
    """Runs `faintwave` with some arguments, and gives its exit status, stdout and stderr."""
    from faintwave.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run
