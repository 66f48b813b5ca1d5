import sqlite3
from contextlib import closing

import numpy as np
import obspy
import pandas
import pytest

from faintwave.api.jobs import planner_for
from faintwave.base.progress import Progress
from faintwave.base.times import HOUR
from faintwave.evaluation.simulation import caldera
from faintwave.evaluation.simulation.recording import START_NS
from faintwave.run.config.reading import load_settings
from faintwave.run.jobs.separation_job import SeparateJob
from tests import synthetic

CONFIG = "[separation]\nepoch_s = 600\n"


def network(minutes, swarm=(0, 1)):
    simulation = caldera.caldera(np.random.default_rng(4), 60 * minutes, swarm)
    stream = obspy.Stream([obspy.Trace(r.samples.astype(float), {"sampling_rate": 100}) for r in simulation.recordings])
    for trace, recording in zip(stream, simulation.recordings, strict=True):
        trace.id, trace.stats.starttime = recording.channel, obspy.UTCDateTime(2020, 1, 1)
    return stream, simulation.events


@pytest.fixture
def separate(command, tmp_path):
    def run(stream, *options, config=CONFIG):
        (tmp_path / "c.toml").write_text(config)
        synthetic.write(tmp_path / "data.mseed", *stream.split())
        status, out, err = command(
            "separate", tmp_path / "data.mseed", "-o", tmp_path / "run", "--config", tmp_path / "c.toml", *options
        )
        return status, out + err, pandas.read_csv(tmp_path / "run" / "fpsdma.csv") if status == 0 else None

    return run


def test_written_components_sum_to_the_input_and_a_run_goes_on(separate, tmp_path, command):
    stream, _ = network(30)
    separate(stream.slice(endtime=stream[0].stats.starttime + 900), "--write-components")
    _, _, peaks = separate(stream, "--write-components")
    assert peaks.columns.tolist()[:4] == ["start", "direction", "signal", "frequency_hz"]
    assert peaks.groupby("start").size().tolist() == [8] * 3
    assert peaks[peaks.signal.isin(["CIC1", stream[0].id])].frequency_hz.tolist() == pytest.approx([0.3] * 6, abs=0.06)
    parts = [obspy.read(tmp_path / "run" / "components" / f"CIC{j}" / f"{stream[2].id}.mseed") for j in range(1, 5)]
    np.testing.assert_allclose(sum(part[0].data for part in parts), stream[2].data, atol=0.01)
    assert "already holds" in separate(stream, "--write-components")[1]
    assert "a run of faintwave separate" in command("detect", tmp_path / "data.mseed", "-o", tmp_path / "run")[2]


def test_faulty_stations_give_a_result_or_a_reason(separate):
    stream, _ = network(40)
    start = stream[0].stats.starttime
    stream[0].data[60_000:120_000] = 0
    stream[1].data = np.ma.masked_where(abs(stream[1].times() % 400 - 200) < 2, stream[1].data * 1e-9)
    stream[2].trim(start + 100).resample(50, window=None)
    copy = stream[3].copy()
    copy.stats.station, copy.data = "COPY", 3 * copy.data
    for trace in (*stream[1:], copy):
        trace.trim(endtime=start + 1800)
    status, said, peaks = separate(stream + copy)
    assert status == 0
    assert peaks[peaks.kind.notna()].groupby("start").size().tolist() == [4, 3, 4]
    assert np.isfinite(peaks.frequency_hz).all()
    assert all(
        text in said for text in ("COPY..HHZ: left out as a copy", "CF1..HHZ: left out for lack", "fewer than two")
    )


def test_an_hour_that_does_not_converge_says_so(separate):
    status, said, peaks = separate(network(10)[0], "--published", config=CONFIG + "rounds = 1")
    assert (status, "not converged" in said, len(peaks)) == (0, True, 8)


def test_one_station_is_refused(separate):
    status, said, _ = separate(network(10)[0][:1])
    assert (status, "two or more stations" in said) == (2, True)


@pytest.mark.slow
def test_a_swarm_is_flagged_and_its_events_are_listed(separate, tmp_path):
    stream, _ = network(240, (1, 1))
    rng = np.random.default_rng(0)
    onsets = list(range(852_000, 1_435_000, 7000))
    quakes, _ = caldera.earthquakes(rng, len(stream[0]), onsets)
    for trace, taps in zip(stream, caldera.path_filters(rng, 1)[0], strict=True):
        trace.data += np.convolve(3 * quakes, taps)[: len(trace)]
    config = "[separation]\nepoch_s = 300\nsignificance = 1e-3\nbands = [['VT', 12, 16.5]]\n"
    _, said, peaks = separate(stream, "--baseline", "2020-01-01T00:00", "2020-01-01T02:00", config=config)
    assert "1 hot period" in said
    assert peaks[peaks.kind.isna()].frequency_hz.max() < 1
    times_s = (
        pandas.to_datetime(pandas.read_csv(tmp_path / "run" / "detections.csv").time)
        - pandas.Timestamp("2020-01-01", tz="UTC")
    ).dt.total_seconds()
    errors_s = abs(times_s.to_numpy()[:, None] - np.array(onsets) / 100)
    assert np.mean(errors_s.min(axis=0) < 1) > 0.7
    assert np.mean(errors_s.min(axis=1) < 1) > 0.7
    assert (tmp_path / "run" / "report.html").read_text().count("<img") == 4


def test_a_run_too_short_for_an_alert_gives_no_all_clear(command, tmp_path):
    command("simulate", "campi-flegrei-quiet", "--hours", 1, "-o", tmp_path / "data")
    assert "No hot period can be told yet" in command("separate", tmp_path / "data", "-o", tmp_path / "run")[1]
    assert "no alert until the baseline has 12 epochs" in (tmp_path / "run" / "report.html").read_text()


def test_traffic_that_leaks_into_a_component_makes_no_events(tmp_path):
    hours = caldera.hours(np.random.default_rng(3), [True] * 5)
    *_, (rows, events) = hours
    start = obspy.UTCDateTime(ns=START_NS + 4 * HOUR)
    stream = obspy.Stream([obspy.Trace(row, {"sampling_rate": 100, "starttime": start}) for row in rows])
    for trace, name in zip(stream, caldera.CHANNELS, strict=True):
        trace.id = name

    def false_count(**settings):
        run = SeparateJob(
            planner_for(stream, load_settings(None, settings), Progress()), tmp_path / str(len(settings))
        ).run()
        with closing(sqlite3.connect(run.path)) as database:
            times_ns = [time_ns for (time_ns,) in database.execute("SELECT time_ns FROM transients")]
        return sum(all(abs(time_ns - event.time_ns) > 3e9 for event in events) for time_ns in times_ns)

    assert false_count(threshold=4.6) > 10
    assert false_count() <= 1
