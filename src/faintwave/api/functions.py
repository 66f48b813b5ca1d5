"""The two main functions of the Python API, `detect` and `learn`."""

from pathlib import Path
from typing import Any

from faintwave.api.catalog import Catalog
from faintwave.api.detectors import Detectors, PathLike, families_of
from faintwave.api.jobs import planner_for, run_detect, run_learn
from faintwave.config.reading import load_settings, merge
from faintwave.progress import Progress


def detect(
    data: Any,
    output: PathLike | None = None,
    *,
    detector: Detectors | PathLike | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    **settings: Any,
) -> Catalog:
    """Find the events in a recording.

    Parameters
    ----------
    data
        Files, globs or folders, an ObsPy Stream or Trace, or one array. It is not changed.
    output
        A run folder to write, or to go on with. By default nothing is written.
    detector
        The result of `learn`, or a detector file. By default families are learned from the data.
    config
        A TOML file of settings.
    rate
        The sampling rate of an array, in Hz. Its first sample is at 1970-01-01.
    **settings
        Any key of the config file, which this overrides. A section is a dict, as in ``stalta={"long_s": 20}``.

    Examples
    --------
    >>> import faintwave, numpy as np
    >>> samples = np.random.default_rng(1).standard_normal(60_000)
    >>> samples[30_000:30_200] *= 10
    >>> faintwave.detect(samples, rate=100, method="stalta").to_pandas().time.dt.round("s").dt.strftime("%T").tolist()
    ['00:05:00']
    """
    given = None if detector is None else families_of(detector)
    planner = planner_for(data, load_settings(_path(config), settings), Progress(), rate)
    return run_detect(planner, _path(output), given)


def learn(
    data: Any,
    *,
    picks: PathLike | None = None,
    length: float | None = None,
    dimension: int | str | None = None,
    config: PathLike | None = None,
    rate: float | None = None,
    **settings: Any,
) -> Detectors:
    """Find families of like events, and build a subspace for each.

    Parameters
    ----------
    data, config, rate, **settings
        As for `detect`.
    picks
        A CSV or QuakeML file of onsets to use as templates. By default triggers are grouped by correlation.
    length
        The length of the templates in seconds. By default, what holds each family's energy.
    dimension
        A number, or the rule that chooses it: "probability", "energy" or "increment".
    """
    overrides = merge(settings, {"learn": {"picks": picks, "length_s": length, "dimension": dimension}})
    return run_learn(planner_for(data, load_settings(_path(config), overrides), Progress(), rate))


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path).expanduser()
