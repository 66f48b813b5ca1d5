"""The job of `faintwave demo`: simulate a recording, detect its events, and score the result."""

from pathlib import Path

from faintwave.api.catalog import Catalog
from faintwave.api.jobs import planner_for, run_detect
from faintwave.config.settings import Settings
from faintwave.errors import InputError
from faintwave.evaluation.scoring import Score, score
from faintwave.notices import Notices
from faintwave.progress import Progress
from faintwave.simulation.scenarios import simulate
from faintwave.simulation.strombolian import CHANNEL
from faintwave.store.run_database import FILE_NAME, RunDatabase
from faintwave.times import SECOND


def run_demo(folder: Path, progress: Progress, tolerance_s: float) -> tuple[Catalog, Score]:
    """Detect in a simulated hour of Strombolian explosions, and return the catalog and its score against the truth.

    The data and the run are written to `folder`. A detection within `tolerance_s` of a simulated onset can match it.
    """
    if (folder / FILE_NAME).is_file() and any(s.name != CHANNEL for s in RunDatabase(folder / FILE_NAME).scans()):
        raise InputError(f"{folder} holds a run on other data. Choose another folder for the demo with -o.")
    notices = Notices()
    notices.explain("These data are simulated: an hour of Strombolian explosions in tremor and wind, on one sensor.")
    simulation = simulate("strombolian")
    paths = simulation.write(folder / "data")
    catalog = run_detect(planner_for(paths, Settings(), progress, notices=notices), folder)
    found_ns = [detection.time_ns for detection in RunDatabase.of_run(folder).events()]
    return catalog, score(found_ns, [event.time_ns for event in simulation.events], round(tolerance_s * SECOND))
