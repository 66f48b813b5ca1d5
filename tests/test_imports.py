import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_detect_and_the_demo_do_without_scipy_signal_and_import_matplotlib_only_to_draw():
    modules = "faintwave.api.simulating, faintwave.api.jobs, faintwave.report.page"
    unwanted = "scipy.signal", "scipy.stats", "matplotlib"
    code = f"import sys, {modules}; print([name for name in {unwanted} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("folder", "others"), [("tests", "benchmarks"), ("benchmarks", "tests"), ("testbed", "tests|benchmarks")]
)
def test_tests_and_benchmarks_share_only_the_testbed(folder, others):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert not [path for path in paths if re.search(rf"^\s*(from|import) ({others})\b", path.read_text("utf-8"), re.M)]


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "src").rglob("*.py"))
    counts = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert counts.most_common(1)[0][1] == 1, counts.most_common(3)
