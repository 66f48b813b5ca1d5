"""A live run confirms the events that an archive's run does."""

import numpy as np
import pandas
import pytest

import faintwave
from testbed.seedlink_server import Server, records_of
from tests.events.association.simulated import network
from tests.synthetic import START, write
from tests.watching import onsets_s, wait_for, watch, watching

ORIGINS_S = [200, 330, 599.5, 810, 1050]


@pytest.fixture(scope="module")
def stream():
    recording = network(ORIGINS_S, 30, gusts=4)
    for trace in recording:
        trace.data = np.round(30 * trace.data).astype(np.int32)
    return recording


def test_a_replay_gives_the_archives_events_and_announces_each_once_under_its_id(tmp_path, stream):
    data = write(tmp_path / "a.mseed", *stream)
    lines, archive = watch(data, tmp_path / "run", speed=0), faintwave.detect(data).to_pandas()
    pandas.testing.assert_frame_equal(faintwave.Catalog.open(tmp_path / "run").to_pandas(), archive)
    assert sorted(line["event_id"] for line in lines) == archive.event_id.tolist()
    assert len(lines) == len(ORIGINS_S)


def test_a_dead_station_delays_an_alert_by_no_more_than_the_wait(tmp_path, stream):
    def packets(start_s, end_s, traces):
        records = (
            record for trace in traces for record in records_of(trace.slice(START + start_s, START + end_s - 0.01))
        )
        return sorted(records, key=lambda record: record.end_ns)

    with Server(4) as server, watching(server.address, tmp_path, watch={"wait_s": 20}) as lines:
        wait_for(server.streaming.is_set)
        server.publish(packets(0, 215, stream))
        wait_for(lambda: len(lines) == 1)
        server.publish(packets(215, 328, stream))
        server.publish(packets(328, 360, stream[:3]))
        wait_for(lambda: len(lines) == 2)
    np.testing.assert_allclose(onsets_s(lines), [200.4, 330.4], atol=0.2)
    assert [(line["stations"], line["provisional"]) for line in lines] == [(4, True), (3, True)]
