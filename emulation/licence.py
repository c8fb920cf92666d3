"""Whether Gurobi's licence will work for an emulation's solver, found out before any network is built."""

import os
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.emulation.run.solver_outside import as_caller
from cellcache.experiment.results.recorder import Clock
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.spec import Scenario

_SOLVING = ("network-aware", "multi-hop", "non-cooperative")
_HIGHS = "--set planning.solver=highs, which finds the same optimum"
_TRIAL = """import gurobipy
try:
    gurobipy.Env(params={"OutputFlag": 0}).dispose()
except gurobipy.GurobiError as error:
    raise SystemExit(str(error))
"""
_TRIAL_S = 60


def _own_licence() -> Path | None:
    """The first licence file in the places where Gurobi looks, unless it is the one that pip ships."""
    named = os.environ.get("GRB_LICENSE_FILE")
    for path in [Path(named)] if named else [Path.home() / "gurobi.lic", Path("/opt/gurobi/gurobi.lic")]:
        with suppress(OSError):
            return None if "TYPE=PIP" in path.read_text("utf-8-sig", "replace").split() else path
    return None


def _refusal(prefix: list[str]) -> str | None:
    """What Gurobi says against starting."""
    command = [*prefix, sys.executable, "-c", _TRIAL]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TRIAL_S)
    except subprocess.TimeoutExpired:
        return f"no answer in {_TRIAL_S} s"
    return (done.stderr.strip().rpartition("\n")[2] or "no reason given") if done.returncode else None


def _needs_gurobi(scenario: Scenario, policy: str) -> bool:
    """A policy of one's own is taken to use the solver that its scenario names."""
    solves = policy in _SOLVING or policy not in BUILT_IN
    return solves and scenario.planning.solver == "gurobi" and scenario.planning.method != "fast"


def check_licence(scenario: Scenario, policy: str, clock: Clock = "real") -> None:
    """Raises InputError if the policy of this name could not plan."""
    if not _needs_gurobi(scenario, policy):
        return
    if find_spec("gurobipy") is None:
        raise InputError(
            f"planning.solver is gurobi, which needs gurobipy: run `pip install 'cellcache[gurobi]'`, "
            f"or use {_HIGHS}"
        )
    if clock == "virtual" and (path := _own_licence()):
        raise InputError(
            f"the Gurobi licence in {path} cannot work in virtual time, where the solver is root and has no "
            f"network card; use --clock real, or {_HIGHS}"
        )
    if refusal := _refusal(as_caller(policy) if clock == "real" else []):
        raise InputError(f"Gurobi does not accept its licence ({refusal}); mend that, or use {_HIGHS}")
