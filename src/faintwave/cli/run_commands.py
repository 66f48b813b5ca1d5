"""The commands that process recordings, `detect`, `learn` and `separate`, and those that redo part of a run."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.terminal import few_notices, given


def detect(
    context: typer.Context,
    data: flags.Data,
    output: flags.Run,
    method: flags.Method = None,
    band: flags.Band = None,
    false_alarms: flags.FalseAlarms = None,
    threshold: flags.Threshold = None,
    percentile: flags.Percentile = None,
    published: flags.Published = None,
    detector: flags.Detector = None,
    start_from: flags.StartFrom = None,
    classifier: flags.Classifier = None,
    notify: flags.Notify = None,
    heartbeat: flags.Heartbeat = None,
    webhook: flags.Webhook = None,
    inventory: flags.Inventory = None,
    velocity_model: flags.VelocityModel = None,
    min_stations: flags.MinStations = None,
    write_beam: flags.WriteBeam = None,
    picks: flags.Picks = None,
    multichannel: flags.Multichannel = None,
    length: flags.Length = None,
    dimension: flags.Dimension = None,
    align: flags.Alignment = None,
    noise: flags.Noise = None,
    preset: flags.Preset = None,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    config: flags.Config = None,
    workers: flags.Workers = None,
    chunk: flags.Chunk = None,
    scheduler: flags.Scheduler = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every choice that is made, and every warning.")
    ] = False,
) -> None:
    """Find events, and write a catalog and a report.

    Run again on the same folder, it resumes, and takes in only what is new.
    """
    with nullcontext() if verbose else few_notices():
        catalog = faintwave.detect(**given(context, "verbose"), progress=True)
    print(catalog)
    print_files(output)


def learn(
    context: typer.Context,
    data: flags.Data,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The detector file, as in vent.npz.")],
    templates: Annotated[
        bool, typer.Option("--templates", help="Each file of DATA is one event that you cut, to use as a template.")
    ] = False,
    picks: flags.Picks = None,
    multichannel: flags.Multichannel = None,
    length: flags.Length = None,
    dimension: flags.Dimension = None,
    align: flags.Alignment = None,
    method: flags.Method = None,
    band: flags.Band = None,
    false_alarms: flags.FalseAlarms = None,
    published: flags.Published = None,
    inventory: flags.Inventory = None,
    noise: flags.Noise = None,
    preset: flags.Preset = None,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    config: flags.Config = None,
    workers: flags.Workers = None,
    chunk: flags.Chunk = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Find families of like events, and save their detectors."""
    from faintwave.methods.families.detector_file import check_destination

    check_destination(output)
    options: dict[str, Any] = given(context, "data", "output", "templates") | {
        "templates" if templates else "data": data
    }
    detectors = faintwave.learn(**options, progress=True)
    detectors.save(output)
    print(detectors)
    print(f"Wrote {output}. Use it with: faintwave detect DATA --detector {output} -o RUN")


def separate(
    context: typer.Context,
    data: flags.Data,
    output: flags.Run,
    write_components: Annotated[
        bool | None, typer.Option("--write-components", help="Write each component at each station as miniSEED.")
    ] = None,
    baseline: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="START END", help="A quiet period to compare with. By default the ten days before."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="What finds events on a component: empirical, stalta or vineda.")
    ] = None,
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Filter first. By default nothing is.")
    ] = None,
    notify: flags.Notify = None,
    heartbeat: flags.Heartbeat = None,
    false_alarms: flags.FalseAlarms = None,
    threshold: flags.Threshold = None,
    published: flags.Published = None,
    inventory: flags.Inventory = None,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    config: flags.Config = None,
    workers: flags.Workers = None,
    chunk: flags.Chunk = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Separate a network's hours into independent components, and say when a new source appeared.

    Run again on the same folder, it resumes, and takes in only what is new.
    """
    print(faintwave.separate(**given(context), progress=True))
    print_files(output)


def locate(
    context: typer.Context,
    run: flags.MadeRun,
    velocity_model: flags.VelocityModel = None,
    no_velocity_model: Annotated[
        bool, typer.Option("--no-velocity-model", help="Drop the run's model, and fit one speed.")
    ] = False,
    inventory: flags.Inventory = None,
    encoding: flags.Encoding = None,
    config: flags.Config = None,
    workers: flags.Workers = None,
) -> None:
    """Locate and size a run's events again, with another model or inventory. No recording is read.

    The run keeps whatever is not given anew.
    """
    if velocity_model and no_velocity_model:
        raise faintwave.InputError("Give either --velocity-model or --no-velocity-model.")
    options: dict[str, Any] = given(context, "no_velocity_model") | (
        {"velocity_model": False} if no_velocity_model else {}
    )
    print(faintwave.locate(**options, progress=True))
    print_files(run if run.is_dir() else run.parent)


def classify(
    context: typer.Context,
    run: flags.MadeRun,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with class, and event_id or time and optionally end."),
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="MODEL", help="Write the model to this file.")] = None,
    classifier: flags.Classifier = None,
    plain: Annotated[bool, typer.Option("--plain", help="Drop the run's model, and use the plain rules.")] = False,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
) -> None:
    """Learn your own classes from labelled events, and name every event of a run. No recording is read.

    The run keeps the model for the events that come later.
    """
    print(faintwave.classify(**given(context)))
    print_files(run if run.is_dir() else run.parent)
    if save:
        print(f"Wrote {save}. Use it with: faintwave detect DATA --classifier {save} -o RUN")


def report(run: flags.MadeRun) -> None:
    """Draw a run's report again, and write its other files, from run.sqlite."""
    faintwave.Catalog.open(run).write_report()
    print_files(run if run.is_dir() else run.parent)


def print_files(folder: Path) -> None:
    """Print the paths of the main output files that exist in a run folder."""
    from faintwave.base.notices import listed
    from faintwave.run.jobs.run_folder import BEAMS, FPSDMA, HOT_PERIODS, REPORT
    from faintwave.run.outputs.hand_edits import DETECTIONS

    paths = (folder / name for name in (DETECTIONS, BEAMS, FPSDMA, HOT_PERIODS, REPORT))
    print(f"Wrote {listed([str(path) for path in paths if path.exists()])}")
