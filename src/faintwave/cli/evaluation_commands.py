"""The commands that measure how well detection works: `score`, `compare` and `sensitivity`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.terminal import given


def score(
    context: typer.Context,
    catalog: Annotated[Path, typer.Argument(metavar="RUN_OR_CSV", help="A run folder, or a table with a time column.")],
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", help="True onsets, as CSV or QuakeML.")],
    tolerance: flags.Tolerance = 1.0,
    origins: Annotated[bool, typer.Option("--origins", help="Compare origin times, and not first arrivals.")] = False,
    quality: flags.Quality = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    bin_s: Annotated[
        float | None,
        typer.Option("--bin", metavar="SECONDS", help="For true negatives. By default twice the tolerance."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Write missed.csv and extra.csv here.")
    ] = None,
) -> None:
    """Match a catalog to a reference, one to one, and give the confusion matrix and its indices."""
    result = faintwave.score(**given(context, "as_json", "bin_s"), bin=bin_s)
    print(json.dumps(result.to_dict()) if as_json else result)


def compare(
    context: typer.Context,
    data: flags.Data,
    output: flags.Folder,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method", "--methods", metavar="NAME", help="May be repeated. By default all that suit one channel."
        ),
    ] = None,
    reference: flags.Reference = None,
    tolerance: flags.Tolerance = 1.0,
    quality: flags.Quality = None,
    band: flags.Band = None,
    false_alarms: flags.FalseAlarms = None,
    threshold: flags.Threshold = None,
    published: flags.Published = None,
    detector: flags.Detector = None,
    picks: flags.Picks = None,
    inventory: flags.Inventory = None,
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
    """Run several methods on the same data: their rates side by side, and ROC curves given a reference."""
    print(faintwave.compare(**given(context), progress=True))
    print(f"Wrote {output / 'rates.csv'}{f', {output}/roc.csv' if reference else ''} and {output / 'report.html'}")


def sensitivity(
    context: typer.Context,
    data: flags.Data,
    output: flags.Folder,
    detector: flags.Detector = None,
    method: flags.Method = None,
    band: flags.Band = None,
    false_alarms: flags.FalseAlarms = None,
    threshold: flags.Threshold = None,
    published: flags.Published = None,
    max_epochs: Annotated[int, typer.Option(min=1, metavar="N", help="The most epochs to try on each channel.")] = 100,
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
    """Add a detector's events to your own noise, to see how small an event would be missed, and when."""
    print(faintwave.sensitivity(**given(context), progress=True))
    print(f"Wrote levels.csv, probability.csv and report.html in {output}")
