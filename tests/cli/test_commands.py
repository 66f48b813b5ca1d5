import csv
import re
import subprocess
import sys

import obspy
import pytest

from tests.synthetic import ONSETS_S, START, counts, trace, write

HEADER = (
    "time,end,channel,method,family,statistic,threshold,false_alarms_per_day,snr_db,amplitude,unit,frequency_hz,"
    "back_azimuth_deg,apparent_velocity_m_s,source,event_id,stations,flags,origin_time,lat,lon,depth_km,east_m,"
    "north_m,horizontal_error_km,depth_error_km,magnitude,magnitude_type,frequency_index,reduced_pressure_pa,"
    "class,class_probability,review,quality,note"
)


@pytest.fixture
def data(tmp_path):
    return write(tmp_path / "data" / "a.mseed", trace(counts())).parent


def rows(run):
    with (run / "detections.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_detect_writes_the_run_folder_and_report_writes_it_again(command, data, tmp_path):
    run = tmp_path / "run"
    status, out, err = command("detect", data, "-o", run, "--verbose")
    assert status == 0
    assert f"{len(ONSETS_S)} in F1" in out
    assert "infrasound preset (by the channel code)" in err
    derived = {path: path.read_bytes() for path in run.iterdir() if path.suffix in (".csv", ".html", ".toml")}
    assert derived[run / "detections.csv"].startswith(HEADER.encode() + b"\n")
    assert [obspy.UTCDateTime(row["time"]) - START for row in rows(run)] == pytest.approx(ONSETS_S, abs=0.15)
    for path in derived:
        path.unlink()
    assert command("report", run)[0] == 0
    assert len(derived) == 8
    assert all(path.read_bytes() == contents for path, contents in derived.items())


def test_learn_then_detect_with_flags(command, data, tmp_path):
    status, out, _ = command("learn", data, "-o", tmp_path / "d.npz", "--length", 1.5, "--dimension", 2, "--band", 2, 9)
    assert status == 0
    assert "1.5 s long, dimension 2" in out
    flags = ("--method", "correlation", "--threshold", 0.6, "--end", START + 100, "--channels", "XX.*", "--chunk", 60)
    assert command("detect", data, "-o", tmp_path / "run", "--detector", tmp_path / "d.npz", *flags)[0] == 0
    assert [(row["method"], row["threshold"]) for row in rows(tmp_path / "run")] == [("correlation", "0.6")] * 3


def test_init_prints_a_config_that_detect_takes(command, data, tmp_path):
    (tmp_path / "c.toml").write_text(command("init", "--preset", "seismic")[1].replace('"auto"', '"stalta"'))
    _, _, err = command("detect", data, "-o", tmp_path / "run", "--config", tmp_path / "c.toml", "-v")
    assert "seismic preset (as asked), 1-12 Hz" in err
    assert {row["method"] for row in rows(tmp_path / "run")} == {"stalta"}


def test_info_lists_gaps_dead_stretches_and_coordinates(command, tmp_path):
    first = trace(counts()[:30_000])
    first.data[6000:9000] = 0
    first.stats.sac = {"stla": 37.75, "stlo": 15.0}
    write(tmp_path / "a.sac", first, format="SAC")
    write(tmp_path / "b.mseed", trace(counts()[36_000:], offset_s=360))
    assert command("info", tmp_path)[1].splitlines() == [
        "XX.TEST..HDF  100 Hz  2021-03-04T11:50:00 to 2021-03-04T12:10:00 UTC  19 min, 1 gap",
        "  latitude 37.75000, longitude 15.00000",
        "  gap: 2021-03-04T11:55:00 to 2021-03-04T11:56:00 (60 s)",
        "  zero fill: 2021-03-04T11:51:00 to 2021-03-04T11:51:30 (30 s)",
    ]


def test_simulate_writes_what_obspy_and_learn_read(command, tmp_path):
    assert command("simulate", "strombolian", "-o", tmp_path, "--hours", 0.2)[0] == 0
    (recording,) = obspy.read(tmp_path / "*.mseed")
    assert (recording.stats.npts, recording.stats.sampling_rate) == (36_000, 50)
    _, out, _ = command("learn", tmp_path, "--picks", tmp_path / "truth.csv", "-o", tmp_path / "d.npz")
    assert re.findall(r"^(\w+): learned", out, re.MULTILINE) == ["main", "second"]


def test_the_demo_says_that_it_is_simulated_and_scores_itself(command, tmp_path):
    status, out, err = command("demo", "-o", tmp_path)
    assert status == 0
    assert "simulated" in err
    assert "simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    found, false = map(int, re.search(r"Found (\d+) of the 670 .* with (\d+) false", out).groups())
    assert found + false == len(rows(tmp_path))
    assert found > 450
    assert false < 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect nowhere -o run", "No file or folder matches 'nowhere'"),
        ("detect data -o data/a.mseed", "is a file"),
        ("detect data -o run --band 1 80", "Nyquist"),
        ("detect data -o run --false-alarms often", "1/day"),
        ("detect data -o run --workers 0", "workers"),
        ("detect data -o run --start yesterday", "Write it as in"),
        ("detect data -o run --detector data/a.mseed", "not a faintwave detector file"),
        ("detect data -o run --config none.toml", "Cannot read the config file"),
        ("detect data -o run --picks none.csv", "Cannot read the picks file"),
        ("detect data", "--output"),
        ("learn data -o d.npz --length 0.01", "a template must be from"),
        ("learn data -o data", "is a folder"),
        ("report data", "holds no run"),
        ("simulate krakatau -o out", "strombolian"),
        ("init --preset loud", "infrasound"),
    ],
)
def test_wrong_input_exits_with_2_and_says_why(command, data, monkeypatch, arguments, message):
    monkeypatch.chdir(data.parent)
    status, out, err = command(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in data.parent.iterdir()] == ["data"]


