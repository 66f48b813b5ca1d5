"""What the next tool is given: QuakeML, hypoDD's files, and the report's map."""

import re

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

import faintwave
from testbed.earthquakes import Volcano, matched
from tests.report.conftest import browser, opened  # noqa: F401
from tests.synthetic import counts, trace


def test_quakeml_is_valid_and_ties_everything_to_its_station(volcano, tmp_path):
    volcano.catalog.export(tmp_path / "a.xml")
    assert _validate(str(tmp_path / "a.xml"), verbose=True)
    picks = volcano.catalog.picks().groupby("event_id")
    for event, row in zip(obspy.read_events(tmp_path / "a.xml"), volcano.catalog.to_pandas().itertuples(), strict=True):
        origin, own = event.preferred_origin(), picks.get_group(row.event_id)
        assert (origin is None) == np.isnan(row.lat)
        if origin is None:
            continue
        assert (origin.latitude, origin.longitude, origin.depth) == pytest.approx(
            (row.lat, row.lon, 1000 * row.depth_km)
        )
        assert origin.origin_uncertainty.horizontal_uncertainty == pytest.approx(1000 * row.horizontal_error_km)
        assert event.preferred_magnitude().mag == pytest.approx(row.magnitude)
        assert np.median([each.mag for each in event.station_magnitudes]) == pytest.approx(row.magnitude)
        by_id = {pick.resource_id: pick for pick in event.picks}
        arrivals = [(by_id[each.pick_id].waveform_id.id, each.phase) for each in origin.arrivals]
        assert arrivals == list(zip(own.channel, own.phase, strict=True))
        for amplitude in (each for each in event.amplitudes if each.pick_id):
            pick = by_id[amplitude.pick_id]
            assert amplitude.waveform_id == pick.waveform_id
            if amplitude.type != "IAML":
                listed = own[(own.channel == pick.waveform_id.id) & (own.phase == pick.phase_hint)]
                assert amplitude.generic_amplitude == pytest.approx(listed.amplitude.item())


def test_obspy_reads_the_phase_file(volcano, tmp_path):
    table, picks = volcano.catalog.to_pandas(), volcano.catalog.picks()
    assert volcano.catalog.export(tmp_path / "a.pha", start=table.time[5]) == table.lat[5:].count() > 25
    for event in obspy.read_events(tmp_path / "a.pha", "HYPODDPHA"):
        row = table.iloc[int(event.resource_id.id.rpartition("/")[2]) - 1]
        assert (event.origins[0].latitude, event.magnitudes[0].mag) == pytest.approx(
            (row.lat, row.magnitude), abs=0.006
        )
        times = {
            (p.channel[3:5], p.phase): p.time.timestamp() for p in picks[picks.event_id == row.event_id].itertuples()
        }
        assert all(abs(p.time.timestamp - times[p.waveform_id.station_code, p.phase_hint]) < 1e-3 for p in event.picks)
    assert volcano.catalog.export(tmp_path / "a.sta") == 6
    assert (tmp_path / "a.sta").read_text().split()[:2] == ["S0", f"{volcano.simulation.stations.lat[0]:.6f}"]


def test_no_event_is_above_hypodds_datum_and_the_stations_move_with_it(tmp_path, caplog):
    simulation = Volcano(0, 5)
    stream = simulation.record(simulation.sources(6, (0, 1), (-1.5, -1), (1, 1.5)))
    catalog = faintwave.detect(stream, inventory=simulation.write_table(tmp_path / "a.csv"))
    catalog.export(tmp_path / "a.pha"), catalog.export(tmp_path / "a.sta")
    datum_km = float(re.search(r"raised to ([\d.]+) km", caplog.text)[1])
    depths_km = np.array([event.origins[0].depth / 1000 for event in obspy.read_events(tmp_path / "a.pha")])
    assert depths_km.min() >= 0.5
    assert depths_km - datum_km == pytest.approx(catalog.to_pandas().depth_km, abs=0.002)
    elevations_m = np.loadtxt(tmp_path / "a.sta", usecols=3)
    assert elevations_m + 1000 * datum_km == pytest.approx(simulation.stations.elevation_m, abs=0.1)


def test_correlation_times_give_the_members_true_intervals_to_a_fraction_of_a_sample(volcano, tmp_path):
    volcano.catalog.export(tmp_path / "a.pha")
    assert volcano.catalog.export(tmp_path / "dt.cc") >= 8
    origins = {
        int(e.resource_id.id.rpartition("/")[2]): e.origins[0].time for e in obspy.read_events(tmp_path / "a.pha")
    }
    true_s, errors_s = matched(volcano.catalog.to_pandas(), volcano.sources).true_at_s.to_numpy(), []
    for words in map(str.split, (tmp_path / "dt.cc").read_text().splitlines()):
        if words[0] == "#":
            first, second = int(words[1]), int(words[2])
        elif min(first, second) > 24:
            errors_s.append(
                float(words[1]) + (origins[first] - origins[second]) - (true_s[first - 1] - true_s[second - 1])
            )
    assert len(errors_s) > 200
    assert np.quantile(np.abs(errors_s), 0.9) < 0.004


def test_hypodd_needs_coordinates(tmp_path):
    with pytest.raises(faintwave.InputError, match="faintwave locate RUN --inventory"):
        faintwave.detect(trace(counts()), method="stalta").export(tmp_path / "a.pha")


def test_a_click_on_the_map_shows_that_event_on_all_its_stations(volcano, opened):  # noqa: F811
    page, table = opened(volcano.run), volcano.catalog.to_pandas()
    plots = "[...Bokeh.index.all_views()].filter(view => view.model.renderers && view.frame)"
    the_map = f"{plots}.find(view => view.model.left[0].axis_label == 'North (km)')"
    page.locator("#map").scroll_into_view_if_needed()
    number = int(table.lat.idxmax())
    x, y = page.evaluate(
        f"""() => {{
            const view = {the_map};
            const dots = view.model.renderers.find(each => each.data_source.data.size).data_source.data;
            const box = view.el.getBoundingClientRect(), {{ x_scale, y_scale }} = view.frame;
            return [box.x + x_scale.compute(dots.x[{number}]), box.y + y_scale.compute(dots.y[{number}])];
        }}"""
    )
    page.mouse.click(x, y)
    page.wait_for_function(f"() => document.getElementById('chosen').textContent.includes('{table.time[number]:%T}')")
    section = f"{plots}.find(view => view.model.renderers[0].data_source.data.xs).model"
    labels = page.evaluate(f"[...{section}.left[0].major_label_overrides.values()]")
    own = volcano.catalog.picks().query(f"event_id == '{table.event_id[number]}' and phase == 'P'")
    assert [label[:5] for label in labels] == own.sort_values("distance_km").channel.str[:5].tolist()
    assert page.evaluate(f"{section}.renderers[0].data_source.data.xs.length") >= 6
