"""`cellcache controller`, `agent` and `export` on loopback, with no network and no root."""

import http.client
import os
import re
import signal
import socket
import ssl
from contextlib import closing, suppress

import pytest

from cellcache.cli.main import build_app, reporting_errors
from cellcache.controller.common.inventory import load_inventory
from support.certificates import make_certificates
from support.lone.controller import LoneController
from support.sandbox import ROOT

INVENTORY = str(ROOT / "examples/own_network.yaml")
TOKEN = "0123456789abcdef"
HELLO = b"\x04\x00"


def started(folder, *flags):
    controller = LoneController(INVENTORY, *flags, cwd=folder)
    controller.folder = folder
    return controller


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    make_certificates(folder := tmp_path_factory.mktemp("guarded"))
    (folder / "token").write_text(TOKEN + "\n")
    tls = ["--tls-cert", "ca.pem", "--tls-key", "ca.key", "--tls-ca", "ca.pem"]
    with started(folder, "--token-file", "token", *tls) as controller:
        yield controller


@pytest.fixture
def refused(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CELLCACHE_TOKEN", raising=False)
    monkeypatch.setattr(os, "execve", lambda *_: pytest.fail("the controller started"))

    def run(*arguments):
        assert reporting_errors(lambda: build_app()(list(map(str, arguments)), standalone_mode=False)) == 2
        return capsys.readouterr().err

    return run


def status(port, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("GET", "/api/v1/state", headers=headers)
        return connection.getresponse().status


def greeting(controller, name):
    context = ssl.create_default_context(cafile=controller.folder / "ca.pem")
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_DEFAULT
    if name:
        context.load_cert_chain(controller.folder / f"{name}.pem", controller.folder / f"{name}.key")
    with context.wrap_socket(socket.create_connection(("127.0.0.1", controller.switches), 120)) as switch:
        return switch.recv(2)


def test_it_runs_beside_a_users_own_modules_and_ends_on_ctrl_c(tmp_path):
    for name in ("topology", "controller"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    with started(tmp_path) as controller:
        assert status(controller.api) == 200
        with socket.create_connection(("127.0.0.1", controller.switches), 60) as switch:
            assert switch.recv(2) == HELLO
        controller.process.send_signal(signal.SIGINT)
        assert controller.process.wait(30) == 0


def test_ctrl_c_ends_it_whichever_thread_the_kernel_gives_it_to(tmp_path):
    with (
        started(tmp_path) as controller,
        socket.create_connection(("127.0.0.1", controller.switches), 60) as switch,
    ):
        assert switch.recv(2) == HELLO
        assert status(controller.api) == 200  # By now the main thread waits for the next switch.
        pid = controller.process.pid
        others = [int(name) for name in os.listdir(f"/proc/{pid}/task") if int(name) != pid]
        os.kill(others[0], signal.SIGINT)
        assert controller.process.wait(30) == 0


def test_the_api_needs_the_token_which_is_never_printed(guarded):
    assert status(guarded.api) == 401
    assert status(guarded.api, Authorization=f"Bearer {TOKEN[::-1]}") == 401
    assert status(guarded.api, Authorization=f"Bearer {TOKEN}") == 200
    assert TOKEN not in guarded.said


def test_only_a_switch_that_the_authority_signed_is_greeted(guarded):
    for name in (None, "stranger"):
        with suppress(ssl.SSLError, ConnectionError):
            assert greeting(guarded, name) == b""
    assert greeting(guarded, "switch") == HELLO


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--listen", "0.0.0.0"], "needs a token"),
        (["--openflow-listen", "0.0.0.0"], "needs a token"),
        (["--tls-cert", "a.pem"], "all of --tls-cert, --tls-key and --tls-ca"),
        (["--tls-cert", "a", "--tls-key", "b", "--tls-ca", "c"], "give a PEM certificate"),
        (["--policy", "best"], "unknown policy"),
        (["--state", "absent/state.json"], "cannot be written"),
        (["--state", INVENTORY], "not a state file|cannot be written"),
    ],
)
def test_the_controller_refuses_bad_options(refused, flags, said):
    assert re.search(said, refused("controller", INVENTORY, *flags))


def test_the_controller_names_a_busy_port_and_a_bad_inventory(refused, guarded, tmp_path):
    assert "--openflow-port" in refused("controller", INVENTORY, "--openflow-port", guarded.switches)
    text = (ROOT / "examples/own_network.yaml").read_text()
    (tmp_path / "bad.yaml").write_text(text.replace("{east: 4}", "{east: 3}"))
    assert "'east port 3' appears twice" in refused("controller", "bad.yaml")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["probe", "eastt"], "did you mean 'east'"),
        (["cache", "east=none"], "there is no process"),
        (["user", "east"], "there is no user"),
        (["user", "alice", "--fetch", "flim"], "--fetch: there is no content"),
        (["user", "alice", "--radio", "west=lo"], "no station with a port for alice"),
        (["user", "alice", "--radio", "east=absent0"], "there is no interface"),
    ],
)
def test_agents_refuse_what_the_inventory_lacks(refused, guarded, arguments, said):
    contact = ["--controller", f"http://127.0.0.1:{guarded.api}", "--token-file", guarded.folder / "token"]
    assert said in refused("agent", *arguments, *contact)


def test_agents_say_why_they_cannot_reach_the_controller(refused, guarded):
    probe = ["agent", "probe", "east", "--controller"]
    assert "refused" in refused(*probe, f"http://127.0.0.1:{guarded.api}")
    assert "http://ADDRESS:PORT" in refused(*probe, f"127.0.0.1:{guarded.api}")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "no controller answers" in refused(*probe, url, "--wait-s", 0.2)


def test_an_export_is_a_valid_inventory_and_replaces_nothing_unasked(refused, tmp_path):
    build_app()(["export", "--out", "net"], standalone_mode=False)
    inventory = load_inventory(tmp_path / "net/inventory.yaml")
    assert len(inventory.servers) == 33 and len(inventory.users) == 200
    assert {len(user.ports) for user in inventory.users} == {1, 2}
    assert "--overwrite" in refused("export", "--out", "net")
    (tmp_path / "topo.py").write_text("mine")
    refused("export", "--out", ".", "--overwrite")
    assert (tmp_path / "topo.py").read_text() == "mine"
