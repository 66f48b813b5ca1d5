"""The commands for the person on duty: `status`, `review`, `serve` and `notify`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.terminal import given


def status(
    run: flags.MadeRun,
    since: Annotated[
        str, typer.Option(metavar="LENGTH", help="How far back from the newest data, as in 12h or 7d, or a time.")
    ] = "24h",
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Say what happened, whether it is unusual, and what is broken."""
    found = faintwave.status(run, since)
    print(json.dumps(found.to_dict(), indent=1) if as_json else found)


def review(
    context: typer.Context,
    run: flags.MadeRun,
    decisions: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A table with event_id, and any of review, class, quality and note."),
    ] = None,
    who: Annotated[str | None, typer.Option(metavar="NAME", help="For the log. By default, your account's.")] = None,
    undo: Annotated[
        str | None, typer.Option(metavar="N", help="Undo the review with this number, or the last.")
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Print every decision as CSV, with who made it and when.")] = False,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
) -> None:
    """Apply an analyst's decisions: accept, reject, grade, class, annotate, repick or add events.

    They are kept in the run, and outlive later data. It works beside a running watch or cron job.
    """
    if log and (decisions or undo):
        raise faintwave.InputError("--log only prints. Give it by itself.")
    if log:
        print(faintwave.Catalog.open(run).reviews().to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"), end="")
    else:
        print(faintwave.review(**given(context, "log")))


def serve(
    context: typer.Context,
    run: flags.MadeRun,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port, or 0 for any free one.")] = 8765,
    token: Annotated[
        str | None, typer.Option(metavar="SECRET", help="What visitors must give. By default, FAINTWAVE_TOKEN.")
    ] = None,
    allow_hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="A name under which it is reached. May be repeated."),
    ] = None,
    data: Annotated[
        list[str] | None, typer.Option("--data", metavar="DATA", help="The recordings, if not those the run was given.")
    ] = None,
) -> None:
    """Serve the report, kept current and with review, and an FDSN event service. It runs until it is stopped."""
    faintwave.serve(**given(context), on_ready=lambda url: print(f"Serving {run} at {url}", flush=True))


def notify(
    urls: Annotated[
        list[str] | None,
        typer.Argument(metavar="[URL]...", help="By default those of --config, or of FAINTWAVE_NOTIFY."),
    ] = None,
    config: flags.Config = None,
) -> None:
    """Send a test message to Apprise URLs, as --notify would send an alarm."""
    from faintwave.base.notices import counted

    print(f"Sent a test message to {counted(faintwave.notify(urls or (), config=config), 'URL')}.")
