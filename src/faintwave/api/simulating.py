"""`simulate` and `demo`: recordings with a known truth, for trying faintwave out."""

from pathlib import Path
from typing import TYPE_CHECKING

from faintwave.api.arguments import PathLike, path_of
from faintwave.api.catalog import Catalog
from faintwave.api.jobs import planner_for, run_detect
from faintwave.api.progress_display import shown
from faintwave.api.scoring import ScoreResult
from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, counted
from faintwave.base.parallel.compiling_ahead import compiling_ahead
from faintwave.base.times import SECOND, format_duration
from faintwave.data.io import streams
from faintwave.data.metadata.picks import UserPick
from faintwave.data.waveforms.channels import join_ids
from faintwave.evaluation.catalog_scoring import CatalogScorer
from faintwave.evaluation.simulation import scenarios
from faintwave.evaluation.simulation.recording import START_NS, Simulation
from faintwave.evaluation.simulation.strombolian import CHANNEL
from faintwave.run.config.settings import Settings
from faintwave.run.outputs.conversions import to_frame
from faintwave.run.store.run_database import FILE_NAME, RunDatabase

if TYPE_CHECKING:
    import obspy
    import pandas

DEMO_TOLERANCE_S = 0.5
DEMO_KERNELS = Path(__file__).with_name("demo_kernels.txt")
"""The kernels that the demo needs, in their order. `make kernels` writes the list."""


class SimulatedData:
    """A simulated recording, with the events that were put into it."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    @property
    def stream(self) -> "obspy.Stream":
        """The recording, in counts."""
        return streams.to_stream(
            streams.obspy_trace(each.channel, START_NS, each.rate_hz, each.samples.round().astype("int32"))
            for each in self._simulation.recordings
        )

    @property
    def events(self) -> "pandas.DataFrame":
        """The true events: ``time``, ``channel``, ``family``, ``amplitude``, ``back_azimuth_deg`` and ``quality``."""
        rows = [
            (e.time_ns, join_ids(e.channels), e.source, e.amplitude, e.back_azimuth_deg, e.quality)
            for e in self._simulation.events
        ]
        return to_frame(rows, ["time", "channel", "family", "amplitude", "back_azimuth_deg", "quality"])

    @property
    def inventory(self) -> "pandas.DataFrame | None":
        """The sensors' ``id``, ``east_m`` and ``north_m``. None if the scenario gives them no places."""
        rows = [(r.channel, r.place.east_m, r.place.north_m) for r in self._simulation.recordings if r.place]
        return to_frame(rows, ["channel", "east_m", "north_m"]).rename(columns={"channel": "id"}) if rows else None

    def write(self, folder: PathLike) -> list[Path]:
        """Write miniSEED files, truth.csv and any stations.csv to a folder. Returns the miniSEED files' paths."""
        return self._simulation.write(Path(folder).expanduser())

    def __repr__(self) -> str:
        recordings, events = self._simulation.recordings, self._simulation.events
        duration = format_duration(len(recordings[0].samples) / recordings[0].rate_hz * SECOND)
        channels = counted(len(recordings), "channel")
        return f"{duration} of simulated data on {channels}, with {counted(len(events), 'event')}"


def simulate(scenario: str, *, seed: int = 0, hours: float | None = None, snr: float | None = None) -> SimulatedData:
    """Make a recording whose events are known.

    Parameters
    ----------
    scenario
        "strombolian", "strombolian-drift", "explosions", "arma-gaussian", "arma-mixed", "campi-flegrei",
        "campi-flegrei-quiet", "array-noise", "array-long", "array-pulses", "array-two-sources" or "array-vents".
    seed
        Another seed gives another recording.
    hours
        The length. By default, the scenario's own.
    snr
        The signal over the noise, in amplitude, for the scenarios that have one.
    """
    return SimulatedData(scenarios.simulate(scenario, seed, hours, snr))


def demo(output: PathLike | None = None, *, progress: bool | None = None) -> tuple[Catalog, ScoreResult]:
    """Detect in a simulated hour of Strombolian explosions, and return the catalog and its score against the truth.

    Parameters
    ----------
    output
        A folder for the data and the run. By default nothing is written.
    progress
        As for `detect`.
    """
    folder = path_of(output)
    if folder and (folder / FILE_NAME).is_file() and any(s.name != CHANNEL for s in RunDatabase.of_run(folder).scans()):
        raise InputError(f"{folder} holds a run on other data. Choose another folder for the demo with -o.")
    notices, simulated = Notices(), simulate("strombolian")
    notices.explain("These data are simulated: an hour of Strombolian explosions in tremor and wind, on one sensor.")
    with shown(progress) as bar, compiling_ahead(DEMO_KERNELS):
        data = simulated.write(folder / "data") if folder else simulated.stream
        catalog = run_detect(planner_for(data, Settings(), bar, notices=notices), folder)
    truth = [UserPick(event.time_ns) for event in simulated._simulation.events]
    scorer = CatalogScorer.within(truth, catalog._run.usable_spans(), DEMO_TOLERANCE_S, None)
    return catalog, ScoreResult(scorer.score([UserPick(event.time_ns) for event in catalog._run.events()]))
