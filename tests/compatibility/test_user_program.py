"""A program that was written against 0.1.0 still runs."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "part", ["python", "commands", "controller", pytest.param("emulation", marks=pytest.mark.network)]
)
def test_the_program_runs(stored, part):
    done = subprocess.run(
        [sys.executable, "user_program.py", part], cwd=stored, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-4000:]
