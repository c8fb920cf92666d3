"""The real controller, gateway, cache and origin on loopback, with model switches and no root."""

import http.client
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

import yaml

from support.emulation import until
from support.lone.controller import LoneController
from support.lone.switch import SocketSwitch

ROUTER, USER, ORIGIN, CELL, CELL_BY_NAME = (f"127.77.{n}.1" for n in range(5))
SIZES = {"clip": 10_000, "cold": 10_000, "far": 10_000, "huge": 40_000_000}


def _server(name, number, address, **more):
    ends = {"mac": f"02:01:00:00:00:0{number}", "link_address": f"127.77.9.{number}", "addresses": [address]}
    return {"id": name, "datapath_id": number, "host_port": 1, **ends, **more}


INVENTORY = {
    "router_address": ROUTER,
    "servers": [
        _server("origin", 1, ORIGIN),
        _server("cell", 2, CELL, storage_mb=50_000, host_address=CELL_BY_NAME),
    ],
    "links": [{"a": "origin", "a_port": 2, "b": "cell", "b_port": 2}],
    "users": [{"id": "ue1", "address": USER, "mac": "02:02:00:00:00:01", "ports": {"cell": 3}}],
    "contents": [{"id": name, "size_mb": size} for name, size in SIZES.items()],
    "scale": {"bytes_per_mb": 1, "segment_bytes": 4000},
}
# Port 80 needs root.
_AGENT = """import sys
from cellcache.emulation.agents.transfer import content
content.PORT = int(sys.argv.pop(1))
from cellcache.cli.main import main
main()"""


class Cdn:
    def __init__(self, controller, agent, port):
        self.controller, self.agent, self.port = controller, agent, port
        self.links_answer = True

    def connect(self, address):
        return http.client.HTTPConnection(address, self.port, timeout=60, source_address=(USER, 0))

    def ask(self, url, method="GET", over=None, **headers):
        """The response, with its `body`. It uses a new connection, unless `over` is one to keep."""
        parts = urlsplit(url)
        with ExitStack() as stack:
            connection = over or stack.enter_context(closing(self.connect(parts.hostname)))
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, url.split(parts.netloc)[1], headers=headers)
            response = connection.getresponse()
            response.body = response.read()
        return response

    def open_request(self, content):
        return self.controller.call("requests", "POST", {"user": "ue1", "content": content})

    def requests(self):
        return {request["id"]: request for request in self.controller.call("state")["requests"]}


@contextmanager
def running_cdn(folder):
    (folder / "inventory.yaml").write_text(yaml.safe_dump(INVENTORY))
    with socket.create_server((ROUTER, 0)) as free:
        port = free.getsockname()[1]
    with ExitStack() as stack:
        controller = stack.enter_context(LoneController(folder / "inventory.yaml"))
        for number in (1, 2):
            stack.callback(SocketSwitch(number).connect(controller.switches).close)
        command = [sys.executable, "-c", _AGENT, str(port), "agent", "cache", "origin", "cell"]
        command += ["--controller", f"http://127.0.0.1:{controller.api}"]
        log = stack.enter_context(open(folder / "agent.log", "w"))
        agent = stack.enter_context(subprocess.Popen(command, stderr=log))
        stack.callback(agent.kill)
        cdn, ended = Cdn(controller, agent, port), threading.Event()

        def probe():
            samples = [{"a": a, "b": b, "rtt_ms": 1} for a, b in [("origin", "cell"), ("cell", "ue1")]]
            while not ended.wait(0.2):
                controller.call("reports", "POST", {"agent": "probes", "samples": samples * cdn.links_answer})

        (probing := threading.Thread(target=probe)).start()
        stack.callback(lambda: (ended.set(), probing.join()))
        until(lambda: controller.call("state")["ready"], 120)
        yield cdn
    assert "Traceback" not in (said := (folder / "agent.log").read_text()), said
