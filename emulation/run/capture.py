"""Packet captures for Wireshark: OpenFlow, each wired link, and each cell's radio."""

import subprocess
import time
from pathlib import Path

from cellcache.emulation.net.namespaces import entered
from cellcache.emulation.net.network import Network, port_name
from cellcache.emulation.run.supervisor import OPENFLOW_PORT
from cellcache.topology.errors import RunError


class Captures:
    def __init__(self, network: Network, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self._processes: list[subprocess.Popen[bytes]] = []
        self._start(None, "openflow", "any", f"tcp port {OPENFLOW_PORT}")
        for link in network.inventory.links:
            self._start(network.switches[link.b].pid, f"{link.a}.{link.b}", port_name(link.b_port))
        for server in network.inventory.servers:
            if server.radio_port:
                self._start(
                    network.switches[server.id].pid, f"{server.id}+radio", port_name(server.radio_port)
                )

    def stop(self) -> None:
        time.sleep(1.1)  # The kernel hands packets over once a second.
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.wait()

    def _start(self, pid: int | None, name: str, interface: str, *expression: str) -> None:
        command = ["tcpdump", "-i", interface, "-n", "-U", "-Z", "root", "-w", "-", *expression]
        with open(self._folder / f"{name}.pcap", "wb") as file, entered(pid):
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.PIPE)
        assert process.stderr
        if not any(b"listening on" in line for line in process.stderr):
            raise RunError(f"tcpdump cannot capture {name}; run without --capture")
        self._processes.append(process)
