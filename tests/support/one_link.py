"""Run as root, this saturates one link with iperf3 on each datapath's medium, and prints what it drops."""

import json
import re
import subprocess
import time

from cellcache.emulation.net.delay_line_medium import DelayLineMedium
from cellcache.emulation.net.namespaces import batch, entered, run, turn_offload_off
from cellcache.emulation.net.nodes import BareHost
from cellcache.emulation.net.shaping import Direction, NetemMedium, Shape

RATE_MBPS, RTT_MS, QUEUE_MS, SECONDS = 3, 10, 50, 20


def start(host, command):
    with entered(host.pid):
        return subprocess.Popen(command.split(), stdout=subprocess.PIPE, text=True)


def measure(kind):
    sender, receiver, middle = (BareHost(name) for name in ("sender", "receiver", "middle"))
    for number, host in enumerate((sender, receiver), 1):
        batch(middle.pid, "ip", [f"link add m{number} up type veth peer name eth0 netns {host.pid}"])
        batch(host.pid, "ip", [f"address add 10.0.0.{number}/24 dev eth0", "link set eth0 up"])
        turn_offload_off(host.pid, ["eth0"])
    medium, ways = kind(middle.pid, ["m1", "m2"], QUEUE_MS), (Direction("m1", "m2"), Direction("m2", "m1"))
    medium.apply(dict.fromkeys(ways, Shape(RATE_MBPS, RTT_MS / 2)))
    start(receiver, "iperf3 --server --one-off")
    time.sleep(2)
    flood = start(sender, f"iperf3 --client 10.0.0.2 --time {SECONDS} --parallel 4 --congestion cubic --json")
    time.sleep(1)
    pings = start(sender, f"ping -n -i 0.037 -c {(SECONDS - 2) * 25} 10.0.0.2").communicate()[0]
    rtts_ms = sorted(map(float, re.findall(r"time=([\d.]+)", pings)))
    received = json.loads(flood.communicate()[0])["end"]["sum_received"]
    qdiscs = json.loads(run(middle.pid, "tc", "-s", "-j", "qdisc", "show", "dev", "m2"))
    root = next(qdisc for qdisc in qdiscs if qdisc["kind"] == "htb")
    return {
        "mbps": received["bits_per_second"] / 1e6,
        "dropped_share": root["drops"] / (root["drops"] + root["packets"]),
        "small_lost_share": 1 - len(rtts_ms) / ((SECONDS - 2) * 25),
        "rtt_ms": rtts_ms[len(rtts_ms) // 2],
    }


if __name__ == "__main__":
    print(json.dumps({"kernel": measure(NetemMedium), "userspace": measure(DelayLineMedium)}))
