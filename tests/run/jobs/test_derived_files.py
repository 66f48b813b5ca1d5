"""A run's tables and report are written only as far as they have changed, and come out as if written afresh."""

import csv
import io
import os
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.parallel.forks import in_forks
from faintwave.base.times import format_time
from faintwave.events.catalog.event import COLUMNS, EVENT_FIELDS, Event, to_columns
from faintwave.report.figures import style
from faintwave.run.outputs import catalog_tables, csv_file, growing_table
from faintwave.run.planning.planner import Planner
from faintwave.run.scans import preprocessing
from faintwave.run.store import run_store
from faintwave.run.store.run_database import RunDatabase
from tests import synthetic

TABLES = "detections.csv", "picks.csv"


def day(number):
    trace = synthetic.trace(synthetic.counts())
    trace.stats.starttime += 86400 * number
    return trace


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("method", "most_copied_bytes"), [("auto", 10**9), ("stalta", 10**9), ("stalta", 0)])
def test_tables_grow_from_the_last_change_and_equal_fresh_ones(tmp_path, monkeypatch, method, most_copied_bytes):
    written, lines = [], csv_file.event_lines
    noting = ("detections.csv", COLUMNS, lambda rows: written.extend(rows) or lines(rows))
    monkeypatch.setattr(catalog_tables, "_TABLES", (noting, catalog_tables._TABLES[1]))
    monkeypatch.setattr(growing_table, "_MOST_COPIED_BYTES", most_copied_bytes)
    for number, rewritten_days in ((0, 1), (3, 1), (9, 1), (12, 1), (6, 3)):
        written.clear()
        catalog = faintwave.detect(day(number), tmp_path, method=method)
        assert len({event.event_id[:8] for event in written}) == rewritten_days
    os.utime(tmp_path / TABLES[0], (0, 0))  # Now only its checksum shows that it has not been edited.
    tables = [(tmp_path / name).read_bytes() for name in TABLES]
    assert len(catalog) == tables[0].count(b"\n") - 1 == len(catalog.to_pandas())
    (tmp_path / ".cache.sqlite").write_text("damaged" * 100)
    catalog_tables.update_tables(RunDatabase.of_run(tmp_path), tmp_path)
    assert [(tmp_path / name).read_bytes() for name in TABLES] == tables
    assert not list(tmp_path.glob("*edited*"))


@pytest.mark.usefixtures("no_report")
def test_the_table_of_beams_grows_and_has_the_runs_rows(tmp_path):
    simulated = faintwave.simulate("array-long", snr=2)
    for number in (0, 5, 10, 7):
        stream = simulated.stream.slice(endtime=simulated.stream[0].stats.starttime + 300).copy()
        for trace in stream:
            trace.stats.starttime += 86400 * number
        catalog = faintwave.detect(stream, tmp_path, inventory=simulated.inventory, method="fisher")
        with (tmp_path / "beams.csv").open() as file:
            written = [(row["time"], int(row["rank"])) for row in csv.DictReader(file)]
        assert written == [(format_time(row.time_ns), row.rank) for _, row in catalog._run.beams()] != []


def test_a_large_table_is_whole_after_an_error_and_its_backup_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(growing_table, "_MOST_COPIED_BYTES", 0)
    (path := tmp_path / "table.csv").write_bytes(b"head\nold end\n")
    with suppress(KeyboardInterrupt), growing_table.rewriting(path, 5) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"head\nold end\n"
    with growing_table.rewriting(path, 5) as file:
        file.write(b"new\n")
    (backup := tmp_path / "backup.csv").hardlink_to(path)
    with growing_table.rewriting(path, 5) as file:
        file.write(b"newer\n")
    assert (path.read_bytes(), backup.read_bytes()) == (b"head\nnewer\n", b"head\nnew\n")


