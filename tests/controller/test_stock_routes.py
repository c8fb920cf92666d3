"""A stock client knows only the address in its URL, so that address must work to the end."""

import random

import pytest

from cellcache.controller.planning.decide import decide
from cellcache.controller.policies.registry import load_policy
from cellcache.controller.protocol import Report
from support.model_network import CELLS, INVENTORY, ModelNetwork

LINKS = [(k.a, k.b) for k in INVENTORY.links] + [(c, user) for user, cells in CELLS.items() for c in cells]


class Congested(ModelNetwork):
    """Links take turns to be slow, and caches hold all that is placed on them."""

    slow = ()

    def step(self, seconds=0.01):
        self.now_s += seconds
        memory = self.service.core.memory
        report = Report(
            agent="all",
            samples=[{"a": a, "b": b, "rtt_ms": 30 if (a, b) in self.slow else 1} for a, b in LINKS * 3],
            cells=CELLS,
            holdings={name: dict.fromkeys(memory.placement.get(name, ()), 1) for name in self.switches},
            reading=list(memory.requests),
        )
        self.service.report(self.now_s, report)
        self.service.step(self.now_s)

    def adopt(self, policy, problem):
        self.service.adopt(self.now_s, policy.name, problem, decide(policy, problem))


@pytest.mark.parametrize(("name", "seed"), [("adaptive", 1), ("adaptive", 2), ("network-aware", 3)])
def test_a_urls_address_stays_reachable_through_moves_and_evictions(name, seed):
    chance, network, policy, urls, moves = random.Random(seed), Congested(), load_policy(name), {}, 0
    network.settle()
    service = network.service
    for _ in range(40):
        for request_id in [i for i in urls if chance.random() < 0.15]:
            service.close_stock_request(request_id)
            del urls[request_id]
        for _ in range(chance.choice([0, 1, 3])):
            service.open_stock_request(network.now_s, "ue1", chance.choice(INVENTORY.contents).id)
        network.slow = chance.sample(LINKS, 4)
        network.step()
        network.adopt(policy, service.take_problem(network.now_s))
        network.settle(seconds=0.2, rounds=5)
        for request_id, told in network.routes().items():
            first = urls.setdefault(request_id, told)
            moves += told["route"] != first["route"]
            assert told["address"] == first["address"], f"{first} became {told}"
            for packet in network.packets(told):
                packet.deliver()
    assert moves > 5


def test_a_plan_that_is_overdue_does_not_take_a_client_from_the_stand_ins_source():
    network, policy = Congested(), load_policy("lru")
    network.settle()
    request_id = network.service.open_stock_request(network.now_s, "ue1", "c9")
    problem = network.service.take_problem(network.now_s)
    network.settle(seconds=0.2)
    told = network.routes()[request_id]
    assert told["route"][0] == "origin" != decide(policy, problem).plan.routes[request_id][0]
    network.adopt(policy, problem)
    network.settle(seconds=0.01)
    assert network.routes()[request_id] == told
