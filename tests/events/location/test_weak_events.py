"""Origins of simulated earthquakes that are near the noise, or that come just before a loud one."""

import faintwave
from testbed.earthquakes import START, Volcano, matched


def detected(volcano, sources):
    return faintwave.detect(volcano.record(sources), inventory=volcano.stations).to_pandas()


def test_faint_onsets_locate_an_event_that_has_too_few_clear_ones():
    volcano = Volcano(1)
    sources = volcano.sources(16, magnitudes=(1, 2))
    sources.loc[::2, "magnitude"] = -0.5
    weak = matched(detected(volcano, sources), sources).query("true_magnitude < 0").dropna(subset="lat")
    assert len(weak) >= 3
    assert (weak.miss_km <= 1.5 * weak.horizontal_error_km).all()


def test_a_loud_event_does_not_take_the_origin_of_a_weak_one_before_it():
    volcano = Volcano(1)
    sources = volcano.sources(12, magnitudes=(1.5, 2), apart_s=20)
    sources.loc[::2, "magnitude"] = -0.2
    sources.loc[::2, "at_s"] = sources.at_s[1::2].to_numpy() - 5
    origins_s = detected(volcano, sources).origin_time.dropna().astype("int64") / 1e9 - START.timestamp
    counts = [((origins_s - at_s).abs() < 0.4).sum() for at_s in sources.at_s]
    assert counts[1::2] == [1] * 6
    assert sum(counts[::2]) >= 3
