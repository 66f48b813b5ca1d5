"""The run folder: starting or continuing a run, and writing the files that are derived from its database."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.file_options import stored_path
from faintwave.base.files import MemoryFile, check_folder, each_in_turn, make_folder, replacing
from faintwave.base.times import to_datetime
from faintwave.data.io.writing import write_miniseed
from faintwave.data.waveforms.channels import split_ids
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.results import EpochResult
from faintwave.events.location.settings import LocationSettings
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import THRESHOLD_KEYS, Settings
from faintwave.run.config.writing import flattened, to_toml
from faintwave.run.outputs.alarm_table import ALARMS, alarm_table, write_alarms
from faintwave.run.outputs.beam_table import update_beams
from faintwave.run.outputs.catalog_tables import PICKS, update_tables
from faintwave.run.outputs.csv_file import write_fpsdma, write_hot_periods
from faintwave.run.outputs.episode_table import EPISODES, episode_table, write_episodes
from faintwave.run.outputs.family_table import FAMILIES, family_table, write_families
from faintwave.run.outputs.hand_edits import DETECTIONS, keep_edits
from faintwave.run.outputs.health_table import HEALTH, health_table, write_health
from faintwave.run.planning.planner import Planner
from faintwave.run.store.locking import writing_files
from faintwave.run.store.run_database import FILE_NAME, RunDatabase
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_settings import data_of, settings_of

CONFIG, DETECTORS, REPORT = "config.toml", "detectors.npz", "report.html"
BEAMS, BEAM_FOLDER, FPSDMA, HOT_PERIODS = "beams.csv", "beam", "fpsdma.csv", "hot_periods.csv"
DERIVED = (DETECTIONS, PICKS, FAMILIES, EPISODES, HEALTH, ALARMS, BEAMS, FPSDMA, HOT_PERIODS, CONFIG, DETECTORS, REPORT)
"""The files that are written from the run database."""
# Settings that may differ when a run is continued. They choose which data are scanned and how fast, or they are
# compared by meaning and not by value, as the threshold rule and the detector file are.
_MAY_DIFFER = {"workers", "scheduler", "chunk_s", "start", "end", "channels", "detector", "inventory", *THRESHOLD_KEYS}
_MAY_DIFFER |= {"dates", "encoding", "velocity_model", "association.min_stations"}
_MAY_DIFFER |= {"classifier", "monitoring.enabled", "start_from", "learn.look_back_h", "learn.sleep_days"}
_MAY_DIFFER |= {
    f"separation.{key}" for key in ("bands", "baseline", "baseline_days", "significance")
}  # Used after scans.
_MAY_DIFFER |= {
    key for key in flattened(Settings()) if key.startswith(("fdsn.", "watch.", "location.", "notify.", "alarms"))
}
_MAY_DIFFER -= {"location.enabled"}
_FORMER_DEFAULTS = {"empirical.bins": 50}  # A run that stored one of these goes on with today's default.


def earlier_run(
    folder: Path | None, settings: Settings, given: Sequence[Family] | None, command: str
) -> RunStore | None:
    """The run in the folder, or None if there is none with results.

    Raises InputError if it was made by another command, or with settings or families that give other results.
    """
    if folder is None:
        return None
    check_folder(folder)
    if not (folder / FILE_NAME).exists():
        return None
    store = RunStore(folder / FILE_NAME)
    if not store.has_results():
        return None
    if store.meta("command") != command:
        raise InputError(f"{folder} holds a run of faintwave {store.meta('command')}. Choose another folder with -o.")
    differences = _differences(store, settings, given)
    if differences:
        raise InputError(
            f"{folder} holds a run with other settings: {'; '.join(differences)}. "
            f"Choose another folder with -o, or go on with --config {folder / CONFIG}."
        )
    with writing_files(folder):
        keep_edits(store, folder)
    return store


def new_run(folder: Path | None) -> RunStore:
    """Open the store for a new run: in the folder, which is made if need be, or in memory if there is none."""
    if folder:
        make_folder(folder)
    return RunStore(folder and folder / FILE_NAME)


def meta_of(
    command: str,
    planner: Planner,
    has_detector: bool,
    earlier: RunDatabase | None,
    location: LocationSettings | None = None,
) -> dict[str, str]:
    """The metadata that a run stores: its command, its settings, and the paths or URLs of all its data so far.

    `location` holds the options that the run keeps, as it does its velocity model, until others are given.
    """
    data = dict.fromkeys([*(data_of(earlier) if earlier else ()), *planner.addresses])
    settings = as_stored(planner.settings, has_detector)
    model = settings.velocity_model or (settings_of(earlier).velocity_model if earlier else None)
    settings = settings.model_copy(update={"velocity_model": model, "location": location or settings.location})
    return {"command": command, "settings": settings.model_dump_json(), "data": json.dumps(list(data))}


def as_stored(settings: Settings, has_detector: bool) -> Settings:
    """Settings that repeat the run from its folder, wherever the command was given.

    A cluster's address is soon out of date, and those of a webhook and of messages may hold secrets, so none is kept.
    """
    learn = settings.learn.model_copy(update={"picks": stored_path(settings.learn.picks)})
    paths = {
        "detector": Path(DETECTORS) if has_detector else None,
        "start_from": None,  # The run holds those families.
        "classifier": None,  # And that model.
        "inventory": stored_path(settings.inventory),
        "velocity_model": stored_path(settings.velocity_model),
    }
    watch = settings.watch.model_copy(update={"webhook": None})
    notify = settings.notify.model_copy(update={"urls": ()})
    return settings.model_copy(update={**paths, "learn": learn, "watch": watch, "notify": notify, "scheduler": None})


def keep_objects(settings: Settings, folder: Path) -> None:
    """Write the picks, inventory and model that were given as objects into the run folder, for its config to name."""
    for file in (settings.learn.picks, settings.inventory, settings.velocity_model):
        if isinstance(file, MemoryFile) and not (folder / file.stored_path).exists():
            with replacing(folder / file.stored_path) as temporary:
                temporary.write_bytes(file.content)


def write_derived_files(run: RunDatabase, folder: Path) -> None:
    """Write the run's CSV tables, config file and detector file from its database. One that fails stops no other."""

    def write_config() -> None:
        with replacing(folder / CONFIG) as temporary:
            temporary.write_text(to_toml(settings_of(run)), encoding="utf-8")

    def write_tables() -> None:
        index = update_tables(run, folder)
        if not is_separated:
            each_in_turn(
                lambda: write_families(family_table(run, index), folder / FAMILIES),
                lambda: write_episodes(episode_table(run), folder / EPISODES),
                lambda: write_health(health_table(run), folder / HEALTH),
            )

    is_separated, arrays, families = run.meta("command") == "separate", run.arrays(), run.families()
    writers: list[Callable[[], object]] = [write_tables, write_config]
    writers.append(lambda: write_alarms(alarm_table(run), folder / ALARMS))
    writers += [lambda: write_fpsdma(run.peaks(), folder / FPSDMA)] * is_separated
    writers += [lambda: write_hot_periods(run.hot_periods(), folder / HOT_PERIODS)] * is_separated
    writers += [lambda: update_beams(run, folder / BEAMS)] * bool(arrays)
    writers += [lambda: detector_file.save(families, folder / DETECTORS)] * bool(families)
    each_in_turn(*writers)


