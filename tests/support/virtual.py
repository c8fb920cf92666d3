"""Emulations in virtual time, for tests that judge timing. They need no root, and no load disturbs them."""

import subprocess

import yaml

from cellcache.experiment.results.recorder import read_results
from support.emulation import CELLCACHE


def virtual_command(tmp_path, scenario, *flags):
    """Its results go to results/ in `tmp_path`."""
    if isinstance(scenario, dict):
        (tmp_path / "scenario.yaml").write_text(yaml.safe_dump({"format": 1, **scenario}))
        scenario = tmp_path / "scenario.yaml"
    emulate = [*CELLCACHE, "emulate", str(scenario), "--clock", "virtual", "--out", str(tmp_path / "results")]
    return ["setpriv", "--pdeathsig", "KILL", *emulate, *map(str, flags)]


def emulate_virtually(tmp_path, scenario, *flags, prefix=()):
    """The results of a run that must end well, and keep its fidelity."""
    done = subprocess.run(
        [*prefix, *virtual_command(tmp_path, scenario, *flags)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = read_results(tmp_path / "results")
    assert results.summary["fidelity"]["reasons"] == []
    return results
