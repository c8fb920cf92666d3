"""The way of moving that the paper's own simulator has."""

from itertools import islice

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.world import World


def cells(events, **settings):
    return [
        event.cells for event in islice(World(load_scenario("paper-published", settings)).events(), events)
    ]


def test_users_start_with_one_or_two_cells_and_never_have_none():
    found = cells(60)
    assert 0.35 < sum(len(links) == 2 for links in found[0].values()) / 200 < 0.6
    for links in (links for event in found for links in event.values()):
        assert len(links) == len({link.station for link in links}) in (1, 2)
        assert 1 <= links[0].rtt_ms <= links[-1].rtt_ms <= 2


def test_about_half_the_users_come_to_reach_both_macro_cells():
    last = cells(50)[-1].values()
    both = sum(len({int(link.station[3:]) <= 15 for link in links}) == 2 for links in last)
    assert 0.4 < both / 200 < 0.62


def test_a_user_whom_no_cell_covers_keeps_the_one_that_it_had():
    network = {"macro_cells": 1, "small_cells_per_macro": 1}
    assert all(len(links) == 1 for event in cells(100, network=network) for links in event.values())


def test_the_seed_decides():
    assert cells(3) == cells(3) != cells(3, seed=2)


def test_positions_are_refused():
    with pytest.raises(InputError, match=r"users\.positions: under random-cells"):
        load_scenario("paper-published", {"users.positions": [[0, 0]]})
