"""Picks, origins and magnitudes: against real catalogs, and on simulated networks where the truth is known."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas

import faintwave
from benchmarks.support.timing import print_table
from testbed import earthquakes, explosions
from testbed.networks import DIKE, ST_HELENS, distances_km
from testbed.noises import DATA

SEEDS = range(8)  # A run's events share the errors of its fitted medium, so it takes many runs to judge a bound.
SCENARIOS = {  # The volcano, its sources, and by how much its model is wrong, if it has one.
    "Inside, no model": ({}, {}, None),
    "Inside, verticals alone": ({"components": "Z"}, {}, None),
    "Outside, 10 to 18 km from the centre": ({}, {"radii_km": (10, 18), "magnitudes": (0.7, 2.5)}, None),
    "Inside, the right model": ({"gradient": 0.07}, {}, 0.0),
    "Inside, a model 10% too fast": ({"gradient": 0.07}, {}, 0.1),
    "Outside, a model 10% too slow": ({"gradient": 0.07}, {"radii_km": (10, 18), "magnitudes": (0.7, 2.5)}, -0.1),
    "Inside, no model for a gradient": ({"gradient": 0.07}, {}, None),
    "Inside, one clock 0.8 s late": ({"clocks_s": {"XX.S3": 0.8}}, {}, None),
}


def share(values):
    return f"{np.mean(values):.0%}" if len(values) else ""


def real_row(name, network, catalog):
    table = catalog.to_pandas()
    pairs = network.matched(table)
    deeper_km = (pairs.depth_km - pairs.true_depth_km).dropna()
    epicentres = f"{pairs.miss_km.median():.2f} km", share(pairs.miss_km <= 1.5), share(pairs.miss_km <= 3)
    depths = f"{deeper_km.median():+.1f} km", f"{deeper_km.abs().median():.1f} km"
    stated = f"{pairs.horizontal_error_km.median():.2f} km"
    borrowed = table["flags"].str.contains("family_place", na=False).sum()
    return (
        name,
        f"{table.lat.count() - borrowed} + {borrowed} of {len(table)}",
        len(pairs),
        *epicentres,
        stated,
        *depths,
    )


def pick_row(name, errors_s, count):
    errors_s = errors_s.dropna()
    spread_s = (errors_s - errors_s.median()).abs().median()
    return (
        name,
        f"{len(errors_s)} of {count}",
        f"{errors_s.median():+.3f} s",
        f"{spread_s:.3f} s",
        share(errors_s.abs() < 0.2),
    )


def pick_rows(dike):
    truth, picks = pandas.read_csv(DATA / "dike-swarm" / "picks.csv", parse_dates=["time"]), dike.picks()
    picks = picks[picks.weight > 0].assign(station=picks.channel.str.split(".").str[1])
    truth = truth.merge(
        DIKE.matched(dike.to_pandas())[["true_event", "event_id"]], left_on="event", right_on="true_event"
    )
    for phase, pairs in truth.merge(picks, "left", ["event_id", "station", "phase"]).groupby("phase"):
        yield pick_row(
            f"`dike-swarm` {phase}, QuakeMigrate's", (pairs.time_y - pairs.time_x).dt.total_seconds(), len(pairs)
        )
    truth = pandas.read_csv(DATA / "ncedc-picks" / "picks.csv", parse_dates=["time"])
    picks = faintwave.detect(DATA / "ncedc-picks" / "*.mseed").picks().assign(picked=lambda table: table.time)
    near = {"on": "time", "by": "channel", "direction": "nearest", "tolerance": pandas.Timedelta(seconds=1)}
    pairs = pandas.merge_asof(truth.astype({"time": picks.time.dtype}), picks.sort_values("time"), **near)
    yield pick_row("`ncedc-picks` P, analysts'", (pairs.picked - pairs.time).dt.total_seconds(), len(pairs))


def simulated(folder, seed, volcano_options, source_options, wrong_by, responses=True):
    volcano = earthquakes.Volcano(seed, **volcano_options)
    sources = volcano.sources(25, **source_options)
    stations = volcano.write_station_xml(folder / "a.xml") if responses else volcano.write_table(folder / "a.csv")
    model = None if wrong_by is None else volcano.write_model(folder / "model.csv", wrong_by)
    catalog = faintwave.detect(volcano.record(sources), inventory=stations, velocity_model=model)
    return earthquakes.matched(catalog.to_pandas(), sources)


def coverage_rows(folder):
    for name, scenario in SCENARIOS.items():
        pairs = pandas.concat(simulated(folder, seed, *scenario) for seed in SEEDS)
        located, deep = pairs[pairs.lat.notna()], pairs[pairs.depth_km.notna()]
        off_km = (deep.depth_km - deep.true_depth_km).abs()
        epicentres = f"{located.miss_km.median():.2f} km", share(located.miss_km <= located.horizontal_error_km)
        yield (
            name,
            f"{len(located)} of {len(pairs)}",
            *epicentres,
            len(deep),
            f"{off_km.median():.2f} km",
            share(off_km <= deep.depth_error_km),
        )


def magnitude_rows(folder):
    for name, responses in (("ML", True), ("Relative, less one constant for each run", False)):
        runs = [simulated(folder, seed, {}, {"magnitudes": (-0.5, 2.5)}, None, responses) for seed in SEEDS]
        errors = [(pairs.magnitude - pairs.true_magnitude) for pairs in runs]
        errors = pandas.concat(each - (0 if responses else each.median()) for each in errors)
        yield name, len(errors), f"{errors.median():+.2f}", f"{errors.abs().max():.2f}", share(errors.abs() <= 0.2)


def infrasound_rows(folder):
    runs = []
    for seed in SEEDS:
        stream, stations, sources = explosions.around_a_vent(seed)
        stations.to_csv(folder / "a.csv", index=False)
        runs.append(earthquakes.matched(faintwave.detect(stream, inventory=folder / "a.csv").to_pandas(), sources))
    pairs = pandas.concat(runs)
    yield infrasound_row("Six microphones within 3 km", pairs.miss_km, pairs.horizontal_error_km)
    rows = []
    for seed in range(20):
        stream, elements, source = explosions.on_distant_arrays(seed)
        elements.to_csv(folder / "a.csv", index=False)
        table = faintwave.detect(stream, inventory=folder / "a.csv").to_pandas()
        row = table[table.channel.str.contains("XX.A0")].nlargest(1, "snr_db")
        rows.append((*distances_km(row.lat, row.lon, [source[0]], [source[1]]), *row.horizontal_error_km))
    yield infrasound_row("Arrays at 200 to 500 km: three hear it, and one something else", *np.array(rows).T)


def infrasound_row(name, misses_km, errors_km):
    located_km = misses_km[np.isfinite(misses_km)]
    sizes = (f"{km:.3g} km" for km in (np.median(misses_km), np.max(located_km), np.nanmedian(errors_km)))
    return name, f"{len(located_km)} of {len(misses_km)}", *sizes, share(misses_km <= errors_km)


def main():
    logging.disable(logging.WARNING)
    dike = DIKE.detect(velocity_model=DATA / "dike-swarm" / "velocity.csv")
    header = "Recording", "Located", "Compared", "Median miss", "Within 1.5 km", "Within 3 km", "Median stated error"
    rows = [
        real_row("`msh-swarm`, no model", ST_HELENS, ST_HELENS.detect()),
        real_row("`dike-swarm`, its model", DIKE, dike),
        real_row("`dike-swarm`, no model", DIKE, DIKE.detect()),
    ]
    print_table([*header, "Deeper by", "Median depth miss"], rows)
    print_table(["Picks", "Found", "Later by", "Median deviation", "Within 0.2 s"], pick_rows(dike))
    with tempfile.TemporaryDirectory() as name:
        header = "Earthquakes", "Located", "Median miss", "In the bound", "With a depth", "Median miss", "In the bound"
        print_table(header, coverage_rows(Path(name)))
        print_table(["Magnitudes", "Events", "Median error", "Largest", "Within 0.2"], magnitude_rows(Path(name)))
        header = "Explosions", "Located", "Median miss", "Largest", "Median stated error", "In the bound"
        print_table(header, infrasound_rows(Path(name)))


if __name__ == "__main__":
    main()
