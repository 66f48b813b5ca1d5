import json

import numpy as np
import obspy
import pandas
import pytest
from obspy.core import inventory as xml
from obspy.io.quakeml.core import _validate

import faintwave
from tests.synthetic import ONSETS_S, START, counts, trace, write

NAME = "<A & \x01B>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The first half of the events are picked as one family. The sensor gives 400 counts for a pascal."""
    folder = tmp_path_factory.mktemp("export")
    (folder / "picks.csv").write_text(f"time,family\n{START + 25},{NAME}")
    response = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(400, 1, "Pa", "counts"))
    station = xml.Station("TEST", 1, 2, 0, [xml.Channel("HDF", "", 1, 2, 0, 0, response=response)])
    xml.Inventory([xml.Network("XX", [station])]).write(str(folder / "stations.xml"), "STATIONXML")
    data = write(folder / "data" / "a.mseed", trace(counts()))
    faintwave.detect(
        data.parent, folder / "run", learn={"picks": folder / "picks.csv"}, inventory=folder / "stations.xml"
    )
    return folder / "run"


def test_station_xml_gives_pascals(run):
    in_units = faintwave.Catalog.open(run).to_pandas()
    in_counts = faintwave.detect(trace(counts()), learn={"picks": run.parent / "picks.csv"}).to_pandas()
    assert (set(in_units.unit), set(in_counts.unit)) == ({"Pa"}, {"counts"})
    np.testing.assert_allclose(400 * in_units.amplitude, in_counts.amplitude)


def test_csv_and_json_lines_hold_the_catalog(run, command, tmp_path):
    assert command("export", run, "-o", tmp_path / "a.csv")[1].startswith(f"Wrote {len(ONSETS_S)} events")
    assert (tmp_path / "a.csv").read_bytes() == (run / "detections.csv").read_bytes()
    command("export", run, "--format", "jsonl", "-o", tmp_path / "a")
    lines = pandas.DataFrame(map(json.loads, (tmp_path / "a").read_text().splitlines())).dropna(axis=1)
    pandas.testing.assert_frame_equal(lines, pandas.read_csv(tmp_path / "a.csv").dropna(axis=1), check_dtype=False)


def test_quakeml_passes_the_schema_and_reads_back(run, tmp_path):
    catalog = faintwave.Catalog.open(run)
    for filters, frame in (({}, catalog.to_pandas()), ({"family": "none"}, catalog.to_pandas()[:0])):
        assert catalog.export(tmp_path / "a.xml", **filters) == len(frame)
        assert _validate(str(tmp_path / "a.xml"), verbose=True)
        events = obspy.read_events(tmp_path / "a.xml")
        assert [event.picks[0].time.ns for event in events] == [time.value for time in frame.time]
        assert [event.amplitudes[0].generic_amplitude for event in events] == pytest.approx(list(frame.amplitude))
        assert all(
            "family=<A & ?B>" in event.comments[0].text and "unit=Pa" in event.comments[0].text for event in events
        )


def test_snippets_are_the_recorded_samples(run, command, tmp_path):
    assert not command("export", run, "-o", tmp_path / "a.mseed", "--before", 2, "--after", 1)[0]
    snippets, frame = obspy.read(tmp_path / "a.mseed"), faintwave.Catalog.open(run).to_pandas()
    assert len(snippets) == len(frame)
    for snippet, event in zip(snippets, frame.itertuples(), strict=True):
        first, stop = (round(100 * (time.timestamp() - START.timestamp)) for time in (event.time, event.end))
        assert (snippet.id, snippet.stats.starttime) == ("XX.TEST..HDF", START + first / 100 - 2)
        np.testing.assert_array_equal(snippet.data, counts()[first - 200 : stop + 100])


@pytest.mark.parametrize("values", [counts() * 1e-9, counts() * 2_000_000])
def test_snippets_keep_doubles_and_huge_steps(run, tmp_path, values):
    faintwave.Catalog.open(run).export(tmp_path / "a.mseed", data=trace(values), end=START + 30)
    (snippet,) = obspy.read(tmp_path / "a.mseed")
    np.testing.assert_array_equal(
        snippet.data, values[round(100 * (snippet.stats.starttime - START)) :][: len(snippet)]
    )


def test_an_event_on_two_stations_keeps_their_onsets_families_and_names(tmp_path):
    data = [trace(counts(seed=i), offset_s=0.8 * i, name=f"XX.CRATER{i}..HDF") for i in range(2)]
    catalog = faintwave.detect(data)
    assert len(catalog.to_pandas(family="F1")) == len(catalog) == len(ONSETS_S)
    listed = faintwave.detect(data, method="subspace")  # Here each channel has a family of its own.
    in_table = listed.to_pandas().family.value_counts().to_dict()
    assert {name: len(listed.to_pandas(family=name)) for name in ("F1", "F2")} == in_table
    assert sum(in_table.values()) == len(ONSETS_S)
    delays_s = [event.picks[1].time - event.picks[0].time for event in catalog.to_obspy()]
    np.testing.assert_allclose(delays_s, 0.8, atol=0.06)
    for channels, expected in (("*", {"CRATE", "CRAT2"}), ("CRATER1", {"CRATE"})):
        catalog.export(tmp_path / "a.mseed", data=data, channels=channels)
        assert {snippet.stats.station for snippet in obspy.read(tmp_path / "a.mseed")} == expected


def test_filters(run):
    catalog = faintwave.Catalog.open(run)
    assert [len(catalog.to_pandas(start=text)) for text in ("2021", "2021-04", "2022")] == [len(ONSETS_S), 0, 0]
    rates = catalog.to_pandas().false_alarms_per_day
    assert len(catalog.to_pandas(start=START + 50, end="2021-03-04 11:52", family=NAME, channels="TEST")) == 2
    assert len(catalog.to_obspy(false_alarms=f"{rates.median()}/day")) == (rates <= rates.median()).sum() < len(rates)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "a.dat"], "Give --format"),
        (["-o", "a.csv", "--family", "F9"], "no family 'F9'"),
        (["-o", "a.csv", "--channels", "ETNA"], "The run has XX.TEST..HDF"),
        (["-o", "a.csv", "--start", "03/04/2021"], "--dates day-first"),
        (["-o", "run/run.sqlite", "--format", "csv"], "the run's own files"),
        (["-o", "data/a.mseed"], "would be written over"),
    ],
)
def test_what_is_wrong_is_refused_and_nothing_is_written(run, command, monkeypatch, arguments, message):
    monkeypatch.chdir(run.parent)
    status, _, err = command("export", run, *arguments)
    assert (status, message in err, list(run.parent.glob("a.*"))) == (2, True, [])


def test_a_notebook_shows_the_summary_a_picture_and_the_first_rows(run):
    html = faintwave.Catalog.open(run)._repr_html_()
    assert (html.count("<img"), html.count("<tr>"), "&lt;A &amp;" in html, "<A" in html) == (1, 6, True, False)