@pytest.mark.parametrize(
    ("arguments", "heavy"), [(["--help"], "numpy"), (["detect", "--help"], "numpy"), (["info", "."], "scipy.signal")]
)
def test_quick_commands_leave_slow_imports_out(data, arguments, heavy):
    line = [sys.executable, "-X", "importtime", "-m", "faintwave", *arguments]
    imported = re.findall(
        r"\| +(\S+)$", subprocess.run(line, cwd=data, capture_output=True, text=True, check=True).stderr, re.MULTILINE
    )
    assert "typer" in imported
    assert heavy not in imported


def test_an_array_from_simulate_to_report(command, tmp_path):
    assert command("simulate", "array-two-sources", "-o", tmp_path / "data")[0] == 0
    (tmp_path / "c.toml").write_text(
        'inventory = "data/stations.csv"\n[[sources]]\nname = "<Vent>"\neast_m = 9000\nnorth_m = 0\n'
    )
    run = tmp_path / "run"
    status, out, err = command("detect", tmp_path / "data", "--config", tmp_path / "c.toml", "-o", run, "-v")
    assert (status, out.splitlines()[0]) == (0, "XX.AR0*..BDF: 2 events (2 by hough)")
    assert "is an array of 8 elements" in err
    header = "time,fisher,snr,back_azimuth_deg,apparent_velocity_m_s,rank,on_line,array"
    assert (run / "beams.csv").read_text().splitlines()[0] == header
    assert (run / "detections.csv").read_text().count("<Vent>") == 1
    page = (run / "report.html").read_text()
    assert (page.count("<img"), "<Vent>" in page) == (6, False)
    status, _, err = command("detect", tmp_path / "data", "--config", run / "config.toml", "-o", run)
    assert (status, "already holds" in err) == (0, True)


def test_detect_prints_a_few_lines_and_the_rest_with_verbose(command, tmp_path, no_report):
    stations = [trace(counts(seed=i) * (i < 3), name=f"XX.S{i}..HDF") for i in range(9)]  # Six are dead.
    data = write(tmp_path / "a.mseed", *stations)
    _, out, err = command("detect", data, "-o", tmp_path / "run")
    assert len((out + err).splitlines()) <= 14
    assert ("more warnings: see the report, or give --verbose" in err, "preset" in err) == (True, False)
    _, _, err = command("detect", data, "-o", tmp_path / "other", "--verbose")
    assert (err.count("Warning") > 3, "infrasound preset" in err) == (True, True)
