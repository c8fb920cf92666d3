"""Paths on demand, on model switches."""

import socket

import pytest

from cellcache.controller.common.inventory import GATEWAY_MAC
from cellcache.controller.common.protocol import AGENT_DSCP
from cellcache.controller.openflow.flows import TO_CONTROLLER
from cellcache.emulation.net.addressing import HOST_PORT, RADIO_PORT, with_paths_on_demand
from support import model_network
from support.model_network import INVENTORY, ModelNetwork, Packet

NAMED = with_paths_on_demand(INVENTORY)
ADDRESSES = {s.id: s.host_address for s in NAMED.servers} | {user.id: user.address for user in NAMED.users}
MACS = {host.id: host.mac for host in (*NAMED.servers, *NAMED.users)}


@pytest.fixture
def network(monkeypatch):
    monkeypatch.setattr(model_network, "INVENTORY", NAMED)
    monkeypatch.setattr(model_network, "CELLS", {"ue1": ("sbs1",), "ue2": ("sbs3", "sbs4")})
    made = ModelNetwork()
    made.settle()
    return made


def fields(sender, receiver, **more):
    port = RADIO_PORT if sender.startswith("ue") else HOST_PORT
    addresses = {"ipv4_src": ADDRESSES[sender], "ipv4_dst": ADDRESSES.get(receiver, receiver)}
    return {"eth_type": 0x800, "eth_dst": GATEWAY_MAC, "in_port": port, **addresses, **more}


def ask(network, switch, sent):
    """Send a packet that has no path yet. Gives it as a frame."""
    assert network.switches[switch].forward(dict(sent)) == TO_CONTROLLER
    addresses = socket.inet_aton(sent["ipv4_src"]) + socket.inet_aton(sent["ipv4_dst"])
    frame = bytes(12) + b"\x08\x00\x45" + bytes(8) + b"\x01" + bytes(2) + addresses + b"payload!"
    network.service.on_demand.packet_in(network.now_s, switch, sent["in_port"], frame)
    network.settle()
    return frame


def way(network, sender, start, receiver, end):
    sent, port = fields(sender, receiver), fields(receiver, sender)["in_port"]
    return Packet(network, start, sent, {(end, port, MACS[receiver])}).deliver()


def packets_out(network):
    return [(name, frame[12:]) for name, switch in network.switches.items() for frame in switch.packets_out]


def tables(network):
    return {name: set(switch.flows) for name, switch in network.switches.items()}


def test_a_path_is_laid_the_first_packet_is_passed_on_and_the_path_goes_when_idle(network):
    bare = tables(network)
    frame = ask(network, "sbs1", fields("ue1", "origin"))
    assert packets_out(network) == [("sbs1", frame[12:])]
    assert network.service.board.parts["watched"] == ["ue1"] and not network.service.core.memory.requests
    for _ in range(20):
        assert way(network, "ue1", "sbs1", "origin", "origin") == ["sbs1", "mbs1", "origin"]
        assert way(network, "origin", "origin", "ue1", "sbs1") == ["origin", "mbs1", "sbs1"]
        network.settle(seconds=0.25, rounds=4)
    network.settle(seconds=0.5, rounds=36)
    assert tables(network) == bare and network.service.board.parts["watched"] == []
    changes = [e["change"] for e in network.service.journal.after(0) if e.get("purpose") == "on-demand"]
    assert changes == ["add", "remove"]


def test_a_path_follows_a_handover_and_goes_round_a_lost_link(network):
    ask(network, "origin", fields("origin", "ue1"))
    model_network.CELLS["ue1"] = ("sbs2",)
    network.settle()
    assert way(network, "origin", "origin", "ue1", "sbs2") == ["origin", "mbs1", "sbs2"]
    steering = {"user": "ue1", "address": ADDRESSES["origin"], "station": "sbs2"}
    assert network.service.board.parts["steering"] == [steering]
    network.silent = {("origin", "mbs1")}
    network.settle(seconds=0.3, rounds=12)
    assert way(network, "ue1", "sbs2", "origin", "origin")[-2:] == ["mbs2", "origin"]


@pytest.mark.parametrize(("pings", "moves"), [(1, True), (1000, False)])
def test_a_path_leaves_a_slow_link_unless_the_queue_may_be_its_own(network, pings, moves):
    ask(network, "mbs1", fields("mbs1", "origin"))
    for _ in range(16):
        for _ in range(9):
            network.service.core.rtts.record(network.now_s, "mbs1", "origin", 50)
        for _ in range(pings // 10 + 1):
            route = way(network, "mbs1", "mbs1", "origin", "origin")
        network.settle(seconds=0.3, rounds=1)
    assert route == (["mbs1", "mbs2", "origin"] if moves else ["mbs1", "origin"])


def test_an_agents_packet_neither_asks_for_a_path_nor_takes_one(network):
    marked = fields("ue1", "origin", ip_dscp=AGENT_DSCP)
    assert network.switches["sbs1"].forward(dict(marked)) is None
    ask(network, "sbs1", fields("ue1", "origin"))
    assert network.switches["sbs1"].forward(dict(marked)) is None


@pytest.mark.parametrize("sent", [fields("ue1", "10.77.0.1"), fields("ue1", "origin", in_port=HOST_PORT)])
def test_an_unknown_address_or_a_sender_on_the_wrong_port_is_dropped_by_the_switch(network, sent):
    bare = tables(network)
    ask(network, "sbs1", sent)
    assert network.switches["sbs1"].forward(dict(sent)) is None
    assert not packets_out(network) and not network.service.pairs.routes()
    network.settle(seconds=0.4)
    assert tables(network) == bare
