"""The `export` command, which writes a run's events in other formats."""

from pathlib import Path
from typing import Annotated

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.terminal import given


def export(
    context: typer.Context,
    run: flags.MadeRun,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="csv, quakeml, jsonl, mseed, rsam, or for hypoDD pha, dtcc or sta. By default, by the file's name.",
        ),
    ] = None,
    family: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this family, or 'none'. May be repeated.")
    ] = None,
    classes: Annotated[
        list[str] | None, typer.Option("--class", metavar="NAME", help="Only this class, or 'none'. May be repeated.")
    ] = None,
    false_alarms: Annotated[
        str | None, typer.Option(metavar="RATE", help="Only events that noise gives this seldom, as in 1/month.")
    ] = None,
    unconfirmed: Annotated[bool, typer.Option("--unconfirmed", help="Also the detections that made no event.")] = False,
    rejected: Annotated[
        bool, typer.Option("--rejected", help="The events that an analyst has rejected, and no others.")
    ] = False,
    min_magnitude: Annotated[
        float | None, typer.Option(metavar="M", help="Only events of this magnitude or more.")
    ] = None,
    max_magnitude: Annotated[
        float | None, typer.Option(metavar="M", help="Only events of this magnitude or less.")
    ] = None,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    data: Annotated[
        list[str] | None,
        typer.Option("--data", metavar="DATA", help="For mseed, the recordings. By default, those the run was given."),
    ] = None,
    before: Annotated[float, typer.Option(metavar="SECONDS", help="For mseed, how much before each onset.")] = 5.0,
    after: Annotated[float, typer.Option(metavar="SECONDS", help="For mseed, how much after each end.")] = 5.0,
    step: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For rsam, each row's time: whole minutes. By default 600.")
    ] = None,
) -> None:
    """Write a run's events, or some of them, as CSV, QuakeML, JSON lines, miniSEED snippets or hypoDD's input.

    The format rsam is each channel's RSAM, SSAM and DSAR through time, as CSV.
    """
    from faintwave.api.exporting import format_of
    from faintwave.base.notices import counted

    count = faintwave.Catalog.open(run).export(output, format_name, **given(context, "run", "output", "format_name"))
    noun = {"sta": "station", "rsam": "row"}.get(format_of(format_name, output), "row" if unconfirmed else "event")
    print(f"Wrote {counted(count, noun)} to {output}")
