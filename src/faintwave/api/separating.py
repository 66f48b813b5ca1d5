"""`separate`: splitting a network's recordings into independent components."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from faintwave.api.arguments import InventoryLike, PathLike, Recordings, TimeLike, path_of, settings_from
from faintwave.api.catalog import Catalog
from faintwave.api.jobs import planner_for, run_separate
from faintwave.api.progress_display import shown
from faintwave.base.errors import InputError
from faintwave.data.io import streams
from faintwave.report.figures import style
from faintwave.report.separation_view import headline, hot_table, separation_drawings
from faintwave.report.sheet import notebook_view
from faintwave.run.jobs import component_files
from faintwave.run.jobs.separation_job import Components
from faintwave.run.outputs.conversions import to_frame
from faintwave.run.store.run_database import RunDatabase

if TYPE_CHECKING:
    import obspy
    import pandas
    from matplotlib.figure import Figure


class SeparationResult:
    """The components' peak frequencies, and the periods in which a new source appeared.

    Attributes
    ----------
    catalog
        The events that were found on the components in those periods, as a `Catalog`.
    """

    def __init__(self, run: RunDatabase, components: Components) -> None:
        self._run, self._components = run, components
        self.catalog: Catalog = Catalog(run)

    def fpsdma(self) -> "pandas.DataFrame":
        """The frequency of the spectral peak of each channel and component in each hour, as in fpsdma.csv."""
        rows = [(p.start_ns, p.direction, p.signal, p.frequency_hz, p.kind) for p in self._run.peaks()]
        return to_frame(rows, ["start", "direction", "signal", "frequency_hz", "kind"])

    def hot_periods(self) -> "pandas.DataFrame":
        """The periods in which components peaked in a band more often than before, as in hot_periods.csv."""
        periods = self._run.hot_periods()
        rows = [(p.span.start_ns, p.span.end_ns, p.band, p.hours, p.hits, p.expected, p.p_value) for p in periods]
        return to_frame(rows, ["start", "end", "band", "epochs", "hits", "expected", "p_value"])

    def components(self) -> "dict[str, obspy.Stream]":
        """Each component at each station, by its name: "CIC1" and so on. They add up to the recording."""
        import obspy

        folder = self._run.path.parent / component_files.FOLDER if self._run.path else None
        found = {part.name: obspy.read(str(part / "*")) for part in sorted(folder.glob("CIC*"))} if folder else {}
        for name, channel in dict.fromkeys(each[:2] for each in self._components):
            pieces = [trace for *names, trace in self._components if names == [name, channel]]
            found.setdefault(name, obspy.Stream()).extend(list(streams.obspy_traces(channel, pieces)))
        if not found:
            raise InputError("The components were not kept. Give separate write_components=True.")
        return found

    def plot(self) -> "Figure":
        """A pyplot figure of the peak frequencies through time."""
        return style.pyplot_figure(separation_drawings(self._run)[0][0])

    def __repr__(self) -> str:
        table = hot_table(self._run)
        return f"{headline(self._run)}\n{table}" if table.rows else headline(self._run)

    def _repr_html_(self) -> str:
        return notebook_view([headline(self._run)], separation_drawings(self._run)[:3], hot_table(self._run))


def separate(
    data: Recordings,
    output: PathLike | None = None,
    *,
    baseline: "tuple[TimeLike, TimeLike] | None" = None,
    write_components: bool | None = None,
    notify: str | Sequence[str] | Mapping[str, Any] | None = None,
    heartbeat: float | None = None,
    method: str | None = None,
    band: tuple[float, float] | None = None,
    false_alarms: str | None = None,
    threshold: float | None = None,
    published: bool | None = None,
    inventory: "InventoryLike | None" = None,
    channels: str | Sequence[str] | None = None,
    start: "TimeLike | None" = None,
    end: "TimeLike | None" = None,
    workers: int | None = None,
    config: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> SeparationResult:
    """Separate each hour of two to eight stations into independent components, and say when a new source appeared.

    Parameters
    ----------
    baseline
        The start and end of a quiet period to compare with. By default, the ten days before each hour.
    write_components
        Keep the components' waveforms: as miniSEED in `output`, or else in memory. By default they are kept only if the
        data are in memory and there is no `output`.
    method
        What finds events on a component: "empirical" (the default), "stalta", "vineda", or an installed `Method`.
    band
        Filter to this band first, in Hz. By default nothing is filtered.
    data, output, false_alarms, threshold, published, inventory, channels, start, end
        As for `detect`.
    notify, heartbeat, workers, config, progress, **settings
        As for `detect`.

    Examples
    --------
    >>> import faintwave
    >>> result = faintwave.separate(faintwave.simulate("campi-flegrei-quiet", hours=0.1).stream)
    >>> list(result.components())
    ['CIC1', 'CIC2', 'CIC3', 'CIC4']
    """
    if write_components is None and output is None and hasattr(data, "traces"):
        write_components = True
    chosen = settings_from(locals())
    with shown(progress) as bar:
        return SeparationResult(*run_separate(planner_for(data, chosen, bar), path_of(output)))
