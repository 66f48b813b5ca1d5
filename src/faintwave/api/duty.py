"""`status` and `notify`: what the person on duty asks of a run, and a test of the way to their phone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from faintwave.api.arguments import PathLike, TimeLike
from faintwave.api.catalog import Catalog
from faintwave.api.runs import database_of
from faintwave.base.dates import parse_time
from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.notices import listed
from faintwave.base.times import SECOND, spoken_time
from faintwave.run.config.reading import load_settings
from faintwave.run.outputs.status import ShiftSummary, status_of

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_LENGTH = re.compile(
    r"(\d{1,9}(?:\.\d*)?)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?)"
)


class Status:
    """What `status` gives. Printed, it is one screen for the change of shift."""

    def __init__(self, summary: ShiftSummary) -> None:
        self._summary = summary

    def to_dict(self) -> dict[str, Any]:
        """The status as plain values, as ``faintwave status --json`` prints it."""
        return self._summary.to_dict()

    def __repr__(self) -> str:
        return "\n".join(self._summary.lines())


def status(run: "Catalog | PathLike", since: "TimeLike" = "24h") -> Status:
    """What happened in the last stretch of a run's data, whether it is unusual, and what is broken.

    Parameters
    ----------
    run
        A `Catalog`, or a run's folder. Another process may be writing to it.
    since
        A length of time before the end of the data, such as "90min", "24h" or "7d", or else a time.
    """
    database = database_of(run)
    if not (span := database.span()):
        raise InputError("The run has scanned no data yet, so it has no status. Wait for its first minutes.")
    if length := _LENGTH.fullmatch(str(since).strip().lower()):
        start_ns = span.end_ns - round(float(length[1]) * _UNITS_S[length[2][0]] * SECOND)
    elif re.fullmatch(r"[-+]?\d{0,3}(\.\d*)?\s*[a-z]*", str(since).strip().lower()):
        raise InputError(f"--since {since!r} is neither a length nor a time. Give one such as 12h, 7d or 2024-05-30.")
    else:
        start_ns = parse_time(since)
    if start_ns >= span.end_ns:
        raise InputError(f"The run has no data since then. They end at {spoken_time(span.end_ns)}.")
    with database.snapshot():
        return Status(status_of(database, start_ns=max(start_ns, span.start_ns)))


def notify(urls: str | Sequence[str] = (), *, config: "PathLike | None" = None) -> int:
    """Send a test message, and return to how many services it went. It is an error if one does not take it.

    Parameters
    ----------
    urls
        Apprise URLs. By default those of `config`, or else those in the environment variable FAINTWAVE_NOTIFY.
    config
        A TOML file of settings.
    """
    from faintwave.run.notifying.receivers import VARIABLE, receivers_of

    options = load_settings(
        None if config is None else Path(config).expanduser(), {"notify": {"urls": urls or None}}
    ).notify
    if not (receivers := receivers_of(options.urls)):
        raise InputError(f"There is no URL to send to. Give one, as in json://127.0.0.1:8000/, or set {VARIABLE}.")
    title, body = f"{options.name or 'faintwave'}: Test", "This is a test. Alarms from faintwave will arrive like this."
    if failed := [str(receiver) for receiver in receivers if not receiver.send(title, body)]:
        raise FaintwaveError(
            f"{listed(failed)} did not take the test message. Check the address, the password or token, and the "
            "network. The command apprise -vv -b test URL gives the service's own answer."
        )
    return len(receivers)
