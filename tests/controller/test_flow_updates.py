"""Flow updates, on model switches that are fed the controller's real OpenFlow messages."""

import random

import networkx as nx
import pytest

from cellcache.controller.common.protocol import Report
from cellcache.controller.openflow import paths
from cellcache.controller.service import state_file
from cellcache.controller.service.service import Service
from cellcache.topology.errors import InputError
from cellcache.topology.world.segments import MAX_REAL_SEGMENTS
from support.model_network import CELLS, INVENTORY, ModelNetwork

GRAPH = nx.Graph((link.a, link.b) for link in INVENTORY.links if link.a != "origin")
ROUTES = {
    user: [
        (*path, user)
        for source in ("mbs1", "sbs2")
        for cell in cells
        for path in ([[cell]] if source == cell else nx.all_simple_paths(GRAPH, source, cell))
    ]
    for user, cells in CELLS.items()
}
LONG, SHORT = ("mbs1", "mbs2", "sbs3", "ue2"), ("mbs1", "sbs2", "sbs3", "ue2")


def shuffle_updates(seed, state_path):
    """Plans come at any time, switches take messages in any allowed order, and the controller restarts.
    After every single message, each route that users are pointed at must carry packets both ways."""
    chance, network, flying, checked = random.Random(seed), ModelNetwork(state_path), [], 0
    network.settle()
    bare = {name: set(switch.flows) for name, switch in network.switches.items()}
    told = {}
    for _ in range(700):
        roll, busy = chance.random(), [name for name, switch in network.switches.items() if switch.inbox]
        if roll < 0.03:
            wanted = {"r1": "ue1", "r2": "ue1", "r3": "ue2"}
            routes = {
                r: chance.choice(ROUTES[user][::7]) for r, user in wanted.items() if chance.random() < 0.9
            }
            network.plan(routes)
        elif roll < 0.035:
            network.start()
        elif roll < 0.25 or not busy:
            seconds = chance.choice([0.01, 0.01, 0.3])
            if seconds > 0.1:  # No packet is on its way for as long as a path takes to drain.
                flying = [packet for packet in flying if not packet.deliver()]
            network.step(seconds)
        else:
            name = chance.choice(busy)
            network.process(name, chance.randrange(network.switches[name].choices()))
        told = network.routes() if network.service.board.parts else told
        for directive in told.values():
            checked += len([packet.deliver() for packet in network.packets(directive)])
            if chance.random() < 0.2:
                flying += network.packets(directive)
        flying = [packet for packet in flying if chance.random() < 0.8 or not packet.hop()]
    network.plan({})
    network.settle(seconds=0.4, rounds=15)
    assert {name: set(switch.flows) for name, switch in network.switches.items()} == bare
    return checked


@pytest.mark.parametrize("seed", range(12))
def test_no_prefix_of_any_update_loops_or_drops(seed, tmp_path):
    assert shuffle_updates(seed, tmp_path / "state.json") > 100


def test_that_property_fails_without_barriers(monkeypatch, tmp_path):
    monkeypatch.setattr(paths, "_confirmed", lambda *_: True)
    with pytest.raises(AssertionError, match="black hole"):
        shuffle_updates(0, tmp_path / "state.json")


def routed(routes, state_path=None):
    network = ModelNetwork(state_path)
    network.settle()
    network.plan(routes)
    network.settle()
    return network


def test_packets_take_exactly_the_planned_routes_even_between_the_same_two_hosts():
    network = routed({"r1": LONG, "r2": SHORT})
    for request, route in {"r1": LONG, "r2": SHORT}.items():
        down, up = network.packets(network.routes()[request])
        assert down.deliver() == up.deliver()[::-1] == list(route[:-1])


def test_a_restarted_controller_sends_only_the_difference(tmp_path):
    network = routed({"r1": LONG}, tmp_path / "state.json")
    told, before = network.routes(), sum(switch.flow_mods for switch in network.switches.values())
    network.switches["mbs2"].flows.popitem()
    network.start()
    network.settle()
    assert sum(switch.flow_mods for switch in network.switches.values()) == before + 1
    assert network.routes() == told


def test_a_state_file_that_is_damaged_or_for_another_network_is_refused_and_kept(tmp_path):
    routed({"r1": LONG}, path := tmp_path / "state.json")
    with pytest.raises(InputError, match="another inventory"):
        Service(INVENTORY.model_copy(update={"users": ()}), "lru", 0, path)
    path.write_text("{")
    with pytest.raises(InputError, match="move it away"):
        Service(INVENTORY, "lru", 0, path)
    assert path.read_text() == "{"


def test_the_mask_of_the_longest_film_survives_the_state_file(tmp_path):
    routed({"r1": LONG}, path := tmp_path / "state.json")
    saved = state_file.load(path, INVENTORY)
    saved.memory.holdings["mbs1"] = held = {"film": (1 << MAX_REAL_SEGMENTS) - 1}
    state_file.save(path, saved)
    assert state_file.load(path, INVENTORY).memory.holdings["mbs1"] == held


