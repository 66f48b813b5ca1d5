import re

import pytest

from faintwave.base.errors import InputError
from faintwave.base.options import unset
from faintwave.run.config.reading import load_settings, starting_settings
from faintwave.run.config.settings import Settings
from faintwave.run.config.writing import flattened, to_toml


def loaded(tmp_path, text, encoding="utf-8", **overrides):
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path / "config.toml", overrides)


@pytest.mark.parametrize("preset", [None, "infrasound", "seismic"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_printed_config_reads_back(tmp_path, preset, encoding):
    settings = starting_settings(preset)
    assert loaded(tmp_path, to_toml(settings).replace("\n", "\r\n"), encoding) == settings


def test_every_example_in_the_printed_config_is_valid(tmp_path):
    text, alarm, source = re.split(r"# \[\[(?:alarms|sources)\]\]", to_toml(Settings()))
    assert loaded(tmp_path, "[[alarms]]" + re.sub(r"(?m)^# (\w+ = )", r"\1", alarm)).alarms[0].events == 6
    assert loaded(tmp_path, "[[sources]]" + source.replace("# ", "")).sources[0].name == "Summit"
    examples = list(re.finditer(r"^# (\w+ = .*)$", text, re.MULTILINE))
    assert len(examples) == sum(value is None for value in flattened(Settings()).values())
    for example in examples:
        assert loaded(tmp_path, text[: example.start()] + text[example.start() + 2 :]) != Settings()


def test_flags_override_the_file_key_by_key(tmp_path):
    text = 'threshold = 3\nband = [1, 5]\ndetector = "d.npz"\nstart = 2020-01-01T01:00:00+01:00\n'
    text += "[stalta]\nshort_s = 2\nlong_s = 9"
    settings = loaded(tmp_path, text, false_alarms="2/hour", band=None, stalta={"long_s": 30})
    assert (settings.threshold, settings.rule.per_day, settings.band) == (None, 48, (1, 5))
    assert (settings.stalta.short_s, settings.stalta.long_s) == (2, 30)
    assert (settings.detector, settings.start) == (tmp_path / "d.npz", "2020-01-01T00:00:00.000000Z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treshold = 3", "no setting 'treshold'. Did you mean 'threshold'"),
        ("short_s = 3", "Did you mean 'stalta.short_s'"),
        ("[stalta]\nshort_s = -1", "stalta.short_s is -1.*greater than 0"),
        ("band = [10, 1]", "low corner first"),
        ("band = [1, nan]", "band"),
        ('method = "magic"', "'magic' is not one of auto, stalta"),
        ("[learn]\ndimension = 0", "whole number from 1"),
        ('threshold = 3\nfalse_alarms = "1/day"', "Give only one"),
        ('method = "subspace"\nthreshold = 3', "never passes 1"),
        ("false_alarms = 1", "as in 1/day"),
        ("start = 2020-01-02\nend = 2020-01-01", "not before the end"),
        ("threshold = 0,5", "not valid TOML.*line 1"),
        ("version = 99", "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(InputError, match=f"config.toml.*{message}"):
        loaded(tmp_path, text)


def test_a_new_optional_setting_is_printed_with_or_without_an_example():
    class Extended(Settings):
        with_example: float | None = unset(example=2.5)
        without_example: float | None = None

    lines = to_toml(Extended()).splitlines()
    assert "# with_example = 2.5" in lines
    assert "# without_example is not set." in lines
