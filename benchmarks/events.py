"""The default catalog on the real recordings, with no settings but coordinates: rows, events found, and doubles."""

import logging

import numpy as np
import obspy
import pandas

import faintwave
from benchmarks.support.timing import print_table
from faintwave.data.metadata.picks import read_picks
from faintwave.evaluation.scoring import score
from testbed import networks
from testbed.networks import DIKE, FOURNAISE, ST_HELENS, seconds
from testbed.noises import DATA

SEEDS = range(4)


def row(name, table, found=""):
    return name, len(table), found, table.family.nunique(), (table.stations == 1).sum()


def against_reference(name, network, **settings):
    table = network.detect(**settings).to_pandas()
    counts = network.counts(seconds(table))
    return row(name, table, f"{(counts > 0).sum()} of {len(counts)}, {(counts > 1).sum()} doubled")


def recording_rows():
    yield against_reference("`fournaise-day`", FOURNAISE)
    yield against_reference("`msh-swarm`", ST_HELENS)
    yield against_reference("`dike-swarm`", DIKE)
    yield against_reference("`dike-swarm`, no coordinates", DIKE, inventory=None)
    paths = sorted((DATA / "alpine-repeaters").glob("2013*"))
    table = faintwave.detect(paths).to_pandas()
    onsets_s = np.array([obspy.read(path, headonly=True)[0].stats.starttime.timestamp + 42 for path in paths])
    counts = (abs(seconds(table)[:, None] - onsets_s) < 3).sum(axis=0)
    yield row("`alpine-repeaters`", table, f"{(counts > 0).sum()} of 14, {(counts > 1).sum()} doubled")
    yield row("`montserrat`, SEISAN file", faintwave.detect(DATA / "montserrat" / "2001*").to_pandas())
    table = faintwave.detect(DATA / "redoubt-swarm").to_pandas()
    members_s = seconds(table[table.family.notna()])
    yield row("`redoubt-swarm`", table, f"{len(members_s)} in the family, {(np.diff(members_s) < 3).sum()} doubled")
    table = faintwave.detect(DATA / "ncedc-picks" / "windows.mseed").to_pandas()
    truth_ns = [pick.time_ns for pick in read_picks(DATA / "ncedc-picks" / "picks.csv")]
    found = score(table.time.astype("int64").tolist(), truth_ns, 10**9).true_positives
    yield row("`ncedc-picks`", table, f"{found} of {len(truth_ns)}")
    yield row("`kurokami-wind`", faintwave.detect(DATA / "kurokami-wind").to_pandas())
    yield icequake_row()


def icequake_row():
    folder = DATA / "icequakes"
    table = faintwave.detect(folder / "*.mseed", inventory=folder / "stations.txt").to_pandas()
    truth = pandas.read_csv(folder / "catalog.csv", parse_dates=["time"])
    fits = np.array([(table.origin_time - time).abs().dt.total_seconds() < 0.3 for time in truth.time])
    rows = table.iloc[fits.argmax(axis=1)]
    across_km = networks.distances_km(rows.lat, rows.lon, truth.lat, truth.lon)
    worst_km = np.hypot(across_km, rows.depth_km.to_numpy() - truth.depth_km).max()
    found = f"{fits.any(axis=1).sum()} of {len(truth)}, {(fits.sum(axis=1) > 1).sum()} doubled"
    return row("`icequakes`", table, f"{found}, all within {worst_km:.2f} km")


def class_rows():
    times = faintwave.detect(DATA / "montserrat-classes" / "*.mseed").to_pandas().time
    labels = pandas.read_csv(DATA / "montserrat-classes" / "labels.csv", parse_dates=["time", "end"])
    labels["rows"] = [times.between(label.time, label.end).sum() for label in labels.itertuples()]
    for name, own in [*labels.groupby("class"), ("All", labels)]:
        yield name, len(own), f"{(own.rows > 0).mean():.0%}", f"{(own.rows > 1).mean():.0%}"


def wind_rows():
    for seed in SEEDS:
        wind = networks.wind(seed)
        together, alone = faintwave.detect(wind).to_pandas(), [faintwave.detect(one).to_pandas() for one in wind]
        varied, times_s = networks.with_pulses(wind, 22, vary=True, seed=seed)
        on_three = networks.share_found(faintwave.detect(varied).to_pandas(), times_s)
        alike, times_s = networks.with_pulses(wind, 26, vary=False, seed=seed)
        on_one = [networks.share_found(faintwave.detect(one).to_pandas(), times_s) for one in alike]
        families = sum(table.family.nunique() for table in (together, *alone))
        counts = ", ".join(str(len(table)) for table in alone)
        yield seed, len(together), counts, families, f"{on_three:.0%}", ", ".join(f"{share:.0%}" for share in on_one)


def main():
    logging.disable(logging.WARNING)
    print_table(["Recording", "Rows", "Of the reference", "Families", "Rows on one station"], recording_rows())
    print_table(["Class", "Labelled", "Found", "With a second row"], class_rows())
    header = ["Slide", "Rows on three", "On each alone", "Families", "Varied pulses, on three", "Like pulses, on each"]
    print_table(header, wind_rows())


if __name__ == "__main__":
    main()
