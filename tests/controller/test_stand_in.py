"""The routes that no policy chose: the stand-in's, and those that keep a stock client at its source."""

from prometheus_client import generate_latest

from cellcache.controller.common.protocol import Report
from support.model_network import ModelNetwork

LONG = ("mbs1", "mbs2", "sbs3", "ue2")
TOO_SLOW_MS = 5000


def settled(routes=None):
    network = ModelNetwork()
    network.settle()
    network.plan(routes or {})
    network.settle()
    return network


def slow_down(network, a, b):
    """Until the link has been silent for 1.5 s."""
    network.silent.add((a, b))
    samples = [{"a": a, "b": b, "rtt_ms": TOO_SLOW_MS}] * 5
    network.service.report(network.now_s, Report(agent="slow", samples=samples))


def test_a_new_request_is_served_from_the_origin_while_no_plan_comes_and_that_is_recorded():
    network = settled()
    network.requests = {"r1": {"user": "ue1", "content": "c1"}}
    network.settle(rounds=14)
    route = network.routes()["r1"]["route"]
    assert route[0] == "origin"
    recorded = [e for e in network.service.journal.after(0) if e.get("what") == "stand-in route"]
    assert [(entry["request"], list(entry["route"])) for entry in recorded] == [("r1", route)]
    assert b"cellcache_stand_in_routes_total 1.0" in generate_latest(network.service.metrics.registry)


def test_a_broken_route_is_mended_from_the_same_source_while_no_plan_comes():
    network = settled({"r1": LONG})
    network.service.core.memory.placement = {"mbs1": ["c1"]}
    network.silent.add(("mbs1", "mbs2"))
    network.settle(seconds=0.3, rounds=12)
    route = network.routes()["r1"]["route"]
    assert route[0] == "mbs1" and route[1] != "mbs2"
    assert network.packets(network.routes()["r1"])[0].deliver() == route[:-1]


def test_the_stand_in_serves_from_no_station_where_the_content_is_not_placed():
    network = settled({"r1": LONG})
    network.silent.add(("mbs1", "mbs2"))
    network.settle(seconds=0.3, rounds=12)
    assert network.routes()["r1"]["route"][0] == "origin"


def test_the_stand_in_uses_no_link_that_is_too_slow_for_the_content():
    network = settled()
    slow_down(network, "sbs1", "ue1")
    slow_down(network, "sbs2", "ue1")
    network.requests = {"r1": {"user": "ue1", "content": "c1"}, "r2": {"user": "ue2", "content": "c1"}}
    network.settle(rounds=14)
    assert list(network.routes()) == ["r2"]
