import io

import numpy as np
import obspy
import pandas as pd
import pytest
from matplotlib import pyplot

import faintwave
from tests import synthetic


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    faintwave.detect(synthetic.trace(synthetic.counts()), folder)
    return folder


def test_the_data_frame_holds_what_the_csv_does(run):
    frame, written = (faintwave.Catalog.open(run).to_pandas(), pd.read_csv(run / "detections.csv", parse_dates=[0, 1]))
    assert list(frame) == list(written)
    assert frame.time.tolist() == written.time.tolist()
    np.testing.assert_allclose(frame.amplitude, written.amplitude, rtol=1e-5)


def test_the_obspy_catalog_is_valid_quakeml(run):
    catalog, file = faintwave.Catalog.open(run), io.BytesIO()
    catalog.to_obspy().write(file, "QUAKEML", validate=True)
    file.seek(0)
    events = obspy.read_events(file)
    assert [event.picks[0].time - synthetic.START for event in events] == pytest.approx(synthetic.seconds(catalog))
    assert events[0].picks[0].waveform_id.id == "XX.TEST..HDF"
    assert "family=F1" in events[0].comments[0].text


def test_the_plots_rate_adds_up_to_the_events(run):
    rate = faintwave.Catalog.open(run).plot().axes[-1]
    per_hour, edges_days, _ = rate.patches[-1].get_data()
    assert per_hour @ np.diff(edges_days) * 24 == pytest.approx(len(synthetic.ONSETS_S), abs=0.1)
    pyplot.close("all")


def test_an_empty_catalog_still_converts_and_plots():
    catalog = faintwave.detect(synthetic.samples(onsets_s=[]), rate=100)
    assert (len(catalog), len(catalog.to_obspy()), catalog.to_pandas().shape) == (0, 0, (0, 35))
    assert len(catalog.plot().axes) == 3
    pyplot.close("all")


def test_the_callers_data_are_not_changed():
    stream = obspy.Stream([synthetic.trace(synthetic.samples())])
    stream[0].data[5000:6000] = 0
    before = stream.copy()
    faintwave.detect(stream)
    assert stream == before


def test_a_misspelt_setting_is_refused():
    with pytest.raises(faintwave.InputError, match="Did you mean 'false_alarms'"):
        faintwave.detect(synthetic.samples(), rate=100, false_alarm="1/day")
