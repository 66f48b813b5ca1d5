"""Whole jobs, which the public functions and the commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from faintwave.api.catalog import Catalog
from faintwave.api.detectors import Detectors, families_of
from faintwave.catalog.record import Record
from faintwave.families.family import Family
from faintwave.notices import Notices
from faintwave.pipeline import run_folder
from faintwave.pipeline.channel_plans import learn_families
from faintwave.pipeline.jobs import DetectJob
from faintwave.pipeline.planning import Planner
from faintwave.pipeline.settings import Settings
from faintwave.pipeline.workers import Workers
from faintwave.progress import Progress
from faintwave.waveforms.opening import open_data
from faintwave.waveforms.source import select_channels


def planner_for(
    data: Any, settings: Settings, progress: Progress, rate_hz: float | None = None, notices: Notices | None = None
) -> Planner:
    notices = notices or Notices()
    progress.start("Reading")
    return Planner(open_data(data, notices, rate_hz), settings, Workers(settings.workers, progress), notices)


def run_detect(planner: Planner, folder: Path | None, given: Sequence[Family] | None = None) -> Catalog:
    if given is None and planner.settings.detector:
        given = families_of(planner.settings.detector)
    job = DetectJob(planner, folder, given)
    record = job.run()
    if folder:
        planner.workers.progress.start("Writing the report")
        write_files(record, folder)
    job.raise_failures()
    return Catalog(record)


def run_separate(planner: Planner, folder: Path) -> Record:
    from faintwave.pipeline.separation_job import SeparateJob

    job = SeparateJob(planner, folder)
    record = job.run()
    planner.workers.progress.start("Writing the report")
    write_files(record, folder)
    job.raise_failures()
    return record


def run_learn(planner: Planner) -> Detectors:
    channels = select_channels(planner.source, planner.settings.channels, planner.settings.span)
    return Detectors(learn_families(planner, channels))


def write_files(record: Record, folder: Path) -> None:
    """Everything in a run folder that is derived from its record."""
    from faintwave.report.page import write_report
    from faintwave.report.separation_page import write_separation_report

    run_folder.write_derived_files(record, folder)
    write = write_separation_report if record.meta("command") == "separate" else write_report
    write(record, folder / run_folder.REPORT)