def test_only_what_changed_is_drawn_and_a_spoilt_file_is_written_again(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(style, "picture", lambda draw: drawn.append(draw) or "data:,")
    first, second = day(0), day(0)
    second.stats.station = "OTHER"

    def figures_drawn(trace):
        drawn.clear()
        faintwave.detect(trace, tmp_path, method="stalta", workers=1)
        return len(drawn)

    count, table = figures_drawn(first), (tmp_path / TABLES[0]).read_bytes()
    stamp = (tmp_path / "report.html").stat().st_mtime_ns
    assert (figures_drawn(first), (tmp_path / "report.html").stat().st_mtime_ns) == (0, stamp)
    (tmp_path / TABLES[0]).write_text("edited")
    assert (figures_drawn(first), (tmp_path / TABLES[0]).read_bytes()) == (0, table)
    assert figures_drawn(second) == count > 0


@given(st.lists(st.tuples(st.text(), st.floats(), st.integers(-(10**18), 10**18)), max_size=9))
def test_lines_are_those_of_the_csv_module(values):
    events = [Event(ns, ns, ("A.B..C",), "m", text.replace("\0", ""), x, 1.0, snr_db=x) for text, x, ns in values]
    expected = [list(map(csv_file.cell, EVENT_FIELDS, to_columns(event))) for event in events]
    assert list(csv.reader(io.StringIO(csv_file.event_lines(events), newline=""))) == expected


def test_the_share_of_a_fork_that_dies_is_done_all_the_same():
    parent = os.getpid()
    with in_forks([lambda n=n: n * n for n in range(300)], 3) as results:
        assert results() == [n * n for n in range(300)]
    with in_forks([lambda: 1, lambda: 2 if os.getpid() == parent else os._exit(1)], 2) as results:
        os.waitid(os.P_PGID, 0, os.WEXITED | os.WNOWAIT)  # The fork has taken both tasks, and has died.
        assert results() == [1, 2]


def test_scans_that_share_channels_preprocess_them_once(monkeypatch):
    """Each microphone has its own scan, and is in the test for coherence too."""
    stream, asked, done, own = synthetic.two_stations(), [], [], preprocessing.Preprocessing
    apply, regrid = own.apply, own.regrid
    monkeypatch.setattr(own, "apply", lambda *arguments: asked.append(1) or apply(*arguments))
    monkeypatch.setattr(own, "regrid", lambda *arguments: done.append(1) or regrid(*arguments))
    monkeypatch.setattr(Planner, "has_living_families", False)
    monkeypatch.setattr(Planner, "learn_if_possible", lambda *_: [])
    faintwave.detect(stream)
    assert len(asked) == 2 * len(done) > 0


def test_a_file_that_another_program_holds_stops_no_other(tmp_path, monkeypatch):
    def replace(source, target, real=Path.replace):
        if target.name == "detections.csv":
            raise PermissionError(13, "Permission denied")
        real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(faintwave.FaintwaveError, match=r"detections.csv.*has it open, close it"):
        faintwave.detect(day(0), tmp_path)
    assert {"picks.csv", "report.html", "config.toml", "detectors.npz"} <= {path.name for path in tmp_path.iterdir()}
    monkeypatch.undo()
    faintwave.detect(day(0), tmp_path)
    assert len((tmp_path / "detections.csv").read_text().splitlines()) == 35


def test_a_run_records_each_version_that_wrote_to_it(tmp_path, monkeypatch):
    faintwave.detect(day(0), tmp_path, method="stalta")
    monkeypatch.setattr(run_store, "__version__", "99.0")
    faintwave.detect(day(1), tmp_path, method="stalta")
    assert RunDatabase.of_run(tmp_path).meta("faintwave_version") == faintwave.__version__
    assert f"Made with faintwave {faintwave.__version__} and 99.0" in (tmp_path / "report.html").read_text("utf-8")


def test_tables_that_processes_write_in_parts_are_those_that_one_writes(tmp_path, monkeypatch):
    days = [synthetic.trace(synthetic.counts(seed=day)[:20_000], offset_s=day * 86400) for day in range(5)]
    run = faintwave.detect(days, tmp_path / "one", method="stalta", workers=2)._run
    monkeypatch.setattr(catalog_tables, "_MOST_FOR_ONE_PROCESS", 3)
    assert len(catalog_tables.update_tables(run, tmp_path / "many")) == 25
    for name in ("detections.csv", "picks.csv"):
        assert (tmp_path / "many" / name).read_text() == (tmp_path / "one" / name).read_text()


@pytest.mark.usefixtures("no_report")
def test_a_table_that_was_cut_short_in_place_is_mended_and_not_taken_for_an_edit(tmp_path, monkeypatch):
    def cut_short(source, target):
        target.write(source.read(20))
        raise KeyboardInterrupt

    monkeypatch.setattr(growing_table, "_MOST_COPIED_BYTES", 0)
    for number in (0, 3):
        faintwave.detect(day(number), tmp_path, method="stalta")
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(growing_table.shutil, "copyfileobj", cut_short)
        faintwave.detect(day(6), tmp_path, method="stalta")
    assert not (tmp_path / TABLES[0]).read_bytes().endswith(b"\n")
    catalog = faintwave.detect(day(6), tmp_path, method="stalta")
    assert len(catalog) == (tmp_path / TABLES[0]).read_bytes().count(b"\n") - 1
    assert not list(tmp_path.glob("*edited*"))
