"""A network with one detour, and a stock ping to watch a route on it."""

import re
import subprocess

from support.emulation import SLOWDOWN


def triangle(**more):
    """One long download from `store`, which reaches the user's cell directly, or round by `detour`."""
    return {
        "events": 1,
        "network": {
            "stations": [
                {"id": "store", "kind": "macro", "x_m": 0, "y_m": 300, "storage_mb": 8000},
                {"id": "detour", "kind": "macro", "x_m": 300, "y_m": 300, "storage_mb": 0},
                {"id": "cell", "x_m": 0, "y_m": 0, "storage_mb": 0},
            ],
            "links": [
                {"a": a, "b": b}
                for a, b in [("origin", "store"), ("store", "cell"), ("store", "detour"), ("detour", "cell")]
            ],
        },
        "users": {"count": 1, "positions": [[10, 0]], "mobility": "static"},
        "library": {"contents": [{"id": "c1", "size_mb": 8000}]},
        "requests": {
            "rate": 0,
            "duration_events": 25,
            "schedule": [{"event": 0, "user": "ue1", "content": "c1"}],
        },
        "background": {"flows": 0},
        "scale": {"bytes_per_mb": 10},
        **more,
    }


def route_is(emulation, *nodes):
    return lambda: (request := emulation.request("r1")) and request["route"] == list(nodes) and request


def start_ping(emulation, address):
    """The user's stock ping, every 100 ms."""
    options = "-n", "-i", str(0.1 * SLOWDOWN)
    ping = emulation.start_cli(
        "exec",
        "ue1",
        "--",
        "sh",
        "-c",
        f"ping {' '.join(options)} {address} & read _; kill $!",
        stdin=subprocess.PIPE,
    )
    assert "PING" in ping.stdout.readline()
    return ping


def replies(ping):
    """Stop it, and give the RTT of each reply by its sequence number."""
    with ping:
        ping.stdin.close()
        output = ping.stdout.read()  # Not communicate(), which would skip what readline() has buffered.
    return {int(number): float(rtt) for number, rtt in re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", output)}
