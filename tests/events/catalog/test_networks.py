import numpy as np
import obspy
import pytest

import faintwave
from testbed import alpine
from tests import synthetic
from tests.synthetic import ONSETS_S, START, assert_events, samples, trace

PLACES_M = {"A": (1000, 0), "B": (0, 2200), "C": (-3000, -1500)}
NAMES = [f"XX.{station}..HDF" for station in PLACES_M]
DELAYS_S = [(np.hypot(*place) - 1000) / 340 for place in PLACES_M.values()]
VENT = {"name": "Summit", "east_m": 0, "north_m": 0}
ONSETS_S = ONSETS_S[:-1]


def network(size=600, onsets_s=ONSETS_S, seed=0, **options):
    traces = (
        samples(onsets_s=np.add(onsets_s, delay), seed=seed + i, size=size, **options)
        for i, delay in enumerate(DELAYS_S)
    )
    return obspy.Stream([trace(values, name=name) for values, name in zip(traces, NAMES, strict=True)])


@pytest.fixture
def inventory(tmp_path):
    (tmp_path / "s.csv").write_text("id,east_m,north_m\n" + "".join(f"{k},{x},{y}\n" for k, (x, y) in PLACES_M.items()))
    return tmp_path / "s.csv"


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    (folder / "picks.csv").write_text("time\n" + "".join(f"{START + t}\n" for t in ONSETS_S))
    idle = trace(samples(onsets_s=[], seed=9), name="XX.D..HDF")
    faintwave.learn(network() + idle, picks=folder / "picks.csv").save(folder / "d.npz")
    return folder / "d.npz"


@pytest.mark.parametrize("method", ["auto", "stalta"])
def test_coincident_detections_are_one_row(inventory, method):
    catalog = faintwave.detect(network(), method=method, inventory=inventory)
    assert_events(catalog, ONSETS_S)
    assert set(catalog.to_pandas().channel) == {";".join(NAMES)}
    apart = faintwave.detect(network(), method=method, inventory=inventory, association={"enabled": False})
    assert len(apart) == 3 * len(ONSETS_S)


def test_travel_times_name_the_vent_and_pair_events_that_are_closer_than_the_moveout(inventory):
    onsets_s = np.sort([*ONSETS_S[:10], *(ONSETS_S[:10] + 3.5)])
    other = {"name": "Flank", "east_m": -2000, "north_m": 1000}
    catalog = faintwave.detect(
        network(onsets_s=onsets_s), inventory=inventory, sources=[other, VENT], association={"stack": False}
    )
    assert_events(catalog, onsets_s)
    assert set(catalog.to_pandas().source) == {"Summit"}


def test_a_stack_finds_what_no_station_does_and_keeps_its_rate(inventory):
    settings = {"method": "stalta", "inventory": inventory, "sources": [VENT]}
    alone = faintwave.detect(network(46), **settings, association={"stack": False})
    stacked = faintwave.detect(network(46), **settings)
    assert len(stacked) > max(len(ONSETS_S) / 2, 1.5 * len(alone))
    assert abs(synthetic.seconds(stacked)[:, None] - np.add.outer(ONSETS_S, DELAYS_S).ravel()).min(axis=1).max() < 0.6
    noise = faintwave.detect(network(onsets_s=[], duration_s=4 * 3600), **settings, false_alarms="10/hour").to_pandas()
    assert (noise.method == "stack").sum() < 60


def test_events_on_too_few_stations_can_be_left_out(inventory):
    stream = network(onsets_s=[100])
    stream[0].data += samples(onsets_s=[500], seed=5) - samples(onsets_s=[], seed=5)
    assert_events(
        faintwave.detect(stream, method="stalta", inventory=inventory, association={"min_stations": 2}), [100]
    )


def test_a_family_over_stations_is_more_sensitive_and_outlives_a_channel(joint):
    weak = network(27, seed=3)
    together = faintwave.detect(weak, detector=joint)
    assert set(together.to_pandas().channel) == {";".join(NAMES)}
    assert len(together) > max(20, 1.5 * len(faintwave.detect(weak[:1], detector=joint)))
    broken = network(200, seed=3)
    broken[0].data[30_500:] = np.nan
    catalog = faintwave.detect(broken, detector=joint)
    assert_events(catalog, ONSETS_S + DELAYS_S[1] * (ONSETS_S > 305))  # An event's time is that of its first pick.
    assert catalog.to_pandas().channel.str.count(";").tolist() == [2] * 8 + [1] * (len(ONSETS_S) - 8)


def test_the_rate_is_the_same_with_and_without_a_channel(joint):
    stream = network(onsets_s=[], duration_s=6 * 3600)
    stream[1].data[(stream[1].times() % 600) > 350] = np.nan
    channels = faintwave.detect(stream, detector=joint, false_alarms="30/hour").to_pandas().channel.str.count(";")
    assert [(channels == 2).sum(), (channels == 1).sum()] == pytest.approx([105, 75], rel=0.35)


def test_a_run_with_a_joint_family_has_one_row_an_event_and_a_report(tmp_path, inventory):
    assert_events(
        faintwave.detect(network(), tmp_path / "run", inventory=inventory, learn={"multichannel": True}), ONSETS_S
    )
    assert "XX.A..HDF and 2 more" in (tmp_path / "run" / "report.html").read_text()
    assert_events(
        faintwave.detect(network(), tmp_path / "run", inventory=inventory, learn={"multichannel": True}), ONSETS_S
    )


def test_an_alpine_repeater_that_was_left_out_is_found(real_data):
    streams, onsets = alpine.events()
    detectors = alpine.learned_without(streams, onsets, 1)
    table = faintwave.detect(streams[1], detector=detectors).to_pandas()
    assert [time.timestamp() for time in table.time] == pytest.approx([onsets[1].timestamp], abs=0.3)
    assert table.channel.item().count(";") >= 2
