"""Families are born, drift, merge, sleep and wake, and do so alike however the data come."""

import multiprocessing
import os
import signal

import numpy as np
import pandas
import pytest

import faintwave
from faintwave.run.store import family_rows
from testbed import lives, networks, unrest
from testbed.lives import Lives

pytestmark = [pytest.mark.usefixtures("no_report"), pytest.mark.filterwarnings("ignore:.*use of fork")]
TWO_SOURCES = Lives.of([(0, 0, 1.2), (1, 1.1, 2)], interval_s=120)


def rows(table):
    """An id is the time at which an event was first seen, which does depend on how the data came."""
    return table.drop(columns="event_id")


def names_by_source(record, table):
    return table.family.fillna("none").groupby(record.sources_of(table)).unique().map(list).to_dict()


@pytest.fixture(scope="module")
def at_once():
    return faintwave.detect(TWO_SOURCES.trace(0, 2))


def test_a_source_that_appears_later_gets_a_family_of_its_own(at_once):
    table, families = at_once.to_pandas(), at_once.families()
    assert (len(table), names_by_source(TWO_SOURCES, table)) == (len(TWO_SOURCES.sources), {0: ["F1"], 1: ["F2"]})
    assert families.events.tolist() == np.bincount(TWO_SOURCES.sources).tolist()
    assert families["first"].tolist() == table.groupby("family").time.min().tolist()
    assert families["last"].tolist() == table.groupby("family").time.max().tolist()


def test_data_in_pieces_give_the_rows_of_one_call(at_once):
    pandas.testing.assert_frame_equal(rows(unrest.in_pieces(TWO_SOURCES.trace(0, 2), 1100)), rows(at_once.to_pandas()))


def test_a_replay_gives_the_rows_of_one_call(at_once):
    table = faintwave.watch(TWO_SOURCES.trace(0, 2), speed=0).to_pandas()
    pandas.testing.assert_frame_equal(rows(table), rows(at_once.to_pandas()))


def test_a_kill_while_a_family_is_born_loses_nothing(at_once, tmp_path):
    def killed():
        def save_and_die(database, epoch_ns, changes, save=family_rows.save_changes):
            save(database, epoch_ns, changes)
            if "F2" in changes.born:
                os.kill(os.getpid(), signal.SIGKILL)

        family_rows.save_changes = save_and_die
        faintwave.detect(TWO_SOURCES.trace(0, 2), tmp_path, workers=1)

    faintwave.detect(TWO_SOURCES.trace(0, 1), tmp_path)
    child = multiprocessing.get_context("fork").Process(target=killed)
    child.start()
    child.join(120)
    assert (child.exitcode, faintwave.Catalog.open(tmp_path).families().family.tolist()) == (-signal.SIGKILL, ["F1"])
    table = faintwave.detect(TWO_SOURCES.trace(0, 2), tmp_path).to_pandas()
    pandas.testing.assert_frame_equal(rows(table), rows(at_once.to_pandas()))
    assert pandas.read_csv(tmp_path / "families.csv").events.tolist() == at_once.families().events.tolist()


def test_a_detector_sees_its_own_families_alone_and_says_so(tmp_path, caplog):
    caplog.set_level("INFO")
    first = faintwave.learn(TWO_SOURCES.trace(0, 1))
    catalog = faintwave.detect(TWO_SOURCES.trace(1, 2), detector=first)
    assert names_by_source(TWO_SOURCES, catalog.to_pandas()) == {0: ["F1"]}
    np.testing.assert_array_equal(catalog.detectors[0].stack[0].data, first[0].stack[0].data)
    assert "give the file with --start-from" in caplog.text


def test_a_run_that_starts_from_saved_families_keeps_their_names_and_learns_more(tmp_path, command):
    faintwave.learn(TWO_SOURCES.trace(0, 1)).save(saved := tmp_path / "saved.npz")
    TWO_SOURCES.trace(1, 2).write(data := str(tmp_path / "later.mseed"))
    assert not command("detect", data, "--start-from", saved, "-o", tmp_path / "run")[0]
    assert names_by_source(TWO_SOURCES, faintwave.Catalog.open(tmp_path / "run").to_pandas()) == {0: ["F1"], 1: ["F2"]}
    status, _, err = command("detect", data, "--start-from", saved, "--detector", saved, "-o", tmp_path / "both")
    assert (status, "Give one of the two" in err) == (2, True)


