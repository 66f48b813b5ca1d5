"""`locate`: locating and sizing a run's events again, from what the run holds."""

from dataclasses import replace
from typing import Any

from faintwave.api.arguments import InventoryLike, PathLike, TableLike, settings_from
from faintwave.api.catalog import Catalog
from faintwave.api.progress_display import shown
from faintwave.api.runs import changing, database_of
from faintwave.base.errors import InputError
from faintwave.base.file_options import stored_path
from faintwave.base.notices import Notices, listed
from faintwave.base.parallel.workers import Workers
from faintwave.base.progress import Progress
from faintwave.data.metadata.inventory import with_inventory
from faintwave.data.waveforms.geometry import distances_m, positions_m
from faintwave.events.location.setup import LocationSetup
from faintwave.run.config.settings import Settings
from faintwave.run.jobs import run_folder
from faintwave.run.jobs.cataloguing import store_setup, update_catalog
from faintwave.run.planning.location_planning import known_setup, plan_location
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_settings import settings_of


def locate(
    run: Catalog | PathLike,
    *,
    velocity_model: "TableLike | bool | None" = None,
    inventory: "InventoryLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Catalog:
    """Locate and size a run's events again, with another model or inventory. No recording is read.

    Parameters
    ----------
    run
        A `Catalog`, or a folder that `detect` or `watch` wrote. A run in a folder is changed there, with its tables and
        its report. One in memory is left as it is.
    velocity_model
        As for `detect`. By default the run keeps the model that it has. False drops it, and a speed is fitted.
    inventory
        As for `detect`. By default the run keeps the coordinates and responses that it has.
    config
        A TOML file. Its model, its inventory, its named sources and its section "location" are used.
    workers, progress, **settings
        As for `detect`, as in ``location={"station_delays": False}``.
    """
    given = settings_from(locals() | {"velocity_model": None if velocity_model is False else velocity_model}, "run")
    with shown(progress) as bar:
        return run_locate(database_of(run), given, velocity_model is False, bar)


def run_locate(run: RunDatabase, given: Settings, drops_model: bool, progress: Progress) -> Catalog:
    """Locate the events of a run with the settings that are given, and write its files if it has a folder."""
    folder = run.path.parent if run.path else None
    if run.meta("command") != "detect":
        raise InputError(
            f"{folder or 'The catalog'} holds a run of faintwave {run.meta('command')}, "
            "whose events have no picks to locate."
        )
    before = settings_of(run)
    if not (before.location.enabled and given.location.enabled):
        raise InputError("With location.enabled = false no onsets are read. Run detect without it, into a new folder.")
    settings = given.model_copy(update={"preset": before.preset, "sources": given.sources or before.sources})
    setup = _planned(run, settings.model_copy(update={"velocity_model": None}) if drops_model else settings)
    setup = replace(setup, velocities=()) if drops_model else setup
    with changing(run) as store:
        store.set_meta("settings", _as_stored(before, given, setup).model_dump_json())
        store_setup(store, setup, afresh=True)
        progress.start("Locating events")
        update_catalog(store, before.epoch_ns, Workers(given.workers, progress))
        if folder:
            progress.start("Writing the report")
            run_folder.keep_objects(given, folder)
    return Catalog(store)


def _planned(run: RunDatabase, settings: Settings) -> LocationSetup:
    earlier, span = known_setup(run), run.span()
    channels = [replace(channel, coverage=(span,)) for channel in earlier.channels.values()] if span else []
    setup = plan_location(earlier, with_inventory(channels, settings.inventory, settings.dialect, Notices()), settings)
    for places in map(setup.places, set(setup.kinds.values())):
        if len(places) > 2 and not distances_m(positions_m(list(places.values()))).max() > 0:
            raise InputError(
                f"{listed(sorted(places), 4)} all have the same position, so no event can be located. "
                "Give each station its own coordinates with --inventory. The run is as it was."
            )
    return setup


def _as_stored(before: Settings, given: Settings, setup: LocationSetup) -> Settings:
    """The run's settings with the new files and options, so that its config file repeats what it now holds."""
    model = (stored_path(given.velocity_model) or before.velocity_model) if setup.velocities else None
    inventory = stored_path(given.inventory) or before.inventory
    return before.model_copy(update={"location": setup.options, "velocity_model": model, "inventory": inventory})
