import subprocess
import sys

KERNELS = {
    "constants.py": "FACTOR = 2\n",
    "inner.py": "from faintwave.base.signal.compiled import kernel\n@kernel\ndef plus(x):\n    return x + 1\n",
    "outer.py": (
        "from faintwave.base.signal.compiled import kernel\nfrom own import constants\nfrom own.inner import plus\n"
        "@kernel\ndef both(x):\n    return plus(x) * constants.FACTOR\n"
    ),
}


def test_a_kernel_is_compiled_again_when_another_file_changes_or_its_cache_is_damaged(tmp_path):
    (folder := tmp_path / "own").mkdir()
    for name, text in KERNELS.items():
        (folder / name).write_text(text)

    def value_and_hits():
        code = "from own.outer import both; print(both(1), sum(both.stats.cache_hits.values()))"
        return subprocess.run(
            [sys.executable, "-Bc", code], cwd=tmp_path, check=True, capture_output=True
        ).stdout.split()

    assert value_and_hits() == [b"4", b"0"]
    (folder / "inner.py").write_text(KERNELS["inner.py"].replace("+ 1", "+ 2"))
    assert value_and_hits() == [b"6", b"0"]
    (folder / "constants.py").write_text("FACTOR = 3\n")
    assert value_and_hits() == [b"9", b"0"]
    for path in folder.glob("__pycache__/*.nbi"):
        path.write_bytes(b"")
    assert [value_and_hits(), value_and_hits()] == [[b"9", b"0"], [b"9", b"1"]]


def test_a_kernel_is_not_loaded_from_the_file_of_another_signature(tmp_path):
    """Two processes that write at once can leave the files so."""
    (tmp_path / "inner.py").write_text(KERNELS["inner.py"])
    line = [sys.executable, "-Bc", "from inner import plus; print(plus(1.5), plus(1))"]
    assert subprocess.check_output(line, cwd=tmp_path).split() == [b"2.5", b"2"]
    for_floats, for_integers = sorted(tmp_path.glob("__pycache__/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert subprocess.check_output(line, cwd=tmp_path).split() == [b"2.5", b"2"]
