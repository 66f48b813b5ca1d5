"""The tutorial and the example script, on the real swarm at Mount St Helens."""

import contextlib
import io
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import faintwave
from faintwave.cli.main import main
from testbed import networks
from testbed.manual import TUTORIAL, blocks, fetch_tutorial_data
from testbed.networks import ST_HELENS

NUMBER = re.compile(r"(?<![\w:.-])-?\d+(?:\.\d+)?(?![\w:-])")


@pytest.fixture(scope="module")
def followed(real_data, tmp_path_factory):
    """The folder in which the tutorial was followed, and each output that it shows beside the one that came."""
    folder, outputs = tmp_path_factory.mktemp("tutorial"), []
    with contextlib.chdir(folder):
        fetch_tutorial_data()
        for kind, text in blocks(TUTORIAL, "sh|python|text")[1:]:
            if kind == "python":
                exec(text, {})
            for line in text.splitlines() if kind == "sh" else ():
                with contextlib.redirect_stdout(printed := io.StringIO()), pytest.raises(SystemExit, match=r"^0$"):
                    main(shlex.split(line)[1:])
            outputs += [(text, printed.getvalue())] * (kind == "text")
    return folder, outputs


def test_the_commands_print_what_the_tutorial_shows(followed):
    assert len(followed[1]) == 3
    for shown, printed in followed[1]:
        for expected, line in zip(shown.splitlines(), printed.splitlines(), strict=False):
            expected = expected.removesuffix(", ...").split("(")[0] if "..." in expected else expected
            expected = expected.removesuffix("...")
            assert NUMBER.sub("#", line).replace(" ", "").startswith(NUMBER.sub("#", expected).replace(" ", ""))
            for number, found in zip(NUMBER.findall(expected), NUMBER.findall(line), strict=False):
                assert float(found) == pytest.approx(float(number), rel=0.15, abs=0.15)


def test_the_swarm_at_mount_st_helens_is_located_with_no_model(followed):
    table = faintwave.Catalog.open(followed[0] / "run").to_pandas()
    misses_km = ST_HELENS.matched(table).miss_km
    assert (len(misses_km), misses_km.median() <= 0.5, np.mean(misses_km <= 1.5) >= 0.85) == (22, True, True)
    located = table.dropna(subset="lat")  # The whole swarm lay under the dome.
    from_dome_km = networks.distances_km(located.lat, located.lon, *np.full((len(located), 2), (46.2, -122.189)).T)
    assert len(located) > 240
    assert np.mean(from_dome_km < located.horizontal_error_km + 0.5) > 0.95


def test_the_coda_of_a_family_is_no_family_of_its_own(followed):
    """On SHW the largest family's coda is alike from event to event for longer than a template lasts."""
    table = faintwave.Catalog.open(followed[0] / "run").to_pandas()
    times_s = networks.seconds(table)
    delays_s = np.subtract.outer(times_s[table.stations <= 2], times_s[table.method == "network"])
    assert np.histogram(delays_s, np.arange(1, 20, 0.3))[0].max() <= 4


def test_weak_members_of_a_brittle_family_do_not_pass_for_long_period_events(followed):
    """Measured as recorded, the index of this family falls from 0.8 at its largest members to -0.2 at its smallest."""
    table = faintwave.Catalog.open(followed[0] / "run").to_pandas()
    family = table[table.family == table.family.mode()[0]].sort_values("magnitude")
    weak, strong = family.frequency_index[:30].median(), family.frequency_index[-15:].median()
    assert (0.4 < strong < 0.9, abs(weak - strong) < 0.15, family.frequency_index.std() < 0.15) == (True,) * 3


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.slow
def test_the_example_goes_from_objects_to_a_scored_and_located_catalog_and_writes_no_file(followed, monkeypatch):
    monkeypatch.chdir(followed[0])
    before = sorted(Path().rglob("*"))
    names = runpy.run_path(str(TUTORIAL.parents[1] / "examples" / "picks_to_catalog.py"))
    assert (names["score"].true_positives, names["score"].false_negatives) == (5, 0)
    assert len(names["events"]) > 100
    assert abs(names["events"].lat.median() - 46.2) < 0.005
    assert sorted(Path().rglob("*")) == before
