"""Times QuakeMigrate's detect, trigger and locate on one recording. It runs in QuakeMigrate's own venv.

The settings are those of its examples for these data, on one thread, with no plots or magnitudes. Its table of travel
times and its archive of files are made before the clock starts. Gaps are allowed, since `dike-swarm` has some.
It prints the seconds, and then each origin's time.
"""

import sys
import tempfile
import time
from pathlib import Path

import obspy
import pandas
from obspy.core import AttribDict
from pyproj import Proj
from quakemigrate import QuakeScan, Trigger
from quakemigrate.io import Archive, read_stations
from quakemigrate.lut import compute_traveltimes
from quakemigrate.signal.onsets import STALTAOnset

EXAMPLES = {
    "dike-swarm": {
        "grid": ([-17.2, 64.7, -2.0], [-16.6, 64.95, 16.0], 0.5),
        "span": ("2014-08-24T00:01:00", "2014-08-24T00:11:00"),
        "onsets": (50, [2, 16, 2], {"P": [0.2, 1.0], "S": [0.2, 1.0]}),
        "decimation": 2,
        "step_s": 300.0,
        "window_s": 1.0,
        "threshold": 1.85,
        "region": [-17.15, 64.72, 0.0, -16.65, 64.93, 14.0],
    },
    "icequakes": {
        "grid": ([-17.24, 64.322, -1.39], [-17.204, 64.336, 0.0], 0.025),
        "span": ("2014-06-29T18:41:05", "2014-06-29T18:42:55"),
        "onsets": (250, [10, 124, 4], {"P": [0.01, 0.25], "S": [0.05, 0.5]}),
        "decimation": 1,
        "step_s": 2.5,
        "window_s": 0.06,
        "threshold": 2.15,
        "region": None,
    },
}


def stations_of(data, folder):
    if (data / "stations.txt").exists():
        return read_stations(data / "stations.txt")
    table = pandas.read_csv(data / "stations.csv")
    columns = {"Latitude": table.lat, "Longitude": table.lon, "Elevation": table.elevation_m / 1000}
    pandas.DataFrame({**columns, "Name": table.id.str.split(".").str[1]}).to_csv(folder / "stations.txt", index=False)
    return read_stations(folder / "stations.txt")


def archive_of(data, folder, stations):
    stream = obspy.read(str(data / "*.mseed"))
    (day := folder / stream[0].stats.starttime.strftime("%Y/%j")).mkdir(parents=True)
    for name in {trace.stats.station for trace in stream}:
        stream.select(station=name).write(str(day / f"{name}_Z.m"), "MSEED")
    return Archive(archive_path=folder, stations=stations, archive_format="YEAR/JD/STATION")


def travel_times(data, stations, low, high, spacing_km):
    lon, lat = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
    grid = AttribDict(ll_corner=low, ur_corner=high, node_spacing=[spacing_km] * 3)
    grid.grid_proj = Proj(proj="lcc", units="km", lon_0=lon, lat_0=lat, lat_1=low[1], lat_2=high[1], datum="WGS84")
    grid.coord_proj = Proj(proj="longlat", datum="WGS84")
    if not (data / "velocity.csv").exists():
        return compute_traveltimes(grid, stations, method="homogeneous", phases=["P", "S"], vp=3.63, vs=1.833)
    model = pandas.read_csv(data / "velocity.csv").set_axis(["Depth", "Vp", "Vs"], axis=1)
    # Fast marching needs a grid that holds the stations, so it is made wider and then cut back.
    wide = AttribDict(grid)
    wide.ll_corner = [min(low[0], stations.Longitude.min() - 0.05), min(low[1], stations.Latitude.min() - 0.03), low[2]]
    wide.ur_corner = [
        max(high[0], stations.Longitude.max() + 0.05),
        max(high[1], stations.Latitude.max() + 0.03),
        high[2],
    ]
    whole = compute_traveltimes(wide, stations, method="1dfmm", phases=["P", "S"], vmod=model)
    table = compute_traveltimes(grid, stations, method="homogeneous", phases=["P", "S"], vp=6.0, vs=3.4)
    first = ((table.ll_corner - whole.ll_corner) / spacing_km).round().astype(int)
    inner = tuple(slice(start, start + count) for start, count in zip(first, table.node_count, strict=True))
    for name, phases in whole.traveltimes.items():
        table.traveltimes[name] = {phase: times_s[inner].copy() for phase, times_s in phases.items()}
    return table


def main(data, folder):
    example, stations = EXAMPLES[data.name], stations_of(data, folder)
    archive, table = archive_of(data, folder, stations), travel_times(data, stations, *example["grid"])
    run, (rate_hz, band, windows_s) = {"run_path": str(folder), "run_name": "run"}, example["onsets"]

    def scan(position, lut):
        onset = STALTAOnset(position=position, sampling_rate=rate_hz, allow_gaps=True, full_timespan=False)
        onset.bandpass_filters, onset.sta_lta_windows = {"P": band, "S": band}, windows_s
        settings = {"timestep": example["step_s"], "marginal_window": example["window_s"], "threads": 1}
        return QuakeScan(archive, lut, onset=onset, plot_event_summary=False, **settings, **run)

    coarse, began = table.decimate([example["decimation"]] * 3), time.perf_counter()
    scan("classic", coarse).detect(*example["span"])
    trigger = Trigger(table, normalise_coalescence=True, plot_trigger_summary=False, **run)
    trigger.marginal_window, trigger.min_event_interval = example["window_s"], 2 * example["window_s"]
    trigger.threshold_method, trigger.static_threshold = "static", example["threshold"]
    trigger.trigger(*example["span"], region=example["region"], interactive_plot=False)
    scan("centred", table).locate(*example["span"])
    seconds = time.perf_counter() - began
    print(seconds, *(obspy.UTCDateTime(pandas.read_csv(path).DT[0]).timestamp for path in folder.rglob("*.event")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), Path(name))
