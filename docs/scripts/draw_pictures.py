"""Draws the manual's pictures from the real recordings of testing.md. Run `make pictures`, which takes two minutes."""

import base64
import io
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import obspy
import pandas
from matplotlib import pyplot
from PIL import Image
from playwright.sync_api import sync_playwright

import faintwave
from testbed import unrest
from testbed.noises import DATA

PICTURES = Path(__file__).parents[1] / "pictures"
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#8a8a8a"
pyplot.rcParams |= {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "lines.linewidth": 0.7}
pyplot.rcParams |= {"axes.titlelocation": "left", "axes.titlesize": 10, "figure.constrained_layout.use": True}


def save(name, png):
    Image.open(io.BytesIO(png)).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(
        PICTURES / name, optimize=True
    )


def save_figure(name, figure):
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    save(name, buffer.getvalue())


def seconds(times, start):
    return np.array([time.timestamp() for time in pandas.to_datetime(times, utc=True)]) - start.timestamp


def filtered(stream, band, start, length_s):
    near = stream.slice(start - 20, start + length_s).copy().merge(1, fill_value="interpolate").detrend()
    return near.filter("bandpass", freqmin=band[0], freqmax=band[1]).slice(start)


def draw_method(name, title, stream, band, start, length_s, **settings):
    """A waveform over a method's statistic, with the threshold and the events."""
    figure, (top, bottom) = pyplot.subplots(2, sharex=True, figsize=(9, 3.6))
    (trace,) = filtered(stream, band, start, length_s)
    top.plot(trace.times(), trace.data, "k", linewidth=0.4)
    for piece in faintwave.statistic(stream, **settings).slice(start, start + length_s):
        bottom.plot(piece.times(reftime=start), piece.data, color=BLUE)
    bottom.axhline(piece.stats.threshold, color=ORANGE, linestyle="--", label="threshold")
    onsets_s = seconds(faintwave.detect(stream, **settings).to_pandas().time, start)
    top.plot(onsets_s, np.full(len(onsets_s), 1.15 * trace.data.max()), "v", color=ORANGE, markersize=5)
    top.set(title=title, ylabel=f"{band[0]}–{band[1]} Hz (counts)", xlim=(0, length_s))  # noqa: RUF001
    bottom.set(ylabel="Statistic", xlabel=f"Seconds after {start.strftime('%F %T')}")
    bottom.set_ylim(bottom=0)
    bottom.legend(loc="upper right")
    save_figure(name, figure)


def draw_methods():
    redoubt = obspy.read(DATA / "redoubt-swarm" / "*.mseed")
    start = redoubt[0].stats.starttime + 1500
    title = "A swarm at Redoubt volcano, and the share of each window's energy that fits its family"
    draw_method("subspace.png", title, redoubt, (1, 12), start, 150, method="subspace")
    helens = obspy.read(DATA / "msh-swarm" / "UW.HSR*")
    title = "Small earthquakes at Mount St Helens, and how unlike the noise each window is"
    draw_method("empirical.png", title, helens, (1, 40), helens[0].stats.starttime + 1860, 240, method="empirical")
    explosions = faintwave.simulate("explosions", hours=0.5).stream
    title = "Simulated explosions among gusts of wind, and VINEDA's statistic"
    draw_method("vineda.png", title, explosions, (1, 3), explosions[0].stats.starttime + 300, 400, method="vineda")


def draw_array():
    stream = obspy.read(DATA / "brp-array" / "*.[Ss][Aa][Cc]")
    catalog, start = faintwave.detect(stream), stream[0].stats.starttime
    beams, events = catalog.beams().query("rank == 1"), catalog.to_pandas()
    figure, (top, bottom) = pyplot.subplots(2, sharex=True, figsize=(9, 4), height_ratios=[1, 2])
    (trace,) = filtered(stream[:1], (1, 5), start, 1200)
    top.plot(trace.times(), trace.data, "k", linewidth=0.4)
    top.set(title="Infrasound on four elements: each window's best direction, and the events as bars", ylabel="Counts")
    spans_s = (seconds(events[name], start) for name in ("time", "end"))
    bottom.hlines(events.back_azimuth_deg, *spans_s, color=ORANGE, linewidth=9, alpha=0.5)
    dots = bottom.scatter(seconds(beams.time, start), beams.back_azimuth_deg, 9, beams.fisher, norm="log", zorder=3)
    bottom.set(ylabel="Back azimuth (°)", xlabel="Seconds", yticks=range(0, 361, 90), xlim=(0, 1200))
    figure.colorbar(dots, label="Fisher ratio")
    save_figure("arrays.png", figure)


