"""The whole loop on a real network: congestion and movement change routes under live downloads."""

import re

import pytest

from support.emulation import SLOWDOWN, Emulation, until
from support.scenarios.triangle import replies, route_is, start_ping, triangle

pytestmark = [pytest.mark.network, pytest.mark.timeout(300 * SLOWDOWN)]


def labelled_packets(emulation, switch):
    """Packets that the switch's path flows have forwarded, by Open vSwitch's own tool."""
    flows = emulation.cli("exec", switch, "--", "ovs-ofctl", "dump-flows", switch).stdout
    return [int(count) for count in re.findall(r"n_packets=(\d+).*dl_dst=0a:", flows)]


def test_iperf_on_the_link_under_a_route_moves_the_route(tmp_path):
    with Emulation(tmp_path, triangle()) as emulation:
        address = until(route_is(emulation, "store", "cell", "ue1"))["address"]
        idle_ms = emulation.rtt_ms("store", "cell")
        assert labelled_packets(emulation, "detour") == []
        ping = start_ping(emulation, address)
        # Under a policy that is blind to RTT, the user has to sit in the queue for a while.
        emulation.get("policy", "PUT", {"name": "multi-hop"})
        emulation.get("emulation/links/store/cell/congestion", "PUT")
        until(lambda: emulation.rtt_ms("store", "cell") > idle_ms + 20)
        event = emulation.get("emulation")["event"]
        until(lambda: emulation.get("emulation")["event"] >= event + 2)
        assert route_is(emulation, "store", "cell", "ue1")()

        emulation.get("policy", "PUT", {"name": "network-aware"})
        assert until(route_is(emulation, "store", "detour", "cell", "ue1"))["address"] == address
        before = labelled_packets(emulation, "detour")
        assert len(before) == 2
        until(
            lambda: all(
                now > then for now, then in zip(labelled_packets(emulation, "detour"), before, strict=True)
            )
        )
        assert emulation.rtt_ms("store", "cell") > idle_ms + 10, "iperf3 should still be running"
        rtts = [rtt_ms / SLOWDOWN for rtt_ms in replies(ping).values()]
        assert sorted(rtts)[-5] > idle_ms + 20
        assert sorted(rtts[-5:])[2] < sorted(rtts)[-5] / 2
        results = emulation.finish()

    assert [row.status for row in results.tables["requests"]] == ["completed"]
    assert [row.segment for row in results.tables["segments"]] == list(range(20))
    changes = [(row.change, row.route) for row in results.tables["flows"] if row.purpose == "request"]
    assert changes.index(("add", "store>detour>cell>ue1")) < changes.index(("remove", "store>cell>ue1"))


def test_a_user_is_handed_over_in_mid_download(tmp_path):
    """It crosses three cells, so one radio is attached a second time."""
    walk = "\n".join(f"{event},ue1,{min(event, 10) * 20},0" for event in range(14))
    (tmp_path / "walk.csv").write_text(f"# cellcache mobility format 1\nevent,user,x_m,y_m\n{walk}\n")
    cells = [{"id": f"sbs{n + 1}", "x_m": 100 * n, "y_m": 0, "storage_mb": 0} for n in range(3)]
    scenario = triangle(users={"count": 1, "mobility": "trace", "trace": "walk.csv"})
    scenario["network"]["stations"][1:] = cells
    scenario["network"]["links"][1:] = [{"a": "store", "b": cell["id"]} for cell in cells]
    scenario["requests"]["duration_events"] = 12
    with Emulation(tmp_path, scenario) as emulation:
        results = emulation.finish()

    assert [row.status for row in results.tables["requests"]] == ["completed"]
    assert [row.segment for row in results.tables["segments"]] == list(range(20))
    answered = [row.route for row in results.tables["latencies"] if row.rtt_ms is not None]
    assert list(dict.fromkeys(answered)) == [f"store>{cell['id']}>ue1" for cell in cells]
