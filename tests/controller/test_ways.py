"""Stations' ways on model switches: rerouting, restarts, the stand-in, and work that follows change."""

import json
import pickle
import random

import networkx as nx
import pytest

from cellcache.controller.caching.orders import ANY
from cellcache.controller.loops.packing import Packing
from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.plan import Plan
from cellcache.controller.planning.decide import Decision, PlanRefused
from cellcache.controller.web.views import whole_directives
from support.model_network import INVENTORY, ModelNetwork

GRAPH = nx.Graph((link.a, link.b) for link in INVENTORY.links if link.a != "origin")
DIRECT, ROUND = ("mbs1", "sbs1"), ("mbs1", "sbs2", "sbs1")


def by_pieces(*routes):
    ways = {}
    for route in routes:
        ways.setdefault(route[-1], []).append(Way(route))
    return Plan({}, pieces=Pieces(ways))


def following(policy, state_path=None, **requests):
    network = ModelNetwork(state_path)
    network.settle()
    network.requests = {name: {"user": user, "content": "c1"} for name, user in requests.items()}
    network.follow(policy)
    network.settle()
    return network


def flow_mods(network):
    return sum(switch.flow_mods for switch in network.switches.values())


def check_ways(network):
    """Packets get through, each way, on every way that a station has been told."""
    for way in network.ways():
        down, up = network.packets(vars(way))
        assert (down.deliver()[-1], up.deliver()[-1]) == (way.route[-1], way.route[0])


def test_a_rerouted_way_keeps_its_old_path_until_the_new_one_is_confirmed():
    network = following(by_pieces(DIRECT, ("origin", *DIRECT)))
    old, _ = network.ways()
    network.switches["sbs2"].refuse = True
    network.follow(by_pieces(ROUND, ("mbs2", *DIRECT)))
    network.settle(seconds=0.3)
    assert network.ways()[0] == old and [way.route[0] for way in network.ways()] == ["mbs1", "mbs2"]
    assert network.packets(vars(old))[0].deliver() == list(DIRECT)
    network.switches["sbs2"].refuse = False
    network.settle(seconds=0.4, rounds=20)
    new, _ = network.ways()
    assert new.address == old.address and network.packets(vars(new))[0].deliver() == list(ROUND)
    assert network.path_routes() == {ROUND, ("mbs2", *DIRECT)}


def random_plan(chance):
    pairs = [(a, b) for a in GRAPH for b in GRAPH if a != b and chance.random() < 0.15]
    routes = [tuple(chance.choice(sorted(nx.all_simple_paths(GRAPH, a, b))[:2])) for a, b in pairs]
    return by_pieces(*chance.sample(routes, len(routes))) if chance.random() < 0.7 else "lru"


def outcome(network):
    """All that does not depend on the order in which labels were given out."""
    ways = [(way.route, way.mask, way.mode) for way in network.ways()]
    flows = {name: len(switch.flows) for name, switch in network.switches.items()}
    return ways, flows, network.path_routes(), network.service.board.parts["standing"]


@pytest.mark.parametrize("seed", range(6))
def test_ways_carry_packets_through_any_updates_and_end_as_a_full_recomputation_does(seed, tmp_path):
    chance, network = random.Random(seed), following("proxies", tmp_path / "state.json")
    for _ in range(400):
        roll, busy = chance.random(), [name for name, switch in network.switches.items() if switch.inbox]
        if roll < 0.03:
            plan = random_plan(chance)
            network.requests = {"r1": {"user": "ue1", "content": "c1"}} if plan == "lru" else {}
            network.follow(plan)
        elif roll < 0.035:
            network.start()
        elif roll < 0.2 or not busy:
            network.step(chance.choice([0.01, 0.01, 0.3]))
        else:
            name = chance.choice(busy)
            network.process(name, chance.randrange(network.switches[name].choices()))
        check_ways(network)
    network.requests = {}
    network.follow(last := by_pieces(ROUND, ("origin", *DIRECT), ("sbs1", "mbs1")))
    network.settle(seconds=0.4, rounds=15)
    assert outcome(network) == outcome(following(last))


