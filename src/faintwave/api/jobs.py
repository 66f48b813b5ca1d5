"""Opening the data, and running `detect` and `separate` on them from start to finish."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from faintwave.api.catalog import Catalog
from faintwave.api.detectors import families_of
from faintwave.base.files import each_in_turn
from faintwave.base.notices import Notices
from faintwave.base.parallel.cluster import DaskCluster
from faintwave.base.parallel.workers import Workers
from faintwave.base.progress import Progress
from faintwave.data.io.opening import addresses_of, open_data
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import Settings
from faintwave.run.jobs import run_folder
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.jobs.duty import attend
from faintwave.run.notifying.delivery import Delivery
from faintwave.run.notifying.receivers import receivers_of
from faintwave.run.outputs.cache import Cache, file_stamps
from faintwave.run.planning.planner import Planner
from faintwave.run.store.locking import sole_writer, writing_files
from faintwave.run.store.run_database import RunDatabase

if TYPE_CHECKING:
    from faintwave.run.jobs.separation_job import Components


def planner_for(
    data: Any, settings: Settings, progress: Progress, rate_hz: float | None = None, notices: Notices | None = None
) -> Planner:
    """Open the data, and return a planner for them with its workers. `rate_hz` is the sampling rate of a bare array."""
    notices = notices or Notices()
    progress.start("Reading")
    cluster = DaskCluster(settings.scheduler, notices) if settings.scheduler else None
    data = list(data) if isinstance(data, Iterator) else data
    source = open_data(data, notices, rate_hz, settings.selection, settings.fdsn, settings.dialect)
    addresses = [] if rate_hz else addresses_of(data)
    return Planner(source, settings, Workers(settings.workers, progress, cluster), notices, addresses)


def run_detect(planner: Planner, folder: Path | None, given: Sequence[Family] | None = None) -> Catalog:
    """Detect events, and write the run's tables and report. With no folder, the run is kept in memory.

    `given` holds the families to detect with. By default they are those of the settings' detector file, if any.
    """
    if given is None and planner.settings.detector:
        given = families_of(planner.settings.detector)
    job, delivery = DetectJob(planner, folder, given), delivery_for(planner.settings)
    with sole_writer(folder):
        run = job.run()
        news = attend(run, delivery, job.earlier)
        _write_all(run, planner, folder)
    job.raise_failures()
    return Catalog(run, news)


def run_separate(planner: Planner, folder: Path | None) -> tuple[RunDatabase, "Components"]:
    """Run source separation, and write the run's tables and report.

    With no folder the run is kept in memory, and any components that were asked for are returned with it.
    """
    from faintwave.run.jobs.separation_job import SeparateJob

    job, delivery = SeparateJob(planner, folder), delivery_for(planner.settings)
    with sole_writer(folder):
        run = job.run()
        attend(run, delivery, None)
        _write_all(run, planner, folder)
    job.raise_failures()
    return run, job.components


def delivery_for(settings: Settings) -> Delivery:
    """What sends a run's alarms. A URL that cannot be used is an error, before any work is done."""

    def paint(run: RunDatabase, since_ns: int) -> bytes:
        from faintwave.report.figures.catalog_figure import alarm_picture

        return alarm_picture(run, since_ns)

    return Delivery(settings, receivers_of(settings.notify.urls), paint)


def _write_all(run: RunDatabase, planner: Planner, folder: Path | None) -> None:
    if folder:
        run_folder.keep_objects(planner.settings, folder)
        planner.workers.progress.start("Writing the report")
        write_files(run, folder)


def write_files(run: RunDatabase, folder: Path) -> None:
    """Bring the report, the tables and a run folder's other derived files up to date with the run database."""
    with writing_files(folder), run.snapshot():
        revisions, cache = run.revisions(), Cache(folder)

        def state() -> object:
            return revisions, run.description(), file_stamps(folder / name for name in run_folder.DERIVED)

        if not revisions or cache.get("files", state()) is None:
            from faintwave.report.page import write_report

            each_in_turn(
                lambda: run_folder.write_derived_files(run, folder),
                lambda: write_report(run, folder / run_folder.REPORT),
            )
            cache.keep("files", state(), b"")
