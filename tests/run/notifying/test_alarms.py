"""Alarms from whole calls of `detect` and `watch`, and their way to a service on loopback."""

import base64
import subprocess
import sys

import numpy as np
import pandas
import pytest

import faintwave
from testbed import unrest
from tests.synthetic import ONSETS_S, START, counts, samples, trace, write
from tests.watching import receiving

pytestmark = pytest.mark.usefixtures("no_report")
RULES = [{"name": "Many", "events": 5, "minutes": 10}, {"name": "Any", "events": 1}]


@pytest.fixture
def inbox():
    with receiving() as found:
        yield found


@pytest.fixture(scope="module")
def swarm(real_data):
    """Six hours of real noise, and then real repeats each 40 s."""
    record = unrest.Record.quiet(8, seed=1)
    onsets_s = record.every(40, 6 * 3600 + 600, 8 * 3600)
    record.add(unrest.repeats("redoubt"), onsets_s, record.sizes(onsets_s, 8, 30))
    return record


def kinds(catalog):
    return sorted(catalog.alarms().kind)


@pytest.mark.xdist_group("swarm")
def test_six_quiet_hours_send_nothing_and_the_first_call_that_holds_a_swarm_tells_of_it(swarm, inbox, tmp_path):
    start, sent = swarm.trace.stats.starttime, []
    for hour in (3, 4, 5, 6, 7, 8, 8):
        catalog = faintwave.detect(swarm.trace.slice(None, start + 3600 * hour - 0.01), tmp_path, notify=inbox.url)
        sent.append(len(inbox.messages))
    assert sent == [0, 0, 0, 0, 2, 2, 2]
    assert (kinds(catalog), catalog.alarms().end.count()) == (["new_family", "rate"], 0)
    assert abs(swarm.seconds(catalog.alarms()) - swarm.onsets_s[0]).max() < 60
    assert base64.b64decode(inbox.messages[0]["attachments"][0]["base64"]).startswith(b"\x89PNG")
    assert "New since the last call: nothing" in repr(catalog)
    status = faintwave.status(tmp_path, "2h").to_dict()
    assert len(status["alarms"]) == 2
    assert all(
        b"hunter2" not in (text := path.read_bytes()) and b"tokenpath" not in text for path in tmp_path.iterdir()
    )


@pytest.mark.xdist_group("swarm")
def test_live_both_alarms_come_within_ten_minutes_of_the_tenth_event(swarm, inbox, tmp_path):
    start = swarm.trace.stats.starttime
    data = swarm.trace.slice(start + 4 * 3600, start + swarm.onsets_s[9] + 600)
    catalog = faintwave.watch(data, tmp_path, speed=0, notify=inbox.url)
    assert (kinds(catalog), len(inbox.messages)) == (["new_family", "rate"], 2)


def test_an_outage_loses_no_message_and_a_rerun_repeats_none(inbox, tmp_path, caplog):
    data, inbox.status = trace(counts()), 503
    faintwave.detect(data.slice(None, START + 600), tmp_path, method="stalta", alarms=RULES, notify=inbox.url)
    assert "2 messages wait" in caplog.text
    assert "hunter2" not in caplog.text
    inbox.status = 200
    for _ in range(2):
        faintwave.detect(data, tmp_path, method="stalta", alarms=RULES, notify=inbox.url)
    assert [sum(name in title for title in inbox.titles[:2]) for name in ("Many", "Any")] == [1, 1]
    assert len(set(inbox.titles)) == len(inbox.titles)


def test_a_kill_while_sending_loses_none_and_repeats_only_the_one_in_flight(inbox, tmp_path):
    (config := tmp_path / "c.toml").write_text('[[alarms]]\nname = "A"\nevents = 9\n[[alarms]]\nname = "B"\nevents = 8')
    data = write(tmp_path / "a.mseed", trace(counts()))
    flags = "--method", "stalta", "--config", config, "--notify", inbox.url, "-o", tmp_path / "run"
    process = subprocess.Popen([sys.executable, "-m", "faintwave", "detect", data, *flags])
    inbox.on_message = lambda: (process.kill(), process.wait())
    assert process.wait() == -9
    inbox.on_message = lambda: None
    faintwave.detect(data, tmp_path / "run", method="stalta", config=config, notify=inbox.url)
    assert (len(inbox.titles), len(set(inbox.titles)), inbox.titles[0]) == (3, 2, inbox.titles[1])


def test_an_alarm_is_raised_again_when_it_worsens_and_then_cleared(inbox, tmp_path):
    onsets_s = [*np.arange(100, 1200, 100), *np.arange(1210, 1800, 10)]
    data, rule = trace(samples(onsets_s=onsets_s, duration_s=6000)), {"name": "Many", "events": 5, "minutes": 10}
    for end_s in (900, 1200, 1900, 2000, 6000):
        catalog = faintwave.detect(
            data.slice(None, START + end_s), tmp_path, method="vineda", alarms=[rule], notify=inbox.url
        )
    assert inbox.titles == ["Many", "Worse: Many", "Cleared: Many"]
    assert catalog.alarms().end.count() == len(catalog.alarms()) == 1


def test_a_first_scan_lists_old_alarms_and_sends_only_the_open_ones(inbox, tmp_path):
    data = trace(samples(onsets_s=[*np.arange(100, 400, 30), *np.arange(5600, 5900, 30)], duration_s=6000))
    faintwave.detect(data, tmp_path, method="stalta", alarms=RULES[:1], notify={"urls": inbox.url, "kinds": []})
    table = pandas.read_csv(tmp_path / "alarms.csv").query("subject == 'Many'")
    assert (table.end.isna().tolist(), len(inbox.messages)) == ([False, True], 1)


def test_beyond_the_limit_alarms_go_together_and_none_is_left_out(inbox, tmp_path):
    rules = [{"name": f"Rule{count}", "events": count} for count in range(11, 19)]
    faintwave.detect(
        trace(counts()), tmp_path, method="stalta", alarms=rules, notify={"urls": inbox.url, "most_an_hour": 3}
    )
    assert len(inbox.messages) == 3
    assert all(rule["name"] in str([(each["title"], each["message"]) for each in inbox.messages]) for rule in rules)


def test_a_heartbeat_and_a_test_message(inbox, command, tmp_path):
    data = write(tmp_path / "a.mseed", trace(counts()))
    for _ in range(2):
        command("detect", data, "-o", tmp_path / "run", "--method", "stalta", "--notify", inbox.url, "--heartbeat", 24)
    assert command("notify", inbox.url)[0] == 0
    assert inbox.titles == ["Heartbeat", "Test"]
    assert f"Events: {len(ONSETS_S)}" in inbox.messages[0]["message"]
    inbox.status = 401
    for url in (inbox.url, "nosuch://hunter2secret"):
        status, out, err = command("notify", url)
        assert (status > 0, "hunter2" in out + err, "Traceback" in err) == (True, False, False)


def test_detect_posts_each_event_to_a_webhook_once_with_words_for_a_chat(inbox, command, tmp_path):
    for end_s in (600, 1200, 1200):
        data = write(tmp_path / "a.mseed", trace(counts()[: 100 * end_s]))
        command("detect", data, "-o", tmp_path / "run", "--method", "stalta", "--webhook", inbox.http_url)
    assert sorted(each["event_id"] for each in inbox.messages) == sorted(
        pandas.read_csv(tmp_path / "run" / "detections.csv").event_id
    )
    assert all(each["text"] for each in inbox.messages)
