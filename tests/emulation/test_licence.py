"""Gurobi's licence is tried before any network is built, and the solver runs where it can work."""

import json
import os
import pwd
import shutil
import socket
import tempfile
import threading
from pathlib import Path

import pytest

from cellcache.emulation.licence import check_licence
from cellcache.emulation.run.solver_outside import as_caller
from cellcache.topology.errors import InputError, InputWarning
from cellcache.topology.scenario.loading import load_scenario
from support.emulation import Emulation, is_alive, until

ASKS_FOR_A_TOKEN = """
import json, os, socket
from cellcache.controller.policies.lru import plan

def warm_up(options):
    seen = [os.getuid(), os.environ["HOME"], socket.if_nameindex(), sorted(os.listdir("/sys/class/net"))]
    with socket.create_connection(("127.0.0.1", {port})) as server:
        server.sendall(json.dumps(seen).encode())
"""


@pytest.fixture
def licence(tmp_path, monkeypatch):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    return tmp_path / "gurobi.lic"


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(120)
        yield listener


@pytest.fixture
def caller(monkeypatch):
    """As if this user had called sudo."""
    user = pwd.getpwnam("daemon")
    monkeypatch.setenv("SUDO_UID", str(user.pw_uid))
    monkeypatch.setenv("SUDO_GID", str(user.pw_gid))
    return user


def check(policy="network-aware", clock="real", **planning):
    settings = {f"planning.{key}": value for key, value in {"solver": "gurobi", **planning}.items()}
    check_licence(load_scenario("tiny", settings), policy, clock)


def test_a_token_server_is_asked_and_its_refusal_is_passed_on(licence, server):
    licence.write_text(f"TOKENSERVER=127.0.0.1\nPORT={server.getsockname()[1]}\nPASSWORD=hush\n")
    asked = threading.Event()

    def hang_up():
        with server, server.accept()[0]:
            asked.set()

    threading.Thread(target=hang_up, daemon=True).start()
    with pytest.raises(InputError, match=r"does not accept its licence.*planning.solver=highs") as error:
        check()
    assert asked.is_set() and "hush" not in str(error.value)


def test_virtual_time_refuses_a_licence_only_to_a_run_that_calls_gurobi(licence):
    licence.write_text("TOKENSERVER=127.0.0.1\n")
    check(clock="virtual", solver="highs")
    check(clock="virtual", method="fast")
    check("lru", "virtual")
    with pytest.raises(InputError, match=r"gurobi.lic cannot work in virtual time.*use --clock real"):
        check("multi-hop", "virtual")


@pytest.mark.parametrize("clock", ["real", "virtual"])
def test_the_licence_that_pip_ships_is_accepted(licence, clock):
    shutil.copy(next(Path(pytest.importorskip("gurobipy").__file__).parent.rglob("gurobi.lic")), licence)
    check(clock=clock)


@pytest.mark.network
def test_the_solver_is_the_callers_sees_the_machines_network_and_dies_with_the_run(tmp_path, server, caller):
    with tempfile.NamedTemporaryFile("w", suffix=".py") as policy:
        policy.write(ASKS_FOR_A_TOKEN.format(port=server.getsockname()[1]))
        policy.flush()
        os.chmod(policy.name, 0o644)
        with Emulation(tmp_path, "tiny", "--policy", policy.name, "--events", "600") as emulation:
            with server.accept()[0] as connection:
                user, home, cards, listed = json.load(connection.makefile())
            until(lambda: emulation.get("emulation")["requests"].get("completed"))
            (solver,) = [p for p in emulation.processes() if p.uids().real == caller.pw_uid]
            emulation.process.kill()
            until(lambda: not is_alive(solver))

    assert (user, home) == (caller.pw_uid, caller.pw_dir)
    assert list(map(tuple, cards)) == socket.if_nameindex() and listed == sorted(os.listdir("/sys/class/net"))


@pytest.mark.network
def test_a_policy_that_only_root_can_read_runs_as_root(tmp_path, caller):
    (policy := tmp_path / "mine.py").touch(0o600)
    with pytest.warns(InputWarning, match="runs as root; to run it as daemon, let that user read.*mine.py"):
        assert as_caller(str(policy)) == []