def test_an_arrival_that_changes_no_way_saves_and_sends_none_and_outlives_a_restart(tmp_path):
    network = following("sibling-proxies", path := tmp_path / "state.json")
    board, whole, ways = network.service.board, path.read_bytes(), network.ways()
    version = board.version
    network.requests = {"r1": {"user": "ue1", "content": "c1"}}
    network.follow("sibling-proxies")
    network.settle()
    assert board.since(version, {"routes", "order"}).keys() == {"routes"}
    assert all(now is then for now, then in zip(network.ways(), ways, strict=True))
    latest = path.with_name("state.json.latest").read_text()
    assert path.read_bytes() == whole and "r1" in latest and "origin" not in latest.split('"dispatched"')[1]

    routes, sent = network.routes(), flow_mods(network)
    network.start()
    network.settle()
    assert (network.routes(), network.ways(), flow_mods(network)) == (routes, ways, sent)
    assert network.service.board.since(board.version, {"order.sbs1"}).keys() == {"order.sbs1"}


def test_ways_that_have_not_changed_do_not_come_from_the_solvers_process_again():
    solver, controller, left_out = Packing(), Packing(), []
    for plan in (by_pieces(DIRECT), by_pieces(DIRECT), Plan({}), by_pieces(ROUND), by_pieces(ROUND)):
        sent = pickle.dumps(solver.pack_decision(Decision(plan, {})))
        assert controller.unpack_decision(*pickle.loads(sent)).plan == plan
        left_out.append(b"mbs1" not in sent)
    assert left_out == [False, True, True, False, True]


def test_ways_that_were_sound_are_refused_once_their_link_is_lost():
    network = following(by_pieces(DIRECT))
    network.silent.add(DIRECT)
    network.settle(seconds=0.3)
    with pytest.raises(PlanRefused, match="no link mbs1 → sbs1"):
        network.follow(by_pieces(DIRECT))


def test_an_agent_that_names_no_parts_is_told_the_orders_as_caches():
    told = whole_directives(following("lru", r1="ue1").service.board.parts)
    cell = told["routes"]["r1"]["route"][0]
    assert told["caches"][cell]["placed"] == ["c1"] and "pieces" not in told
    assert [fill.route for fill in told["caches"][cell]["fills"]["c1"]] == [("mbs1", cell)]
    assert json.dumps(told["caches"]["sbs4"]) == '{"placed": [], "leaving": [], "fills": {}}'


@pytest.mark.parametrize(("policy", "content"), [("proxies", ANY), ("lru", "c1")])
def test_the_stand_in_mends_ways_and_chains_of_fills_while_no_plan_comes(policy, content):
    network = following(policy, r1="ue1")
    route = network.routes()["r1"]["route"]
    network.silent.add(("origin", "mbs1"))
    network.settle(seconds=0.3, rounds=16)
    parts = network.service.board.parts
    assert {way.route for way in parts["order.mbs1"]["ways"][content]} == {("origin", "mbs2", "mbs1")}
    assert not {way.path for way in network.ways()} & set(parts["broken"])
    assert network.routes()["r1"]["route"] == route
    assert "stand-in ways" in [entry.get("what") for entry in network.service.journal.after(0)]
    check_ways(network)


def test_the_stand_in_feeds_a_copy_from_the_origin_when_the_cache_before_it_dies():
    network = following("lru", r1="ue1")
    cell = network.routes()["r1"]["route"][0]
    network.silent.add("mbs1")
    network.settle(seconds=0.3, rounds=16)
    parts = network.service.board.parts
    working = [way.route for way in parts[f"order.{cell}"]["ways"]["c1"] if way.path not in parts["broken"]]
    assert working == [("origin", "mbs1", cell)]
