"""The job of `faintwave watch`: opening the feed, following it, and writing the run's files at the end."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from faintwave.api.detectors import families_of
from faintwave.api.jobs import write_files
from faintwave.config.settings import Settings
from faintwave.errors import InputError
from faintwave.io.opening import addresses_of, open_data
from faintwave.live.packets import Feed
from faintwave.live.replay import ReplayFeed
from faintwave.live.seedlink import SeedLinkFeed
from faintwave.live.watch import Watch
from faintwave.notices import LOGGER, Notices
from faintwave.store.locking import sole_writer


def run_watch(
    data: Sequence[str],
    settings: Settings,
    folder: Path,
    replays: bool,
    speed: float | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """Detect in a live stream until it ends or `stop` is set, and then write the run's tables and report.

    `data` is one SeedLink address or, with `replays`, recordings to play at `speed` times real time. `say` is called
    with each detection's JSON line.
    """
    notices, given = Notices(), families_of(settings.detector) if settings.detector else None
    feed: Feed
    if replays:
        source = open_data(data, notices, None, settings.selection, settings.fdsn, settings.dialect)
        channels, origin = settings.selection.among(source.channels()), "\n".join(addresses_of(data))
        feed = ReplayFeed(source, channels, settings.span, 1.0 if speed is None else speed, origin)
    elif len(data) > 1 or speed is not None:
        raise InputError("A live run follows one server, at its own pace. For files and --speed, add --replay.")
    else:
        feed = SeedLinkFeed(data[0], settings.selection, settings.watch.stall_s, notices)
    with sole_writer(folder):
        run = Watch(feed, settings, given, folder, notices, say, addresses_of(data) if replays else []).run(stop)
        if run:
            write_files(run, folder)
    LOGGER.info("Stopped. %s", f"{folder} is up to date." if run else "Too few data had come to scan any.")
