"""`watch`: opening the feed, following it, and writing the run's files at the end."""

import json
import os
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from faintwave.api.arguments import InventoryLike, PathLike, Recordings, TableLike, TimeLike, path_of, settings_from
from faintwave.api.catalog import Catalog
from faintwave.api.detectors import Detectors, given_families
from faintwave.api.jobs import delivery_for, write_files
from faintwave.api.stopping import stop_request
from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, Notices
from faintwave.data.feeds.packets import Feed
from faintwave.data.feeds.replay import ReplayFeed
from faintwave.data.feeds.seedlink import SeedLinkFeed
from faintwave.data.io.opening import addresses_of, open_data
from faintwave.run.config.settings import Settings
from faintwave.run.jobs import run_folder
from faintwave.run.live.watch import Watch
from faintwave.run.store.locking import sole_writer
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore


def watch(
    data: Recordings,
    output: PathLike | None = None,
    *,
    on_event: Callable[[dict[str, Any]], object] | None = None,
    stop: threading.Event | None = None,
    replay: bool = False,
    speed: float | None = None,
    webhook: str | None = None,
    notify: str | Sequence[str] | Mapping[str, Any] | None = None,
    heartbeat: float | None = None,
    detector: Detectors | PathLike | None = None,
    start_from: Detectors | PathLike | None = None,
    classifier: PathLike | None = None,
    method: str | None = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    threshold: float | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    velocity_model: "TableLike | None" = None,
    min_stations: int | None = None,
    preset: str | None = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    **settings: Any,
) -> Catalog:
    """Find events in a live stream as it comes, and return their catalog when it is stopped.

    It runs until Ctrl-C, a notebook's stop button, `stop`, `end`, or the end of a replay.

    Parameters
    ----------
    data
        A server, as in ``"seedlink://localhost:18000"``. With `replay`, recordings as for `detect`.
    output
        The run folder. Started again on the same one, it goes on where it was. By default a temporary one is used.
    on_event
        A function to call with each event and each update of one, as a dict of the catalog's columns. An exception in
        it ends the run.
    stop
        A flag that another thread, or `on_event`, can set to end the run.
    replay
        Play recordings as if they were live. A Stream is always replayed.
    speed
        Replay so many times faster than real time, or with 0 as fast as possible. By default 1.
    webhook
        A URL to which each event is posted as JSON.
    detector, start_from, classifier, method, band, false_alarms, threshold, published, inventory, velocity_model
        As for `detect`.
    notify, heartbeat, min_stations, preset, channels, start, end, workers, config, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave
    >>> stream, heard = faintwave.simulate("explosions", hours=0.1).stream, []
    >>> catalog = faintwave.watch(stream, speed=0, method="vineda", on_event=heard.append)
    >>> heard[0]["method"], len(catalog) > 0
    ('vineda', True)
    """
    chosen = settings_from(locals(), "on_event", "stop", "replay", "speed")
    items = list(data) if isinstance(data, list | tuple) else [data]
    replays = replay or not all(isinstance(item, str | os.PathLike) for item in items)

    def say(line: str) -> None:
        if on_event:
            on_event(json.loads(line))

    with tempfile.TemporaryDirectory() as scratch, stop_request(stop or threading.Event()) as flag:
        run = run_watch(items, chosen, path_of(output) or Path(scratch), replays, speed, flag, say, detector)
        if run and output is None:
            with closing(run):
                return Catalog(RunStore.copy_of(run))
        return Catalog(run or RunStore(None))


def run_watch(
    data: Any,
    settings: Settings,
    folder: Path,
    replays: bool,
    speed: float | None,
    stop: threading.Event,
    say: Callable[[str], None],
    detector: object = None,
) -> RunDatabase | None:
    """Detect in a live stream until it ends or `stop` is set, and then write the run's tables and report.

    `data` is one SeedLink address or, with `replays`, recordings to play at `speed` times real time. `say` is called
    with each detection's JSON line. Returns the run, or None if too few data came to begin one.
    """
    notices, given, delivery = Notices(), given_families(detector, settings), delivery_for(settings)
    feed: Feed
    if replays:
        source = open_data(data, notices, None, settings.selection, settings.fdsn, settings.dialect)
        channels, origin = settings.selection.among(source.channels()), "\n".join(addresses_of(data))
        feed = ReplayFeed(source, channels, settings.span, 1.0 if speed is None else speed, origin)
    elif len(data) > 1 or speed is not None:
        raise InputError("A live run follows one server, at its own pace. For files and --speed, add --replay.")
    else:
        feed = SeedLinkFeed(str(data[0]), settings.selection, settings.watch.stall_s, notices)
    with sole_writer(folder):
        run = Watch(feed, settings, given, folder, notices, say, addresses_of(data) if replays else [], delivery).run(
            stop
        )
        if run:
            run_folder.keep_objects(settings, folder)
            write_files(run, folder)
    LOGGER.info("Stopped. %s", f"{folder} is up to date." if run else "Too few data had come to scan any.")
    return run
