"""The settings and the data addresses that a run was made with."""

import json

from faintwave.run.config.settings import STORED, Settings
from faintwave.run.store.run_database import RunDatabase


def settings_of(run: RunDatabase) -> Settings:
    """The settings that the run was made with, or the defaults if it has none stored."""
    return Settings.model_validate_json(run.meta("settings") or "{}", context=STORED)


def data_of(run: RunDatabase) -> list[str]:
    """The files, folders and services that the run has been given."""
    return list(json.loads(run.meta("data") or "[]"))
