"""Compiled code is kept between runs, and never outlives the source that it came from."""

import subprocess
import sys

CONSTANTS = "import numpy; STEP, SCALES, TABLE = {}, ({},), numpy.array([{}])"
CALLEE = """
from cellcache.controller.solvers.jit import jit
from constants import SCALES, STEP, TABLE

@jit
def step():
    return {sign}STEP * SCALES[0] * TABLE[0]
"""
CALLER = """
from cellcache.controller.solvers.jit import jit
from callee import step

@jit
def twice():
    return 2 * step()

print(twice(), "loaded" if twice.stats.cache_hits else "compiled")
"""


def test_a_change_in_another_file_is_compiled_in(tmp_path, monkeypatch):
    def run():
        command = [sys.executable, "-B", "-c", "import caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "constants.py").write_text(CONSTANTS.format(1, 1, 1))
    (tmp_path / "callee.py").write_text(CALLEE.format(sign="+"))
    (tmp_path / "caller.py").write_text(CALLER)
    assert run() == "2 compiled"
    assert run() == "2 loaded"
    kept = len(list(tmp_path.rglob("*.nb?")))

    (tmp_path / "callee.py").write_text(CALLEE.format(sign="-"))
    assert run() == "-2 compiled"
    for constants, result in (((5, 1, 1), -10), ((5, 2, 1), -20), ((5, 2, 3), -60)):
        (tmp_path / "constants.py").write_text(CONSTANTS.format(*constants))
        assert run() == f"{result} compiled"
    assert len(list(tmp_path.rglob("*.nb?"))) == kept
