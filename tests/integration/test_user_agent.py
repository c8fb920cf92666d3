"""`agent user --radio` on a host of its own, whose interfaces come and go."""

import subprocess
from contextlib import ExitStack

import pytest
import yaml

from support.emulation import CELLCACHE, until
from support.lone.controller import LoneController

pytestmark = pytest.mark.network
ROUTER, USER = "10.255.0.1", "10.128.0.1"
INVENTORY = {
    "servers": [
        {"id": name, "datapath_id": n, "host_port": 1, "radio_port": 2, "mac": f"02:01:00:00:00:0{n}"}
        | {"link_address": f"10.0.0.{n}", "addresses": [f"10.1.0.{n}"]}
        for n, name in enumerate(["origin", "east", "west"], 1)
    ],
    "links": [{"a": "origin", "a_port": n, "b": b, "b_port": 3} for n, b in enumerate(["east", "west"], 3)],
    "users": [{"id": "ue1", "address": USER, "mac": "02:02:00:00:00:01"}],
    "contents": [{"id": "clip", "size_mb": 1}],
}


def test_a_users_route_follows_its_interfaces_down_and_up(tmp_path):
    (tmp_path / "inventory.yaml").write_text(yaml.safe_dump(INVENTORY))
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.kill)
            return process

        def ip(*lines):
            command = ["nsenter", "-n", "-t", str(host.pid), "ip", "-batch", "-"]
            return subprocess.check_output(command, input="\n".join(lines), text=True)

        def plug_in(name):
            ip(f"link add {name} type veth peer name {name}.far", f"link set {name}.far up")
            ip(f"address add {USER}/32 dev {name}")

        def leads_out_of(name):
            until(lambda: agent.poll() is not None or f"dev {name} " in ip(f"route show {ROUTER}"), 60)
            assert agent.poll() is None, agent.stderr.read()

        controller = stack.enter_context(LoneController(tmp_path / "inventory.yaml"))
        host = start("unshare", "-n", "sh", "-c", "echo; exec sleep 600", stdout=subprocess.PIPE)
        host.stdout.readline()
        plug_in("first")
        plug_in("second")
        ip("link set lo up", "link set second up")
        flags = f"--controller http://127.0.0.1:{controller.api} --radio east=first --radio west=second"
        agent = start(*CELLCACHE, "agent", "user", f"ue1={host.pid}", *flags.split(), stderr=subprocess.PIPE)
        leads_out_of("second")
        ip("link set second down", "link set second up")  # The kernel drops the route.
        leads_out_of("second")
        ip("link set first up", "link set second.far down")  # It has lost its carrier.
        leads_out_of("first")
        ip("link delete first")
        plug_in("first")
        ip("link set first up")
        leads_out_of("first")
        agent.terminate()
        assert (agent.wait(30), agent.stderr.read()) == (0, "")
