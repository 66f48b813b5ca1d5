"""Planning for the associator: which microphones are tested for coherence, and what it is told of the run."""

import json
from collections.abc import Sequence

import numpy as np

from faintwave.base import limits
from faintwave.base.signal.graphs import connected_labels
from faintwave.data.waveforms.channels import sensor_of, split_ids, station_of
from faintwave.data.waveforms.geometry import distances_m
from faintwave.events.association.plan import NetworkPlan, Sensor
from faintwave.events.catalog.network import Network
from faintwave.events.onsets import tuning
from faintwave.methods.detectors.presets import time_scale_of
from faintwave.methods.families.sources import period_of
from faintwave.run.config.settings import Settings
from faintwave.run.planning.array_finding import positions_of
from faintwave.run.planning.network_planning import sites_from
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.microphone_scan import MicrophoneScan
from faintwave.run.store.run_database import RunDatabase


def microphone_scans(scans: Sequence[ChannelScan], settings: Settings) -> list[MicrophoneScan]:
    """A scan for each group of microphones that are close by their coordinates, and one for those with none."""
    heard = [scan for scan in scans if scan.finds_onsets and scan.preprocessing.preset.name == "infrasound"]
    # One sensor may be recorded at several rates, and is coherent with itself in any wind.
    by_sensor = {sensor_of(s.names[0]): s for s in sorted(heard, key=lambda scan: max(scan.channels[0].rates_hz))}
    microphones = [scan for scan in heard if any(scan is kept for kept in by_sensor.values())]
    placed = [scan for scan in microphones if scan.channels[0].coordinates]
    bare = [scan for scan in microphones if not scan.channels[0].coordinates]
    groups: list[tuple[list[ChannelScan], float | None]] = [(bare, None)]
    if len(bare) > limits.ARRAY_ELEMENTS:  # Too many to compare each with each, so their codes must say.
        stations = dict.fromkeys(station_of(scan.names[0]) for scan in bare)
        groups = [([scan for scan in bare if station_of(scan.names[0]) == name], None) for name in stations]
    if placed:
        apart_m = distances_m(positions_of([scan.channels[0] for scan in placed]))
        labels = connected_labels(apart_m <= tuning.CLOSE_M)
        for own in (np.flatnonzero(labels == label) for label in np.unique(labels)):
            # Microphones with the same coordinates have been given those of their station.
            groups.append(([placed[i] for i in own], float(apart_m[np.ix_(own, own)].max()) or tuning.CLOSE_M))
    return [
        MicrophoneScan(
            [scan.channels[0] for scan in group],
            min((scan.preprocessing for scan in group), key=lambda preprocessing: preprocessing.band[1]),
            aperture_m,
            settings.rule.per_day,
        )
        for group, aperture_m in groups
        if len(group) > 1
    ]


def onset_bands(scans: Sequence[ChannelScan], earlier: str) -> str:
    """The widest band of usual onsets and of brief ones, as JSON. `earlier` is the same for the run so far."""
    bands = json.loads(earlier or "{}")
    for name, (low, high) in (pair for scan in scans for pair in scan.onset_bands.items()):
        bands[name] = min(low, bands.get(name, [low])[0]), max(high, bands.get(name, [high])[-1])
    return json.dumps(bands)


def network_plan(run: RunDatabase, settings: Settings) -> NetworkPlan:
    """The plan for all the channels that the run has ever been given."""
    sites, rules, options = sites_from(run.meta("sites")), run.confirmation(), settings.association
    sensors = {channel: Sensor(site.kind, None) for scan, site in sites.items() for channel in split_ids(scan)}
    sensors |= {
        scan: Sensor(site.kind, next(iter(site.places), None)) for scan, site in sites.items() if scan in sensors
    }
    return NetworkPlan(
        per_day=settings.rule.per_day,
        sensors=sensors,
        scans=list(sites),
        joining=Network.from_json(run.meta("network")),
        part_count=rules.part_count if rules else 1,
        time_scale=min((time_scale_of(info.band) for info in run.scans() if info.name in sites), default=1.0),
        window_s=options.window_s,
        stacks_sources=options.stack,
        air_ratios={source.name: source.seismic_m_s / source.sound_m_s for source in settings.sources},
        periodic=frozenset(family.name for family in run.families() if period_of(family)),
    )