def write_beam(result: EpochResult, folder: Path) -> None:
    """Write an epoch's best beam, if it has one, as miniSEED under the first element's id with location code BM."""
    beam = result.array and result.array.waveform
    if beam and np.isfinite(beam.samples).any():
        network, station, _, code = split_ids(result.scan)[0].split(".", 3)
        channel = f"{network}.{station}.BM.{code}"
        name = re.sub(r"[^\w.]", "_", f"{channel}.{to_datetime(result.mark.epoch_ns):%Y%m%dT%H%M%S}.mseed")
        write_miniseed(
            folder / BEAM_FOLDER / name, channel, [RawTrace(beam.time_ns(0), beam.grid.rate_hz, beam.samples)]
        )


def _differences(run: RunDatabase, settings: Settings, given: Sequence[Family] | None) -> list[str]:
    """In words, each difference in settings or families that keeps the stored run from being continued."""
    before, now = settings_of(run), as_stored(settings, bool(given))
    old, new, defaults = flattened(before), flattened(now), flattened(Settings())
    old |= {key: new[key] for key, was in _FORMER_DEFAULTS.items() if (old[key], new[key]) == (was, defaults[key])}
    compared = [key for key in old if key not in _MAY_DIFFER or (key in THRESHOLD_KEYS and before.rule != now.rule)]
    found = [f"{key} was {_shown(old[key])} and is now {_shown(new[key])}" for key in compared if old[key] != new[key]]
    if bool(before.detector) != bool(given):
        found.append("it was made with a detector file" if before.detector else "it was made without a detector file")
    elif given and detector_file.fingerprint(given) != detector_file.fingerprint(run.fixed_families()):
        found.append("the detector file holds other families")
    return found


def _shown(value: object) -> str:
    return "not set" if value is None else str(value)
