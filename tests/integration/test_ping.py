"""`cellcache ping` on the built-in scenario `reroute`."""

import json
import signal
from statistics import median

import pytest

from support.emulation import SLOWDOWN, Emulation, until

pytestmark = [pytest.mark.network, pytest.mark.timeout(300 * SLOWDOWN)]

DIRECT, DETOUR = "mbs1>sbs1>ue1", "mbs1>sbs2>sbs1>ue1"
IDLE, FIRST_IPERF, SECOND_IPERF = range(20, 25), range(10, 17), range(28, 34)
"""Events, less those in which a queue is building or a route is about to move."""


def stock_requests(emulation):
    return [r["id"] for r in emulation.get("state")["requests"] if r["user"] == "ue2"]


def test_it_stays_high_under_multi_hop_falls_under_network_aware_and_agrees_with_the_results(tmp_path):
    with Emulation(tmp_path, "reroute", "--policy", "multi-hop") as emulation:
        ping = emulation.start_cli("ping", "ue1", "--interval", "0.25", "--json")
        # ue2 has no request, and this ping outlasts the 15 s after which an unused one lapses.
        idle = emulation.start_cli("ping", "ue2", "--content", "c2")
        until(lambda: emulation.get("emulation")["event"] >= IDLE.start, 40)
        emulation.get("policy", "PUT", {"name": "network-aware"})
        for arguments, words in [(["ue11"], "no user 'ue11'"), (["ue1", "--content", "x"], "no content 'x'")]:
            refused = emulation.cli("ping", *arguments, check=False)
            assert refused.returncode == 2 and words in refused.stderr
        assert len(opened := stock_requests(emulation)) == 1
        idle.send_signal(signal.SIGINT)
        said = idle.communicate()[0]
        assert idle.returncode == 0 and stock_requests(emulation) == []
        assert said.count(f"{opened[0]} c2  mbs1 > sbs2 > ue2") == said.count("seq=") > 15
        assert "rtt min/avg/max/mdev = " in said
        assert " c1  mbs1 > sbs2 > ue2" in emulation.cli("ping", "ue2", "--count", "1").stdout
        results = emulation.finish()
        replies = [json.loads(line) for line in ping.communicate(timeout=20)[0].splitlines()]

    def seen(events, route):
        """The median RTTs of the ping and of latencies.csv, which must both show this route alone."""
        pings = [reply for reply in replies if reply["event"] in events]
        rows = [row for row in results.tables["latencies"] if row.event in events]
        assert {">".join(reply["route"]) for reply in pings} == {row.route for row in rows} == {route}
        pinged_ms = median(reply["rtt_ms"] for reply in pings if reply["rtt_ms"])
        assert pinged_ms == pytest.approx(median(row.rtt_ms for row in rows if row.rtt_ms), rel=0.3, abs=1)
        return pinged_ms

    assert seen(FIRST_IPERF, DIRECT) > 20
    assert seen(IDLE, DIRECT) < 8 and seen(SECOND_IPERF, DETOUR) < 8
