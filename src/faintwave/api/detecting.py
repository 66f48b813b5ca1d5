"""`detect` and `statistic`: finding events, and the continuous statistic by which they are found."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from faintwave.api.arguments import (
    InventoryLike,
    PathLike,
    PicksLike,
    Recordings,
    TableLike,
    TimeLike,
    path_of,
    settings_from,
)
from faintwave.api.catalog import Catalog
from faintwave.api.detectors import Detectors, given_families
from faintwave.api.jobs import planner_for, run_detect
from faintwave.api.progress_display import shown
from faintwave.base.garbage import collecting_seldom
from faintwave.data.io import streams
from faintwave.run.jobs.statistics import compute_statistics

if TYPE_CHECKING:
    import obspy


def detect(
    data: Recordings,
    output: PathLike | None = None,
    *,
    detector: Detectors | PathLike | None = None,
    start_from: Detectors | PathLike | None = None,
    classifier: PathLike | None = None,
    notify: str | Sequence[str] | Mapping[str, Any] | None = None,
    heartbeat: float | None = None,
    webhook: str | None = None,
    method: str | None = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    threshold: float | None = None,
    percentile: float | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    velocity_model: "TableLike | None" = None,
    min_stations: int | None = None,
    picks: "PicksLike | None" = None,
    multichannel: bool | None = None,
    length: float | None = None,
    dimension: int | str | None = None,
    align: str | None = None,
    noise: "tuple[TimeLike, TimeLike] | Mapping[str, Any] | None" = None,
    preset: str | None = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Catalog:
    """Find the events in a recording, and locate, size and class them. Tremor and station problems are listed too.

    Parameters
    ----------
    data
        An ObsPy Stream or Trace, files, globs, folders, an FDSN service such as ``"fdsn:INGV"``, a list of those, or
        one array. It is not changed. Give raw data: faintwave filters them itself.
    output
        A run folder to write, or to go on with. By default nothing is written.
    detector
        The result of `learn`, or a detector file. Only its families are sought, and they never change. By default
        families are learned as the data go by.
    start_from
        The same, for a run that begins with those families and goes on learning.
    classifier
        The file of a model from `classify`, which names the events in place of the plain rules. The run keeps it.
    notify
        An Apprise URL, or several, to which alarms are sent. A dict stands for the config's section "notify".
    heartbeat
        Send the run's status to those URLs every so many hours.
    webhook
        A URL to which each new event is posted as JSON.
    method
        "auto" (the default), "stalta", "correlation", "subspace", "vineda", "empirical", "fisher", "hough", or the
        name of an installed `Method`.
    band
        The low and high corner in Hz. By default 1 to 10 for infrasound, and 1 to 12 for seismic data.
    false_alarms
        How often noise alone may give an event, as in ``"2/hour"``. By default ``"1/day"``.
    threshold
        A fixed threshold on the statistic, in place of `false_alarms`.
    percentile
        The subspace paper's threshold rule, in place of `false_alarms`.
    published
        Use each method exactly as in its paper.
    inventory
        Coordinates and responses: an ObsPy Inventory, a file, or a DataFrame with ``id``, ``lat``, ``lon`` and
        ``elevation_m``. Without coordinates nothing is located.
    velocity_model
        A DataFrame or a file with ``depth_km``, ``vp_km_s`` and optionally ``vs_km_s``. By default a speed is fitted.
    min_stations
        The fewest stations that must see an event.
    picks, multichannel, length, dimension, align
        How families are learned, as for `learn`.
    noise
        The start and end of a span that holds noise alone. By default noise is found between the events.
    preset
        "infrasound" or "seismic". By default it follows from the channel's code.
    channels
        Globs on NET.STA.LOC.CHA, as in ``"IV.*.HDF"``.
    start, end
        The time to scan, as text, a datetime or a UTCDateTime. With no zone it is UTC.
    workers
        The number of threads or processes. By default, one for each core.
    config
        A TOML file of settings, which the other arguments override.
    rate
        The sampling rate in Hz, if `data` is an array. Its first sample is taken to be at 1970-01-01.
    progress
        Whether to show a progress bar. By default, only in a notebook.
    **settings
        Any other key of the config file. A section is a dict, as in ``stalta={"long_s": 20}``. Named sources are
        a list of dicts, as in ``sources=[{"name": "Summit", "lat": 37.75, "lon": 14.99}]``.

    Examples
    --------
    >>> import faintwave, numpy as np
    >>> samples = np.random.default_rng(1).standard_normal(60_000)
    >>> samples[30_000:30_200] *= 10
    >>> catalog = faintwave.detect(samples, rate=100, method="stalta")
    >>> catalog.to_pandas().time.dt.round("s").dt.strftime("%T").tolist()
    ['00:05:00']
    """
    chosen = settings_from(locals())
    families = given_families(detector, chosen)
    with shown(progress) as bar, collecting_seldom():
        return run_detect(planner_for(data, chosen, bar, rate), path_of(output), families)


def statistic(
    data: Recordings,
    *,
    method: str | None = None,
    detector: Detectors | PathLike | None = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    preset: str | None = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> "obspy.Stream":
    """The continuous statistic of any method, which `detect` compares with its threshold.

    There is a trace for each detector and each stretch without a gap, at the rate at which it was scanned. A family's
    statistic peaks at the time that the catalog gives its event. An array has a value for each window.

    A trace has its channel's id. Where a channel has several statistics, the family's or the method's name takes the
    place of the location code. Its ``stats`` also hold ``method``, ``family``, ``channels``, and ``threshold``, which
    is the median of the thresholds that were in force.

    Parameters
    ----------
    data, method, detector, band, false_alarms, published, inventory, preset, channels, start, end
        As for `detect`.
    workers, config, rate, progress, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave, numpy as np
    >>> samples = np.random.default_rng(1).standard_normal(60_000)
    >>> samples[30_000:30_200] *= 10
    >>> (trace,) = faintwave.statistic(samples, rate=100, method="stalta")
    >>> bool(trace.data.max() > trace.stats.threshold), round(trace.times("timestamp")[trace.data.argmax()] / 10)
    (True, 30)
    """
    chosen = settings_from(locals())
    families = given_families(detector, chosen)
    with shown(progress) as bar:
        found = compute_statistics(planner_for(data, chosen, bar, rate), families)
    counts = Counter(each.channels[0] for each in found)
    return streams.to_stream(
        trace
        for each in found
        for trace in streams.obspy_traces(
            each.channels[0],
            each.pieces,
            each.offset_ns,
            location=each.family or each.method if counts[each.channels[0]] > 1 else None,
            method=each.method,
            family=each.family,
            channels=list(each.channels),
            threshold=each.threshold,
        )
    )