def draw_separation():
    stream = faintwave.simulate("campi-flegrei", hours=2, seed=3).stream
    stream.trim(stream[0].stats.starttime + 3600)
    traces = {"Recorded": stream[0]} | {n: own[0] for n, own in faintwave.separate(stream).components().items()}
    figure, rows = pyplot.subplots(len(traces), sharex=True, figsize=(9, 4.2))
    for axes, (name, trace) in zip(rows, traces.items(), strict=True):
        axes.plot(trace.times() / 60, trace.data, color="k" if name == "Recorded" else BLUE, linewidth=0.3)
        axes.set(ylabel=name, xlim=(0, 60))
    rows[0].set_title("A simulated hour at one of four stations, in counts. The last component holds its earthquakes")
    rows[-1].set_xlabel("Minutes")
    save_figure("separation.png", figure)


def draw_stations(axes, catalog, stream, start, length_s):
    """Some minutes on each station, with the picks and a line at each event."""
    picks = catalog.picks()
    for row, trace in enumerate(filtered(stream, (1, 12), start, length_s)):
        scaled = np.clip(trace.data / np.median(abs(trace.data)) / 40, -0.55, 0.55)
        axes.plot(trace.times(), row + scaled, "k", linewidth=0.3)
        own_s = seconds(picks.time[(picks.channel == trace.id) & (picks.phase == "P")], start)
        axes.vlines(own_s, row - 0.4, row + 0.4, color=BLUE, linewidth=1.2, zorder=3)
    axes.set_yticks(range(row + 1), sorted({trace.stats.station for trace in stream}))
    axes.set(xlim=(0, length_s), xlabel=f"Seconds after {start.strftime('%F %T')}")


def draw_st_helens(catalog):
    stream, events = obspy.read(DATA / "msh-swarm" / "*.mseed"), catalog.to_pandas()
    routine, stations = (pandas.read_csv(DATA / "msh-swarm" / name) for name in ("catalog.csv", "stations.csv"))
    start = stream[0].stats.starttime
    is_new = events.time.isin(faintwave.score(catalog, routine, tolerance=3).extra.time)
    figure, panels = pyplot.subplot_mosaic("wm;tm", figsize=(10, 4.8), width_ratios=[2.6, 1], height_ratios=[1.3, 1])
    draw_stations(panels["w"], catalog, stream, start + 1860, 240)
    panels["w"].set_title("Four minutes at Mount St Helens, with faintwave's P picks")
    for own, colour, label in ((events[is_new], BLUE, "new"), (events[~is_new], ORANGE, "in the routine catalog")):
        panels["t"].plot(seconds(own.time, start) / 60, own.magnitude, ".", color=colour, label=f"{len(own)} {label}")
        panels["m"].plot((own.lon + 122.19) * 77.1, (own.lat - 46.2) * 111.2, ".", color=colour, markersize=3)
    panels["t"].set(xlabel="Minutes", ylabel="Relative magnitude", xlim=(0, 120))
    panels["t"].legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 0.95), frameon=False)
    panels["m"].plot((stations.lon + 122.19) * 77.1, (stations.lat - 46.2) * 111.2, "k^", markersize=5, zorder=1)
    panels["m"].set(title="Located with no velocity model", xlabel="East (km)", ylabel="North (km)", aspect=1)
    save_figure("st-helens.png", figure)


def draw_family_life():
    """The report's figure for real repeats that are stretched by 12% in twelve hours."""
    with tempfile.TemporaryDirectory() as folder:
        faintwave.detect(unrest.stretching("redoubt").trace, folder)
        page = Path(folder, "report.html").read_text(encoding="utf-8")
    (tag,) = re.findall(r"<img[^>]*life, from its first match[^>]*>", page)[:1]
    save("family-life.png", base64.b64decode(re.search(r"base64,([^\"]*)", tag)[1]))


def take_screenshots(run):
    parts = {"report.png": ("header", "#amplitude"), "report-families.png": ("#families", "#likeness")}
    parts |= {"report-map.png": ("#locations", "#events"), "report-rsam.png": ("#amplitude", "#families")}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1170, "height": 900})
        page.goto((run / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        page.wait_for_timeout(1000)
        for name, ends in parts.items():
            top, bottom = (page.locator(end).bounding_box()["y"] for end in ends)
            clip = {"x": 0, "y": top - 8, "width": 1170, "height": bottom - top}
            save(name, page.screenshot(full_page=True, clip=clip))


if __name__ == "__main__":
    draw_methods()
    draw_family_life()
    draw_array()
    draw_separation()
    with tempfile.TemporaryDirectory() as folder:
        draw_st_helens(faintwave.detect(DATA / "msh-swarm", folder, inventory=DATA / "msh-swarm" / "stations.csv"))
        take_screenshots(Path(folder))
