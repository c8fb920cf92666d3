"""Faults on a real network."""

import json
import time

import pytest

from support.chaos import run_chaos
from support.emulation import Emulation, until
from support.scenarios.triangle import replies, route_is, start_ping, triangle

pytestmark = pytest.mark.network

DIRECT, ROUND = ("store", "cell", "ue1"), ("store", "detour", "cell", "ue1")


def process_of(emulation, word):
    return next(p for p in emulation.processes() if word in " ".join(p.info["cmdline"] or ()))


def test_ping_loses_nothing_across_replans_and_a_controller_restart(tmp_path):
    scenario = triangle()
    # Two policies that disagree about the way, so that a re-plan needs no congestion, which would drop pings.
    scenario["network"]["links"][1]["rtt_ms"] = 20
    with Emulation(tmp_path, scenario) as emulation:
        ping = start_ping(emulation, until(route_is(emulation, *ROUND))["address"])
        for policy, route in [("multi-hop", DIRECT), ("network-aware", ROUND), ("multi-hop", DIRECT)]:
            emulation.get("policy", "PUT", {"name": policy})
            until(route_is(emulation, *route))
        until(lambda: "remove" in [entry.get("change") for entry in emulation.get("journal")["entries"]])
        until(
            lambda: not any("eth_dst" in f["match"] for f in emulation.get("switches/detour/flows")["flows"])
        )
        first = process_of(emulation, "controller.process.entry")
        first.kill()
        until(lambda: not first.is_running())
        state = until(lambda: (state := emulation.get("state"))["ready"] and state)
        assert state["policy"] == "multi-hop"
        assert [request["route"] for request in state["requests"]] == [list(DIRECT)]
        assert state["servers"][0]["contents"][0]["id"] == "c1"
        assert sum(server["flow_mods"] for server in state["servers"]) == 0
        time.sleep(1)
        numbers = list(replies(ping))
        results = emulation.finish()

    assert len(numbers) > 25
    assert sorted(numbers) == list(range(1, len(numbers) + 1))
    assert [row.status for row in results.tables["requests"]] == ["completed"]
    assert {row.attempts for row in results.tables["segments"]} == {1}
    (request,), first_segment = results.tables["requests"], results.tables["segments"][0]
    assert 0 < request.route_wait_ms < request.startup_ms == pytest.approx(first_segment.wait_ms)
    assert ("restarted", "controller") in [(row.what, row.detail) for row in results.tables["incidents"]]


def test_traffic_leaves_a_lost_link_and_returns_and_tampered_flows_are_repaired(tmp_path):
    # With no probe agent at the cell, its links are measured from their other ends, as in the simulator.
    mute = {"event": 0, "duration_events": 1000, "kind": "probe", "target": ["cell"]}
    with Emulation(tmp_path, triangle(faults=[mute])) as emulation:
        until(route_is(emulation, *DIRECT))
        for silent in (False, True):
            emulation.get("emulation/links/store/cell/failure", "PUT", {"silent": silent})
            until(route_is(emulation, *ROUND))
            assert emulation.rtt_ms("store", "cell") is None
            emulation.get("emulation/links/store/cell/failure", "DELETE")
            until(route_is(emulation, *DIRECT))

        def flows():
            return {
                json.dumps([f["match"], f["out_port"]])
                for f in emulation.get("switches/detour/flows")["flows"]
            }

        until(lambda: not any("0a:" in flow for flow in flows()))
        before = flows()
        # OpenFlow 1.0 would also change their cookie, and so make them another application's.
        tamper = ["ovs-ofctl", "-O", "OpenFlow13", "mod-flows", "detour", "in_port=1,actions=drop"]
        emulation.cli("exec", "detour", "--", *tamper)
        assert flows() != before
        until(lambda: flows() == before)
        results = emulation.finish()
    assert results.summary["requests"]["completed"] == 1


def test_what_cannot_be_served_is_rejected_with_its_reason(tmp_path):
    scenario = triangle(faults=[{"event": 0, "duration_events": 50, "kind": "origin"}])
    scenario["requests"] |= {"duration_events": 2, "patience_s": 2}
    scenario["requests"]["schedule"][0]["event"], scenario["events"] = 1, 2
    with Emulation(tmp_path, scenario) as emulation:
        (request,) = emulation.finish().tables["requests"]
    assert (request.status, request.delivered_bytes) == ("rejected", 0)
    assert "ue1" in request.reason


def test_a_plan_that_breaks_a_constraint_ends_the_run_with_the_reason(tmp_path):
    policy = tmp_path / "cheat.py"
    policy.write_text(
        "from cellcache.controller.plan import Plan\n"
        "def plan(snapshot, context):\n"
        "    return Plan({r.id: ('origin', r.user) for r in snapshot.requests})\n"
    )
    with Emulation(tmp_path, triangle(), "--policy", str(policy)) as emulation:
        assert emulation.process.wait(30) == 1
    assert "the plan of policy cheat is refused" in emulation.log.read_text()


def test_one_fault_of_every_kind_loses_no_download_and_leaks_no_flow(tmp_path):
    injected, results, leaked = run_chaos(tmp_path, seed=7, count=9, policy="network-aware")
    requests = results.tables["requests"]
    assert len(injected) == 9
    assert len(requests) > 20
    assert [request for request in requests if request.status != "completed"] == []
    assert leaked == []
