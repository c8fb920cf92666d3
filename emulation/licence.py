"""Whether Gurobi's licence will work inside an emulation, where the solver is root and has no route out."""

import os
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.spec import Scenario

_SOLVING = ("network-aware", "multi-hop", "non-cooperative")
_SERVERS = {
    "TOKENSERVER": "a token server",
    "COMPUTESERVER": "a compute server",
    "CSMANAGER": "a cluster manager",
    "CLOUDACCESSID": "Gurobi's cloud",
    "WLSACCESSID": "the Web License Service",
}
_CURE = (
    "Use --set planning.solver=highs, which finds the same optimum, or point GRB_LICENSE_FILE at the licence "
    "that pip ships. `cellcache simulate` and `solve` can use any licence"
)
_TRIAL = """import gurobipy
try:
    gurobipy.Env(params={"OutputFlag": 0}).dispose()
except gurobipy.GurobiError as error:
    raise SystemExit(str(error))
"""
_TRIAL_S = 60


def _licence() -> tuple[Path | None, dict[str, str]]:
    """The first licence file in the places where Gurobi looks, and its properties."""
    named = os.environ.get("GRB_LICENSE_FILE")
    for path in [Path(named)] if named else [Path.home() / "gurobi.lic", Path("/opt/gurobi/gurobi.lic")]:
        with suppress(OSError):
            lines = (line.partition("=") for line in path.read_text("utf-8-sig", "replace").splitlines())
            return path, {key.strip().upper(): value.strip() for key, _, value in lines}
    return None, {}


def _refusal() -> str | None:
    """What Gurobi says against starting in a throw-away namespace like the solver's."""
    script = 'mount -t sysfs sysfs /sys && exec "$0" -c "$1"'
    command = ["unshare", "--net", "--mount", "sh", "-c", script, sys.executable, _TRIAL]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TRIAL_S)
    except subprocess.TimeoutExpired:
        return f"no answer in {_TRIAL_S} s"
    return (done.stderr.strip().rpartition("\n")[2] or "no reason given") if done.returncode else None


def _needs_gurobi(scenario: Scenario, policy: str) -> bool:
    """A policy of one's own is taken to use the solver that its scenario names."""
    solves = policy in _SOLVING or policy not in BUILT_IN
    return solves and scenario.planning.solver == "gurobi" and scenario.planning.method != "fast"


def check_licence(scenario: Scenario, policy: str, clock: str = "real") -> None:
    """Raises InputError if the policy of this name could not plan. No licence server is contacted."""
    if not _needs_gurobi(scenario, policy):
        return
    if find_spec("gurobipy") is None:
        raise InputError(
            "planning.solver is gurobi, which needs gurobipy: run `pip install 'cellcache[gurobi]'`, "
            "or use --set planning.solver=highs"
        )
    path, licence = _licence()
    for key, server in _SERVERS.items():
        if licence.get(key):
            why = f"must reach {server}, and an emulation has no route out"
            raise InputError(f"the Gurobi licence in {path} {why}. {_CURE}")
    if refusal := _refusal():
        why = "does not work inside an emulation"
        if licence.get("USERNAME", "root") != "root":
            why = f"is for the user {licence['USERNAME']}, and an emulation runs as root"
        elif licence.get("HOSTID"):
            why += ", which hides the network cards that identify this machine"
        raise InputError(f"the Gurobi licence{f' in {path}' if path else ''} {why} ({refusal}). {_CURE}")