def test_a_user_is_not_pointed_at_a_path_whose_flow_mod_was_refused_until_it_is_repaired():
    network = routed({})
    network.switches["mbs2"].refuse = True
    network.plan({"r1": LONG})
    network.settle()
    assert network.routes() == {}
    network.switches["mbs2"].refuse = False
    network.settle(seconds=0.2, rounds=10)
    assert network.packets(network.routes()["r1"])[0].deliver() == list(LONG[:-1])


def test_a_missing_barrier_reply_is_noticed_and_repaired():
    network = routed({})
    network.plan({"r1": LONG})
    network.step()
    network.switches["mbs2"].inbox.clear()
    network.settle()
    assert network.routes() == {}
    network.settle(seconds=0.3, rounds=12)
    assert network.routes()["r1"]["route"] == list(LONG)
    assert "openflow timeout" in [entry.get("what") for entry in network.service.journal.after(0)]


def test_a_silent_link_is_lost_and_an_old_sample_does_not_bring_it_back():
    network = routed({"r1": LONG})
    service = network.service
    network.silent.add(("mbs1", "mbs2"))
    network.settle(seconds=0.3)
    late = {"a": "mbs1", "b": "mbs2", "rtt_ms": 1, "taken_s": network.now_s - 2}
    service.report(network.now_s, Report(agent="late", samples=[late]))
    assert ("mbs1", "mbs2") not in service.core.live_links(network.now_s)
    assert network.routes()["r1"]["path"] in service.board.parts["broken"]
    network.silent.clear()
    network.step(0.1)
    assert service.core.live_links(network.now_s)["mbs1", "mbs2"] == 1
    assert service.board.parts["broken"] == []


def test_no_cache_counts_as_down_when_its_agents_clock_steps_back():
    service, servers = Service(INVENTORY, "lru", 0), {server.id: {} for server in INVENTORY.servers}
    for turn in range(40):
        now_s = turn * INVENTORY.timeouts.between_reports_s
        sequence = round(1e9 * (1000 + now_s - 10 * (turn > 10)))
        service.report(now_s, Report(agent="servers", sequence=sequence, holdings=servers))
        service.step(now_s)
        assert not service.core.down_servers


def test_a_new_requests_path_takes_one_barrier_round_and_goes_ahead_of_other_changes():
    network = routed({"r1": LONG})
    network.plan({"r1": SHORT, "r2": ("mbs1", "sbs1", "ue1")})
    network.settle(seconds=0.001, rounds=1)
    assert not any(switch.inbox for switch in network.switches.values())
    sent = network.switches["sbs2"].flow_mods
    network.step(0.001)
    assert [directive["route"][1] for directive in network.routes().values()] == ["mbs2", "sbs1"]
    network.settle()
    assert network.routes()["r1"]["route"] == list(SHORT) and network.switches["sbs2"].flow_mods == sent + 2


def test_a_stream_of_new_requests_does_not_hold_up_other_changes_for_good():
    network = routed({"r1": LONG})
    network.plan({"r1": SHORT})
    for number in range(20):
        network.requests[f"new{number}"] = {"user": "ue1", "content": "c1"}
        network.settle(seconds=0.04, rounds=1)
    assert network.routes()["r1"]["route"] == list(SHORT)


def test_the_set_up_time_counts_from_when_the_user_asked():
    network = routed({})
    opened_s, route = network.now_s - 0.5, ("mbs1", "sbs1", "ue1")
    asked = {"r1": {"user": "ue1", "content": "c1", "opened_s": opened_s}}
    network.service.report(network.now_s, Report(agent="all", requests=asked))
    network.plan({"r1": route})
    network.settle(seconds=0.01, rounds=2)
    assert network.routes()
    measured_s = network.service.metrics.registry.get_sample_value("cellcache_route_setup_seconds_sum")
    assert measured_s == pytest.approx(network.now_s - opened_s)


def test_room_in_a_full_table_is_used_as_soon_as_our_own_removals_make_it():
    network = routed({"r1": LONG})
    network.switches["mbs1"].room = len(network.switches["mbs1"].flows)
    network.plan({"r1": LONG, "r2": ("mbs1", "sbs1", "ue1")})
    network.settle(seconds=0.3, rounds=60)  # By now the pause between tries is 16 s.
    assert list(network.routes()) == ["r1"] and not network.service.healthy()
    network.plan({"r2": ("mbs1", "sbs1", "ue1")})
    network.settle(seconds=0.3, rounds=12)
    assert list(network.routes()) == ["r2"] and network.service.healthy()


def test_the_journal_follows_each_request_that_shares_a_path():
    network, route = ModelNetwork(), ROUTES["ue1"][0]
    for routes in ({"r1": route}, {"r1": route, "r2": route}, {"r2": route}):
        network.plan(routes)
        network.settle()
    entries = [entry for entry in network.service.journal.after(0) if entry.get("purpose") == "request"]
    assert [(entry["change"], entry["request"]) for entry in entries] == [
        ("add", "r1"),
        ("add", "r2"),
        ("remove", "r1"),
    ]
