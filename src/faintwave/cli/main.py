"""The entry point of the `faintwave` command: its subcommands, error messages and exit codes."""

import atexit
import gc
import os
import signal
import sys
import threading
from typing import Annotated

import typer

from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.garbage import OBJECTS_A_COLLECTION
from faintwave.cli import (
    data_commands,
    duty_commands,
    evaluation_commands,
    export_command,
    run_commands,
    trial_commands,
    watch_command,
)
from faintwave.cli.terminal import printed_notices
from faintwave.version import __version__

_SIGNAL_EXIT_CODES = (128 + signal.SIGINT, 128 + signal.SIGTERM)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    trial_commands.demo,
    data_commands.info,
    run_commands.detect,
    run_commands.learn,
    run_commands.locate,
    run_commands.classify,
    run_commands.separate,
    watch_command.watch,
    duty_commands.status,
    duty_commands.review,
    duty_commands.serve,
    duty_commands.notify,
    evaluation_commands.score,
    evaluation_commands.compare,
    evaluation_commands.sensitivity,
    run_commands.report,
    export_command.export,
    trial_commands.simulate,
    data_commands.init,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"faintwave {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Find weak events in continuous infrasound and seismic recordings.

    Start with: faintwave detect DATA -o run
    """


def _terminate(*_: object) -> None:
    """Exit on SIGTERM, as a batch system or systemd sends. Unlike the default, this leaves no half-written file."""
    sys.exit(_SIGNAL_EXIT_CODES[1])


def main(arguments: list[str] | None = None) -> None:
    """Run the `faintwave` command with these arguments, or else those of the process.

    It exits with 0 when done, 2 when the input or the options are wrong, and 1 on any other failure.
    """
    # Work is shared out by --workers. Threads within the linear algebra would only get in its way.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if arguments is None:  # The process is this command's own.
        gc.set_threshold(OBJECTS_A_COLLECTION)
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
    try:
        with printed_notices():
            app(arguments, prog_name="faintwave")
    except SystemExit as stopped:
        if stopped.code in _SIGNAL_EXIT_CODES:
            print("Stopped. What was done is kept, and the same command goes on from there.", file=sys.stderr)
        raise
    except FaintwaveError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: out of memory. Try fewer --workers, or a shorter --chunk.")
    except OSError as error:
        sys.exit(f"Error: {error}. Put that right, and run the command again.")
