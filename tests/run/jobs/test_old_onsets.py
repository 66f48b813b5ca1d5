"""A station that comes after the onsets of its time have been let go."""

import sqlite3
from contextlib import closing

import pytest

import faintwave
from tests.synthetic import counts, trace, two_stations

pytestmark = pytest.mark.usefixtures("no_report")


def rows(catalog):
    return catalog.to_pandas(end="2021-03-05")[["time", "channel", "stations"]].to_numpy().tolist()


def test_old_onsets_are_dropped_and_found_again_when_a_late_station_needs_them(tmp_path, caplog):
    first, second = two_stations()
    later = trace(counts(onsets_s=[]), offset_s=5 * 86400, name=first.id)
    alone = rows(faintwave.detect([first, later], tmp_path))
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        sizes = database.execute("SELECT length(columns) > 0 FROM onsets ORDER BY epoch_ns").fetchall()
    assert sizes == [(1,), (1,)]
    assert [row[0] for row in rows(faintwave.detect(second, tmp_path))] == [row[0] for row in alone]
    assert "left as they were" in caplog.text
    whole = rows(faintwave.detect([first, second, later]))
    assert rows(faintwave.detect([first, second, later], tmp_path)) == whole != alone
    faintwave.detect([first, later], tmp_path / "other")
    assert rows(faintwave.detect([first, second, later], tmp_path / "other")) == whole
