"""The options that commands share. Those left out stay None, so that they override nothing in a config file."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(*name.split(), metavar=metavar, help=text, show_default=False)


Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA...",
        help="Waveform files, globs, folders, an SDS archive, or an FDSN service as fdsn:NAME or a URL.",
    ),
]
Run = Annotated[Path, _option("--output -o", "RUN", "The run folder.")]
MadeRun = Annotated[Path, typer.Argument(metavar="RUN", help="A folder that detect, watch or separate wrote.")]
Method = Annotated[
    str | None,
    _option(
        "--method",
        "NAME",
        "auto (the default), stalta, correlation, subspace, vineda, empirical, fisher, hough, or a plugin's name.",
    ),
]
Preset = Annotated[str | None, _option("--preset", "NAME", "infrasound or seismic. By default, by the channel code.")]
Band = Annotated[tuple[float, float] | None, _option("--band", "LOW HIGH", "The band in Hz. By default, the preset's.")]
FalseAlarms = Annotated[
    str | None,
    _option("--false-alarms", "RATE", "False alarms accepted, as in 2/hour. By default 1/day."),
]
Threshold = Annotated[float | None, _option("--threshold", "X", "A fixed threshold, in place of --false-alarms.")]
Percentile = Annotated[
    float | None,
    _option("--percentile", "P", "The subspace paper's threshold rule, as in 99.9, in place of --false-alarms."),
]
Published = Annotated[
    bool | None,
    typer.Option(
        "--published/--no-published", help="The method and its threshold exactly as in its paper.", show_default=False
    ),
]
Detector = Annotated[Path | None, _option("--detector", "FILE", "Seek only the families in a file from learn.")]
StartFrom = Annotated[Path | None, _option("--start-from", "FILE", "Begin with those families, and go on learning.")]
Classifier = Annotated[Path | None, _option("--classifier", "MODEL", "Name the events with a model from classify.")]
Notify = Annotated[
    list[str] | None,
    _option("--notify", "URL", "Send alarms to this Apprise URL, as in tgram://TOKEN/CHAT. May be repeated."),
]
Heartbeat = Annotated[
    float | None, _option("--heartbeat", "HOURS", "Send the status there this often, as a sign of life.")
]
Webhook = Annotated[str | None, _option("--webhook", "URL", "POST each new event there as JSON.")]
Inventory = Annotated[
    Path | None, _option("--inventory", "FILE", "Coordinates and sensitivities as StationXML, or coordinates as a CSV.")
]
VelocityModel = Annotated[
    Path | None,
    _option("--velocity-model", "FILE", "A table of depth_km, vp_km_s and vs_km_s. By default one speed is fitted."),
]
MinStations = Annotated[
    int | None, typer.Option("--min-stations", metavar="N", help="The fewest stations that confirm an event.")
]
WriteBeam = Annotated[
    bool | None, typer.Option("--write-beam", help="Write an array's best beam as miniSEED.", show_default=False)
]
Multichannel = Annotated[
    bool | None,
    typer.Option(
        "--multichannel/--no-multichannel",
        help="Learn each family over all channels together. By default, where picks name no channel.",
        show_default=False,
    ),
]
Reference = Annotated[Path | None, _option("--reference", "FILE", "True onsets, as CSV or QuakeML.")]
Tolerance = Annotated[
    float, typer.Option(metavar="SECONDS", help="How far a detection may be from the reference's onset.")
]
Quality = Annotated[
    int | None, _option("--quality", "Q", "Count only reference events of this quality or better, 1 being the best.")
]
Folder = Annotated[Path, _option("--output -o", "DIR", "The folder to write.")]
Picks = Annotated[
    Path | None, _option("--picks", "FILE", "Learn from these onsets (CSV or QuakeML), not from triggers.")
]
Length = Annotated[
    float | None, _option("--length", "SECONDS", "The templates' length. By default, fitted to each family.")
]
Dimension = Annotated[
    str | None, _option("--dimension", "D", "The subspace's dimension, or its rule: probability, energy or increment.")
]
Alignment = Annotated[
    str | None, _option("--align", "HOW", "Align templates by correlation, maximum, minimum or picks.")
]
Noise = Annotated[
    tuple[str, str] | None, _option("--noise", "START END", "A span of noise alone. By default, found between events.")
]
Channels = Annotated[
    list[str] | None, _option("--channels", "GLOB", "Only these channels, as in 'IV.*.HDF'. May be repeated.")
]
Start = Annotated[str | None, _option("--start", "TIME", "From this time on, as in 2019-05-30T13:30. UTC by default.")]
End = Annotated[str | None, _option("--end", "TIME", "Up to this time.")]
Dates = Annotated[
    str | None, _option("--dates", "ORDER", "For dates such as 03/04/2019: day-first, month-first or year-first.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The code page of tables that are not in Unicode, as in cp1251.")
]
Config = Annotated[
    Path | None, _option("--config", "FILE", "Settings in TOML, as init prints them. Flags override them.")
]
Workers = Annotated[int | None, _option("--workers", "N", "Threads or processes. By default, one for each core.")]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", "Work on a Dask cluster, as in tcp://HOST:8786.")]
Chunk = Annotated[
    float | None, _option("--chunk", "SECONDS", "How much is read at a time. It never changes the result.")
]
