import json

import numpy as np
import pandas
import pytest

import faintwave
from tests import synthetic


def table(path, seconds, **columns):
    pandas.DataFrame({"time": [str(synthetic.START + float(t)) for t in seconds], **columns}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("true", "false", "printed"),
    [
        (433, 66, [16.78, 83.22, 86.77, 64.72, 94.16, 5.83, 74.14]),
        (269, 13, [22.94, 77.06, 95.39, 40.20, 98.85, 1.15, 56.57]),
        (43, 0, [34.78, 65.22, 100.00, 6.43, 100.00, 0.00, 12.08]),
    ],
)
def test_table_2_of_the_subspace_paper(command, tmp_path, true, false, printed):
    events = 1 + 5 * np.arange(669)
    files = table(tmp_path / "a.csv", [*events[:true], *(events[:false] + 2.5)]), table(tmp_path / "b.csv", events)
    _, out, _ = command("score", *files, "--json", "--start", synthetic.START, "--end", synthetic.START + 3600)
    result = json.loads(out)
    names = ("error_rate", "accuracy", "precision", "sensitivity", "specificity", "false_positive_rate", "f_score")
    assert [100 * result[name] for name in names] == pytest.approx(printed, abs=0.011)
    assert result["false_positives_per_hour"] == false


def test_quality_channels_and_the_lists(command, tmp_path):
    found = table(tmp_path / "a.csv", [10.2, 10.4, 20, 30, 40], channel="N.A..Z;N.B..Z")
    truth = table(tmp_path / "b.csv", [10, 20, 30, 50], quality=[1, "Q3", 2, 3], channel=["B", "A", "C", "A"])
    result = json.loads(command("score", found, truth, "--quality", 2, "--json", "-o", tmp_path / "lists")[1])
    assert [result[key] for key in ("true_positives", "false_positives", "false_negatives", "ignored")] == [1, 3, 1, 1]
    assert result["onset_error_median_s"] == pytest.approx(0.2)
    assert pandas.read_csv(tmp_path / "lists" / "missed.csv").channel.tolist() == ["C"]
    assert "Extra:" in command("score", found, truth)[1]


def test_a_quality_that_cannot_be_read_is_mentioned(command, tmp_path):
    found, truth = table(tmp_path / "a.csv", [10, 20]), table(tmp_path / "b.csv", [10, 20], quality=[1, "good"])
    _, out, err = command("score", found, truth, "--quality", 2, "--json")
    assert (json.loads(out)["true_positives"], json.loads(out)["ignored"]) == (1, 1)
    assert "quality of 1 reference event" in err


def test_an_empty_catalog_and_wrong_input(command, tmp_path):
    empty, truth = table(tmp_path / "a.csv", []), table(tmp_path / "b.csv", [10])
    result = json.loads(command("score", empty, truth, "--json")[1])
    assert (result["false_negatives"], result["precision"]) == (1, None)
    for arguments, message in (
        ((empty, truth, "--quality", 1), "no qualities"),
        ((empty, truth, "--tolerance", 0), "--tolerance"),
        ((tmp_path, truth), "holds no run"),
        ((empty, tmp_path / "none.csv"), "Cannot read"),
    ):
        status, _, err = command("score", *arguments)
        assert (status, message in err) == (2, True)


def test_compare_gives_what_detect_gives_and_curves(command, tmp_path):
    data = synthetic.write(tmp_path / "a.mseed", synthetic.trace(synthetic.counts(size=65)))
    truth = table(tmp_path / "truth.csv", synthetic.ONSETS_S)
    status, out, err = command(
        "compare", data, "-o", tmp_path / "c", "--reference", truth, "--method", "stalta,subspace,fisher"
    )
    rates, curves = (pandas.read_csv(tmp_path / "c" / name, index_col="method") for name in ("rates.csv", "roc.csv"))
    assert (status, "Left out fisher" in err, "Sensitivity" in out) == (0, True, True)
    assert rates.events.to_dict() == {m: len(faintwave.detect(data, method=m)) for m in ("stalta", "subspace")}
    assert curves.loc["stalta"].sensitivity.is_monotonic_increasing
    assert curves.loc["stalta"].sensitivity.max() > rates.sensitivity["stalta"]
    assert (tmp_path / "c" / "report.html").read_text().count("<img") == 2


def test_sensitivity_follows_the_noise_and_foretells_what_is_found(command, tmp_path):
    faintwave.learn(synthetic.trace(synthetic.samples())).save(tmp_path / "d.npz")
    noise = synthetic.samples(onsets_s=[], duration_s=4200)[60_000:] * np.repeat([1, 4], 180_000)
    data = synthetic.write(tmp_path / "a.mseed", synthetic.trace(noise, offset_s=600))
    assert command("sensitivity", data, "--detector", tmp_path / "d.npz", "-o", tmp_path / "s")[0] == 0
    levels = pandas.read_csv(tmp_path / "s" / "levels.csv")
    assert levels.amplitude_90[1] / levels.amplitude_90[0] == pytest.approx(4, rel=0.3)
    peak = (
        faintwave.detect(synthetic.trace(synthetic.samples(size=1e4)), detector=tmp_path / "d.npz")
        .to_pandas()
        .amplitude.median()
    )
    weak = synthetic.samples(size=1e4 * levels.amplitude_50[0] / peak, seed=8)
    assert len(faintwave.detect(synthetic.trace(weak), detector=tmp_path / "d.npz")) == pytest.approx(17, abs=9)
    assert "--detector" in command("sensitivity", data, "-o", tmp_path / "s")[2]
