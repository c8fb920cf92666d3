"""A wheel, installed apart from the checkout, is whole and runs."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from cellcache.experiment.results.recorder import read_results
from support.paths import ROOT

TOP = [link.name for link in (ROOT / "src/cellcache").iterdir()]


def files(root):
    found = (path.relative_to(root) for name in TOP for path in (root / name).rglob("*") if path.is_file())
    return {path for path in found if not any(part.startswith((".", "__pycache__")) for part in path.parts)}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment that has the wheel, and borrows our dependencies but not the link to the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    source, home = folder / "source", folder / "environment"
    for name in TOP:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index"]
    subprocess.run([*pip, "wheel", *offline, "--no-build-isolation", "-w", folder, source], check=True)
    shutil.rmtree(source)
    venv.create(home, symlinks=True)
    (wheel,), (packages,) = folder.glob("*.whl"), home.glob("lib/*/site-packages")
    subprocess.run([*pip, "--python", home / "bin/python", "install", *offline, wheel], check=True)
    # Python reads no .pth files in a folder that a .pth file names, so the editable install stays hidden.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return home


def run(installed, folder, *command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [installed / "bin" / command[0], *command[1:]]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_has_every_module_and_data_file(installed, tmp_path):
    said = run(installed, tmp_path, "python", "-c", "import cellcache.cli; print(cellcache.cli.__path__[0])")
    package = Path(said.strip()).parent
    assert package.is_relative_to(installed)
    assert files(package) == files(ROOT)


@pytest.mark.parametrize("command", ["simulate", pytest.param("emulate", marks=pytest.mark.network)])
def test_it_runs_a_scenario(installed, tmp_path, command):
    """Under `lru`, since a new install would first compile the solvers for a minute."""
    flags = ["--policy", "lru", "--events", "2", "--set", "requests.duration_events=2", "--out", "run"]
    run(installed, tmp_path, "cellcache", command, "tiny", "--set", "requests.rate=3", *flags)
    requests = read_results(tmp_path / "run").summary["requests"]
    assert requests["completed"] == requests["total"] > 0
