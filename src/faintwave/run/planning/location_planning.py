"""Planning the locating of a run's events: its sensors, its velocity model and its named sources."""

from collections.abc import Sequence
from dataclasses import replace

from faintwave.data.metadata.velocity_table import read_velocities
from faintwave.data.waveforms.channels import Channel, split_ids
from faintwave.events.location.setup import LocationSetup
from faintwave.methods.detectors.presets import preset_for
from faintwave.run.config.settings import Settings
from faintwave.run.planning.network_planning import sites_from
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import SETUP_KEY, setup_of


def known_setup(run: RunDatabase | None) -> LocationSetup:
    """The run's setup. For a run from before events were located, it is what can be told from its scans."""
    if run is None or run.meta(SETUP_KEY):
        return setup_of(run) if run else LocationSetup()
    channels = {Channel(name, (), (), None): preset_for(name).name for plan in run.arrays() for name in plan.elements}
    for scan, site in sites_from(run.meta("sites")).items():
        names = split_ids(scan)
        places = site.places if len(site.places) == len(names) else [None] * len(names)
        channels |= {Channel(name, (), (), place): site.kind for name, place in zip(names, places, strict=True)}
    return LocationSetup().with_channels(channels)


def plan_location(earlier: LocationSetup, channels: Sequence[Channel], settings: Settings) -> LocationSetup:
    """The setup with these channels and settings. It keeps its velocity model and its options where none are given."""
    model, given = settings.velocity_model, settings.location.model_dump(exclude_unset=True)
    return replace(
        earlier.with_channels({channel: preset_for(channel.id, settings.preset).name for channel in channels}),
        velocities=tuple(read_velocities(model, settings.dialect)) if model else earlier.velocities,
        sources={source.name: source.place for source in settings.sources if source.place},
        options=earlier.options.model_copy(update=given),
    )
