"""The last release, installed beside this checkout, so that a benchmark can run both and give ratios."""

import os
import subprocess
import sys
import tempfile

from support.paths import ROOT

COMMIT = "2981bd3"
OWN_DEPENDENCIES = ["pyroute2>=0.9.4"]
"""What the release needs and this version does not. They share all other packages."""


def release_environment() -> dict[str, str]:
    """The environment in which this Python imports the release, and not the checkout."""
    target = ROOT / "build" / f"release-{COMMIT}"
    environment = {**os.environ, "PYTHONPATH": str(target)}
    if not (target / "ready").exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", COMMIT])
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade"]
            subprocess.run([*pip, "--target", str(target), source, *OWN_DEPENDENCIES], check=True)
            subprocess.run(
                [sys.executable, f"{source}/scripts/compile_solvers.py"], env=environment, check=True
            )
        (target / "ready").touch()
    return environment
