"""Short pulses from two vents on an array, and the families on their beams."""

import numpy as np
import pytest

import faintwave
from faintwave.evaluation.simulation import vents
from testbed import arrays, unrest


def two_vents(snr, duration_s=1200, seed=0):
    simulation = vents.two_vents(np.random.default_rng(seed), duration_s, snr)
    return arrays.stream_of(simulation), simulation.events


@pytest.fixture(scope="module")
def clear():
    stream, events = two_vents(snr=8)
    return faintwave.detect(stream, hough=arrays.QUICK), events


def test_each_pulse_has_its_own_time_and_vent_also_within_a_second_of_another(clear):
    catalog, events = clear
    found, extra = arrays.score_pulses(table := catalog.to_pandas(), events)
    assert ((found >= 0).mean() >= 0.9, extra <= 4) == (True, True)
    close = [i for i in range(1, len(events)) if events[i].onset_s - events[i - 1].onset_s < 1.5]
    across = [i for i in close if events[i].source != events[i - 1].source]
    assert sum(min(found[i - 1], found[i]) >= 0 for i in across) >= max(2, len(across) - 1)
    names = {(event.source, table.family[row]) for event, row in zip(events, found, strict=True) if row >= 0}
    assert len({name for name in names if isinstance(name[1], str)}) == table.family.nunique() == 2


def test_families_on_the_beams_find_what_neither_beams_nor_one_elements_families_do(clear):
    (stream, events), saved = two_vents(snr=2.2, seed=1), clear[0].detectors
    truth_ns = np.array([event.time_ns for event in events])

    def count(data, **settings):
        times_ns = faintwave.detect(data, hough=arrays.QUICK, **settings).to_pandas().time.astype("int64").to_numpy()
        return int((abs(times_ns[:, None] - truth_ns) < 3e8).any(axis=0).sum())

    one_element = faintwave.learn(two_vents(snr=8)[0][:1])
    alone = count(stream, method="fisher"), count(stream[:1], detector=one_element)
    assert count(stream, start_from=saved) > max(3 * sum(alone), 30)


def test_an_array_in_pieces_gives_the_rows_of_one_call():
    stream, _ = two_vents(snr=8, duration_s=2400)
    whole = faintwave.detect(stream, hough=arrays.QUICK).to_pandas()
    pieces = unrest.in_pieces(stream, 1400, hough=arrays.QUICK)
    assert len(whole) > 130
    assert pieces[["time", "family"]].equals(whole[["time", "family"]])
    np.testing.assert_allclose(pieces.back_azimuth_deg, whole.back_azimuth_deg, atol=0.2)


def test_pulses_can_be_switched_off():
    table = faintwave.detect(
        two_vents(snr=8, duration_s=400)[0], hough=arrays.QUICK, array={"pulses": False}
    ).to_pandas()
    assert len(table)
    assert set(table.method) <= {"fisher", "hough"}