def test_a_family_sleeps_when_silent_and_wakes_under_its_name():
    record = Lives.of([(0, 0, 0.5), (1, 0.5, 3), (0, 2.5, 3)], interval_s=120, peaks=(8, 20))
    catalog = faintwave.detect(record.trace(0, 3), learn={"sleep_days": 0.5 / 24, "look_back_h": 0.5})
    assert names_by_source(record, catalog.to_pandas()) == {0: ["F1"], 1: ["F2"]}
    channel = "XX.LIFE..BHZ"
    history, start_ns = catalog._run.family_history(1800 * 10**9), lives.START.ns
    sought = [len(history.at(start_ns + half * 1800 * 10**9, [channel])[channel]) for half in (1, 3, 5)]
    assert sought == [2, 1, 2]


def test_two_families_that_grow_alike_merge_under_the_older_name():
    record = Lives.of([(0, 0, 3), (1, 0.1, 3)], interval_s=150, peaks=(10, 20))
    # Each of the second source's events is a little more like the first source than the one before.
    turns = np.where(record.sources == 1, np.clip(1.3 - record.onsets_s / 7200, 0, 1) * np.pi / 2, 0)
    each_its_own = Lives(record.onsets_s, np.arange(len(turns)), record.peaks)
    trace = each_its_own.trace(
        0, 3, lambda i: np.cos(turns[i]) * lives.waveform(0) + np.sin(turns[i]) * lives.waveform(1)
    )
    catalog = faintwave.detect(trace)
    assert catalog.families().merged_into.fillna("").tolist() == ["", "F1"]
    table = catalog.to_pandas()
    assert (len(table), set(table.family[-30:])) == (len(turns), {"F1"})


def test_a_real_waveform_that_stretches_keeps_its_name(real_data):
    record = unrest.stretching("redoubt", hours=3, interval_s=90)
    table = faintwave.detect(record.trace).to_pandas()
    assert unrest.commonest(record.rows_at(table, record.onsets_s))[1] >= 0.9 * len(record.onsets_s)
    assert record.extra_rows(table) <= 1


def test_a_family_that_grows_is_sought_in_the_hours_when_it_was_weak(real_data):
    record, weak_s = unrest.growing("st-helens")
    table = unrest.in_pieces(record.trace, 7200)
    assert (record.rows_at(table, weak_s).family == unrest.commonest(table)[0]).sum() >= 0.7 * len(weak_s)


@pytest.mark.slow
def test_a_second_real_swarm_gets_a_new_family(real_data):
    trace = unrest.one_swarm_after_another()
    table = unrest.in_pieces(trace, 3600)
    is_later = networks.seconds(table) >= trace.stats.starttime.timestamp + 3600
    name, count = unrest.commonest(table[is_later])
    assert (count >= 210, (table.family[~is_later] == name).sum()) == (True, 0)


def test_vents_that_correlate_at_just_over_a_half_are_kept_apart(real_data):
    record, onsets_s = unrest.two_vents("redoubt")
    table = faintwave.detect(record.trace).to_pandas()
    (one, first), (other, second) = (unrest.commonest(record.rows_at(table, own_s)) for own_s in onsets_s)
    assert (one != other, first + second >= 0.97 * len(record.onsets_s)) == (True, True)


def test_false_rows_stay_at_the_rate_asked_while_families_come_and_go():
    record = Lives.of([(number, number / 2, number / 2 + 1) for number in range(7)], interval_s=200, peaks=(6, 20))
    table = faintwave.detect(record.trace(0, 4), false_alarms="5/hour").to_pandas()
    sources = record.sources_of(table)
    assert (sources >= 0).sum() >= 0.97 * len(record.sources)
    assert 4 <= (sources < 0).sum() <= 32  # 20 are asked for.
