"""Picks as other programs write them."""

import obspy
import pytest
from obspy.core import event as quakeml

import faintwave
from faintwave.data.metadata.picks import read_picks
from tests.synthetic import START, counts, trace, write

A, B = START + 25, START + 62
TABLES = {
    "phases": f"time,station,phase\n{A},TEST,Pg\n{A + 2},TEST,Sg\n{B},TEST,P\n{B + 3},TEST,IAML\n",
    "rejected": f"time,evaluation_status\n{A},confirmed\n{A + 9},rejected\n{B},\n",
    "PhaseNet": "begin_time,station_id,phase_index,phase_time,phase_score,phase_type\n"
    + "".join(
        f"{START},XX.TEST..SH,1,{time.isoformat()},0.9,{phase}\n" for time, phase in ((A, "P"), (A + 1, "S"), (B, "P"))
    ),
    "EQTransformer": "network,station,instrument_type,event_start_time,p_arrival_time,s_arrival_time\n"
    + f"XX,TEST ,SH,{A - 1},{A},{A + 2}\nXX,TEST ,SH,{B},,{B + 2}\n",
    "a zone": f"Time (UTC-8)\n{(A - 8 * 3600).isoformat()}\n{(B - 8 * 3600).isoformat()}\n",
    "half a zone": "date,time GMT+05:30\n" + "".join(f"{(t + 19_800).strftime('%Y-%m-%d,%H:%M:%S')}\n" for t in (A, B)),
}


def event(time, status=None, kind=None):
    stream = quakeml.WaveformStreamID(seed_string=".TEST..SZ")
    pick = quakeml.Pick(time=time, waveform_id=stream, phase_hint="P", evaluation_status=status)
    origin = quakeml.Origin(time=time - 1, latitude=1, longitude=1, depth=1000)
    origin.arrivals.append(quakeml.Arrival(pick_id=pick.resource_id, phase="P"))
    return quakeml.Event(picks=[pick], origins=[origin], event_type=kind)


def times_on_test(path):
    return [pick.time_ns for pick in read_picks(path) if pick.applies_to("XX.TEST..SHZ")]


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    (tmp_path / "a.csv").write_text(TABLES[name])
    assert times_on_test(tmp_path / "a.csv") == [A.ns, B.ns]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["QUAKEML", "NORDIC", "HYPODDPHA", "SCML"])
def test_event_files_with_short_channel_codes(tmp_path, name):
    wrong = [event(A + 9, "rejected"), event(A + 19, kind="not existing")] * (name == "QUAKEML")
    obspy.Catalog([event(A), *wrong, event(B)]).write(str(tmp_path / "a"), name)
    assert times_on_test(tmp_path / "a") == [A.ns, B.ns]


@pytest.mark.filterwarnings("ignore")
def test_nonlinlocs_observations(tmp_path):
    obspy.Catalog([event(A)]).write(str(tmp_path / "a"), "NLLOC_OBS")
    assert times_on_test(tmp_path / "a") == [A.ns]


@pytest.mark.usefixtures("no_report")
def test_a_reference_of_another_channel_is_refused_alike_everywhere(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    faintwave.detect(write(tmp_path / "a.mseed", trace(counts(duration_s=100))), "run", method="stalta")
    (tmp_path / "a.csv").write_text(f"time,channel\n{A},XX.TEST..BDF\n")
    for line in ("score run a.csv", "score run/detections.csv a.csv", "compare a.mseed --reference a.csv -o out"):
        status, _, err = command(*line.split())
        assert (status, "is for XX.TEST..BDF, and the run has XX.TEST..HDF" in err) == (2, True)
