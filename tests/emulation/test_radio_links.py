"""Keeping only active users' radio links true, against keeping them all."""

from itertools import islice
from types import SimpleNamespace

from cellcache.emulation.net.addressing import inventory_of
from cellcache.emulation.net.links import Links
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.world import World


class NotedMedium:
    def __init__(self):
        self.shapes, self.changes = {}, 0

    def both_ways(self, shape):
        return shape, shape

    def apply(self, changes):
        self.changes += sum(self.shapes.get(way) != shape for way, shape in changes.items())
        self.shapes = {way: shape for way, shape in {**self.shapes, **changes}.items() if shape}


def links_of(world):
    network = SimpleNamespace(
        inventory=inventory_of(world),
        antennas={station.id: station.id for station in world.stations},
        airs={},
        radios={user: [f"{user}.0", f"{user}.1"] for user in world.users},
    )
    return Links(world, network, NotedMedium())


def delays_ms(links, users):
    shapes = links.medium.shapes
    return {way: shape.delay_ms for way, shape in shapes.items() if way.out.split(".")[0] in users}


def test_a_user_who_becomes_active_has_true_links_and_idle_users_cost_little():
    world = World(load_scenario("paper"))
    lazy, eager = links_of(world), links_of(world)
    for event in islice(world.events(), 10):
        active = set(list(world.users)[event.index :: 10])
        for gently in (True, False):
            lazy.move(event.cells, gently, active)
            eager.move(event.cells, gently)
        assert lazy.radios() == eager.radios()
        assert lazy.medium.shapes.keys() == eager.medium.shapes.keys()
        assert delays_ms(lazy, active) == delays_ms(eager, active) != {}
    assert lazy.medium.changes < eager.medium.changes / 2
