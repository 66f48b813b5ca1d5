"""Station problems, put into real recordings."""

import pandas
import pytest

import faintwave
from testbed.networks import ST_HELENS
from testbed.tremor import START, Network, broken_st_helens, unlike_bursts, with_faults

pytestmark = pytest.mark.usefixtures("no_report")
ONE_O_CLOCK = pandas.Timestamp("2004-09-24T01:00Z")
NAMED = {"HSR": "clock", "SEP": "gain", "EDM": "polarity", "SHW": "dead", "STD": "no_data"}


def by_station(table):
    return sorted(zip(table.channel.str.split(".").str[1], table.problem, strict=True))


def test_five_faults_at_once_are_named_and_left_out_of_places(real_data):
    stream = broken_st_helens()
    start = stream[0].stats.starttime
    catalog = ST_HELENS.detect(stream.slice(start + 1800, start + 4800))
    table = catalog.health()
    assert by_station(table) == sorted(NAMED.items())
    assert ((table.time - ONE_O_CLOCK).abs() < pandas.Timedelta("10min")).all()
    assert (table.end.count(), "2.0" in table.detail[table.problem == "clock"].item()) == (0, True)
    picks = catalog.picks(start="2004-09-24T01:05")
    assert set(picks.channel[picks.weight > 0].str[3:6]) <= {"JUN", "SOS", "YEL"}


@pytest.mark.slow
def test_the_untouched_swarm_has_no_problem_and_the_broken_one_the_same_in_pieces_and_live(real_data, tmp_path):
    assert ST_HELENS.detect().health().empty
    stream = broken_st_helens()
    for end_s in (2500, 4000, 5500, 7300):
        in_pieces = ST_HELENS.detect(stream.slice(None, stream[0].stats.starttime + end_s), output=tmp_path)
    whole = ST_HELENS.detect(stream)
    for other in (in_pieces, faintwave.watch(stream, speed=0, inventory=ST_HELENS.inventory)):
        pandas.testing.assert_frame_equal(other.health(), whole.health())
        assert other.to_pandas()["class"].fillna("").tolist() == whole.to_pandas()["class"].fillna("").tolist()


def test_a_fault_that_is_mended_has_an_end(real_data):
    network = Network.quiet(1.5, count=4)
    stream = with_faults(network.stream, 2400, {"S0": "a tenth", "S1": "clipped", "S2": "zeros"}, until_s=3900)
    table = faintwave.detect(stream, inventory=network.inventory, method="stalta").health()
    assert by_station(table) == [("S0", "gain"), ("S1", "clipped"), ("S2", "dead")]
    for column, expected_s in (("time", 2400), ("end", 3900)):
        assert [each.timestamp() - START.timestamp for each in table[column]] == pytest.approx([expected_s] * 3, abs=90)


def test_noise_on_one_station_is_its_problem_and_no_tremor(real_data):
    network = Network.quiet(1.5, count=3)
    catalog = faintwave.detect(with_faults(network.stream, 3000, {"S1": "noisy"}), method="stalta")
    assert (by_station(catalog.health()), len(catalog.episodes().query("kind == 'tremor'"))) == ([("S1", "noisy")], 0)


def test_the_smallest_event_that_is_caught_follows_the_noise(real_data):
    network = unlike_bursts(1)[0]
    limits = faintwave.detect(network.stream, inventory=network.inventory).detection_limit().magnitude
    assert limits[5:].median() - limits[:3].median() == pytest.approx(0.6, abs=0.15)  # The noise grows fourfold.
