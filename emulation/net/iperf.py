"""Background traffic: real iperf3 between the hosts at a link's two ends."""

import subprocess
import threading
from collections.abc import Collection
from itertools import count

from cellcache.emulation.net.namespaces import entered
from cellcache.emulation.net.network import Network
from cellcache.topology.world.background import Direction


class _Flow:
    """An iperf3 server takes one test at a time, so each flow has its own."""

    def __init__(self, network: Network, direction: Direction, port: int, congestion_control: str) -> None:
        sender, receiver = direction
        address = next(server.link_address for server in network.inventory.servers if server.id == receiver)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._stopped = False
        self._lock = threading.Lock()
        both = ["iperf3", "--port", str(port), "--interval", "0"]
        server = [*both, "--server", "--one-off", "--bind", address, "--forceflush"]
        client = [*both, "--client", address, "--time", "86400", "--congestion", congestion_control]
        steps = (network.pids[receiver], server), (network.pids[sender], client)
        threading.Thread(target=self._start, args=steps, daemon=True).start()

    def has_died(self) -> bool:
        return any(process.poll() is not None for process in self._processes)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            # The receiver first: it resets the connection, which discards what the sender has buffered.
            for process in self._processes:
                process.kill()
                process.communicate()

    def _start(self, *steps: tuple[int, list[str]]) -> None:
        for pid, command in steps:
            with self._lock, entered(pid):
                if self._stopped:
                    return
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
                )
                self._processes.append(process)
                if "--server" in command and process.stdout:
                    process.stdout.readline()  # Its banner: it is listening.


class Background:
    def __init__(self, network: Network, congestion_control: str) -> None:
        self.failures = 0
        """Flows that ended by themselves while their link was whole."""
        self._network = network
        self._congestion_control = congestion_control
        self._flows: dict[Direction, _Flow] = {}
        self._ports = count()

    def set_flows(self, wanted: Collection[Direction]) -> None:
        for direction, flow in list(self._flows.items()):
            died = direction in wanted and flow.has_died()
            self.failures += died
            if died or direction not in wanted:
                self._flows.pop(direction).stop()
        for direction in wanted:
            if direction not in self._flows:
                port = 5201 + next(self._ports) % 20_000 + 100  # 5201 stays free for users' own tests.
                self._flows[direction] = _Flow(self._network, direction, port, self._congestion_control)
