"""The `watch` command, which detects events in a live stream."""

import json
from typing import Annotated

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.terminal import given


def watch(
    context: typer.Context,
    data: Annotated[
        list[str], typer.Argument(metavar="seedlink://HOST:PORT", help="The server, or with --replay the data.")
    ],
    output: flags.Run,
    replay: Annotated[
        bool, typer.Option("--replay", help="Play files as if they were live, and stop at their end.")
    ] = False,
    speed: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Replay N times faster than real time. 0 is flat out.")
    ] = None,
    notify: flags.Notify = None,
    heartbeat: flags.Heartbeat = None,
    webhook: flags.Webhook = None,
    method: flags.Method = None,
    band: flags.Band = None,
    false_alarms: flags.FalseAlarms = None,
    threshold: flags.Threshold = None,
    percentile: flags.Percentile = None,
    published: flags.Published = None,
    detector: flags.Detector = None,
    start_from: flags.StartFrom = None,
    classifier: flags.Classifier = None,
    inventory: flags.Inventory = None,
    velocity_model: flags.VelocityModel = None,
    min_stations: flags.MinStations = None,
    preset: flags.Preset = None,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    config: flags.Config = None,
    workers: flags.Workers = None,
    chunk: flags.Chunk = None,
) -> None:
    """Find events in a live stream, and print each as a line of JSON.

    It runs until it is stopped. Started again on the same folder, it goes on where it was.
    """
    faintwave.watch(**given(context), on_event=lambda event: print(json.dumps(event), flush=True))
