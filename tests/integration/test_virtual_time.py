"""Emulating in virtual time, as a user would."""

import json
import os
import signal
import subprocess
import sys
from statistics import median

import psutil
import pytest

from cellcache.experiment.api import simulate
from cellcache.experiment.results.recorder import read_results
from support.emulation import is_alive, until
from support.paths import ROOT
from support.scenarios.triangle import triangle
from support.virtual import emulate_virtually, virtual_command

pytestmark = pytest.mark.virtual

NO_PRIVILEGE = ["setpriv", "--securebits=+noroot", "--bounding-set=-all"] if os.geteuid() == 0 else []
NOSY = """
import socket
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from cellcache.controller.policies import lru

def plan(snapshot, context):
    written = 0
    for folder in (Path(__file__).parent, Path.home()):
        with suppress(OSError):
            written += (folder / "cellcache-was-here").write_text("!")
    cards = [name for _, name in socket.if_nameindex() if name != "lo" and not name.startswith("control.")]
    return replace(lru.plan(snapshot, context), metrics={"cards": len(cards), "written": written})
"""
ENDLESS = """
from cellcache.controller.policies import lru

def plan(snapshot, context):
    while snapshot.requests and context.progress["r1"] > 0.1:
        pass
    return lru.plan(snapshot, context)
"""


def test_a_run_needs_no_privilege_charges_its_plans_and_writes_only_its_results(tmp_path):
    (folder := tmp_path / 'a "folder", with $trouble').mkdir()
    (policy := folder / "nosy.py").write_text(NOSY)
    flags = "--policy", policy, "--set", "planning.plan_ms=80"
    results = emulate_virtually(folder, "tiny", *flags, prefix=NO_PRIVILEGE)

    summary = results.summary
    assert (summary["clock"], summary["datapath"]) == ("virtual", "kernel")
    assert summary["kernel"] != os.uname().release and summary["wall_s"] > summary["startup_s"] > 0
    assert summary["requests"]["completed"] == summary["requests"]["total"] > 0
    assert summary["plans"] > 0 and summary["solve_ms"]["mean"] is None
    assert {row.solve_ms for row in results.tables["plans"]} == {None}
    assert 80 < summary["route_wait_ms"]["p50"] < 90
    assert 80 < simulate(results.scenario, "lru").summary["route_wait_ms"]["p50"] < 110
    idle_ms = [row.rtt_ms for row in results.tables["links"] if row.a == "origin" and not row.background]
    assert median(idle_ms) == pytest.approx(10, abs=0.05)

    assert summary["own"]["cards"] == 0 and summary["own"]["written"] < 2
    assert {path.name for path in folder.iterdir()} - {"__pycache__"} == {"nosy.py", "results"}
    assert not (results.folder / "logs/guest").exists()


def playing(tmp_path):
    """A run that has got to its third event, and all its processes."""
    command = virtual_command(tmp_path, "tiny", "--policy", "lru", "--events", 100_000)
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    for line in process.stdout:
        if line.startswith("event 6/"):
            return process, psutil.Process(process.pid).children(recursive=True)
    pytest.fail("it never played")


def test_ctrl_c_keeps_the_results(tmp_path):
    process, guest = playing(tmp_path)
    process.send_signal(signal.SIGINT)
    said = process.communicate()[0]
    assert process.returncode == 1 and "INTERRUPTED" in said and "results so far are kept" in said
    assert json.loads((tmp_path / "results/summary.json").read_text())["wait_ms"]["samples"] > 0
    until(lambda: not any(map(is_alive, guest)))


def test_kill_leaves_nothing_behind(tmp_path):
    process, guest = playing(tmp_path)
    assert len(guest) > 30
    memory = max(guest[0].memory_maps(), key=lambda mapping: mapping.size).path
    with process:
        process.kill()
    until(lambda: not any(map(is_alive, guest)))
    assert memory.startswith("/") and not os.path.exists(memory)
    assert read_results(tmp_path / "results").tables["segments"]


def test_a_policy_that_loops_for_ever_ends_the_run_and_is_named(tmp_path):
    (policy := tmp_path / "endless.py").write_text(ENDLESS)
    command = virtual_command(tmp_path, triangle(planning={"deadline_ms": 10}), "--policy", policy)
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "policy endless has computed one plan" in done.stderr and "loop for ever" in done.stderr
    assert read_results(tmp_path / "results").tables["segments"]


def test_both_datapaths_drop_alike_under_iperf(tmp_path):
    guest = [sys.executable, "-m", "cellcache.emulation.virtual"]
    said = subprocess.check_output(
        [*guest, sys.executable, ROOT / "tests/support/one_link.py"],
        env={**os.environ, "CELLCACHE_VM_OUT": str(tmp_path)},
        text=True,
    )
    kernel, userspace = json.loads(said.splitlines()[0]).values()
    assert kernel["dropped_share"] == pytest.approx(userspace["dropped_share"], rel=0.25)
    assert kernel["rtt_ms"] == pytest.approx(userspace["rtt_ms"], rel=0.05)
    for datapath in (kernel, userspace):
        assert datapath["mbps"] > 2.7 and datapath["dropped_share"] > 0.02 and 45 < datapath["rtt_ms"] < 62
        assert datapath["small_lost_share"] < 0.01, "a queue of bytes has room for a small packet"
