"""The manual's examples run, its links lead somewhere, and its references are whole."""

import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import obspy
import pytest
import typer.main
from obspy.core import inventory as xml

import faintwave
from faintwave.cli.main import app
from faintwave.run.config.reading import load_settings
from testbed.manual import blocks
from tests.synthetic import ONSETS_S, START, counts, trace, write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(app).commands
NEEDS_A_SERVER = re.compile(r"seedlink://|fdsn:|--scheduler|faintwave (demo|serve)")  # These have their own tests.


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """What the examples take for granted."""
    folder = tmp_path_factory.mktemp("docs")
    recording = trace(counts()[:60_000])
    write(folder / "archive" / "a.mseed", recording)
    (folder / "picks.csv").write_text("time,quality\n" + "".join(f"{START + s},1\n" for s in ONSETS_S[ONSETS_S < 590]))
    stations = []
    for i, (north, east) in enumerate([(0, 0), (0.001, 0), (0, 0.001)]):
        write(folder / "array" / f"{i}.mseed", trace(counts(seed=i)[:60_000], offset_s=0.2 * i, name=f"XX.A{i}..HDF"))
        stations.append(xml.Station(f"A{i}", north, east, 0))
    (folder / "velocity.csv").write_text("depth_km,vp_km_s\n0,3.5\n2,5\n")
    shutil.copytree(folder / "array", folder / "network")
    xml.Inventory([xml.Network("XX", stations)]).write(str(folder / "stations.xml"), "STATIONXML")
    faintwave.learn(obspy.Stream([recording])).save(folder / "vent.npz")
    faintwave.detect(folder / "archive", folder / "run")
    return folder


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page.stem != "tutorial"], ids=lambda page: page.name
)
def test_the_examples_run(page, workspace, tmp_path, monkeypatch, command):
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path / "here"))
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, names)
        elif kind == "toml":
            Path("example.toml").write_text(text, encoding="utf-8")
            load_settings(Path("example.toml"), {})
        for line in re.findall(r"^faintwave .*", text, re.MULTILINE):
            line, _, target = line.partition(" > ")
            _, name, *arguments = shlex.split(line, comments=True)
            COMMANDS[name].make_context(name, list(arguments))
            if not NEEDS_A_SERVER.search(line):
                status, out, err = command(name, *arguments)
                assert status == 0, f"{line}\n{err}"
                Path(target or "out.txt").write_text(out, encoding="utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles], (
                    page.name,
                    anchor,
                )


@pytest.mark.parametrize("name", ["config", "api"])
def test_the_references_are_those_of_the_code(name):
    page = runpy.run_path(str(ROOT / "docs" / "scripts" / f"write_{name}_page.py"))["page"]()
    assert (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") == page


def test_the_manual_builds_as_a_site(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", tmp_path], cwd=ROOT, check=True)
    assert "<table>" in (tmp_path / "glossary.html").read_text(encoding="utf-8")


def test_the_plugin_in_the_manual_is_the_one_that_is_tested():
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    for name in ("faintwave_kurtosis.py", "pyproject.toml"):
        assert (ROOT / "examples" / "faintwave-kurtosis" / name).read_text(encoding="utf-8") in page


def test_every_option_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = {parameter.opts[0] for each in COMMANDS.values() for parameter in each.params} - {"--output"}
    assert not [flag for flag in flags if flag.startswith("--") and flag not in manual]


def test_each_argument_of_a_public_function_is_typed_and_documented():
    for function in filter(
        inspect.isfunction, map(faintwave.__getattr__, set(faintwave.__all__) - set(vars(faintwave)))
    ):
        for name, parameter in inspect.signature(function).parameters.items():
            assert parameter.annotation is not parameter.empty, (function.__name__, name)
            assert re.search(rf"^    ([\w*]+, )*\**{name}(,|$)", function.__doc__, re.MULTILINE), (
                function.__name__,
                name,
            )
