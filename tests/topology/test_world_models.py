"""The built-in models of movement, demand and coverage."""

from collections import Counter
from itertools import islice

import networkx as nx
import numpy as np
import pytest

from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.scenario.summary import warnings
from cellcache.topology.world.world import World


def play(name, settings, count):
    return list(islice(World(load_scenario(name, settings)).events(), count))


def wanted(events):
    return Counter(arrival.content for event in events for arrival in event.arrivals)


@pytest.mark.parametrize("mobility", ["walk", "waypoint"])
def test_users_keep_to_their_speed_and_to_coverage(mobility):
    events = play("paper", {"users.mobility": mobility, "users.count": 40}, 150)
    steps = np.linalg.norm(np.diff([event.positions for event in events], axis=0), axis=2)
    assert 9 < steps.max() <= 10 + 1e-9
    assert all(cells for event in events for cells in event.cells.values())
    assert steps[-30:].mean() > 3


def test_waypoint_users_travel_farther_than_walkers():
    def travelled(mobility):
        events = play("paper", {"users.mobility": mobility, "users.count": 40}, 40)
        return np.linalg.norm(events[-1].positions - events[0].positions, axis=1).mean()

    assert travelled("waypoint") > 3 * travelled("walk")


def test_a_seed_fixes_the_world_and_mobility_leaves_requests_alone():
    one, again = (play("tiny", {"users.mobility": "waypoint"}, 12) for _ in range(2))
    assert [e.cells for e in one] == [e.cells for e in again]
    assert [e.arrivals for e in one] == [e.arrivals for e in play("tiny", {}, 12)]


def test_a_flash_crowd_comes_and_goes():
    crowd = {"event": 4, "duration_events": 2, "content": "c9", "rate": 100}
    events = play("tiny", {"requests.flash_crowds": [crowd]}, 12)
    assert [event.index for event in events if wanted([event])["c9"] > 50] == [4, 5]


def test_popularity_shifts():
    events = play("paper", {"requests.rate": 200, "requests.shift_at_events": [5]}, 10)
    assert wanted(events[:5]).most_common(1)[0][0] == "c1" != wanted(events[5:]).most_common(1)[0][0]


def test_every_cell_of_the_mesh_has_another_way():
    graph = nx.Graph((link.a, link.b) for link in World(load_scenario("mesh")).links)
    assert not list(nx.bridges(graph))


def test_a_wide_cell_covers_beyond_many_nearer_ones():
    stations = [{"id": f"s{n}", "x_m": n, "y_m": 0} for n in range(20)]
    stations.append({"id": "wide", "x_m": -500, "y_m": 0, "radius_m": 2000})
    settings = {
        "network.stations": stations,
        "network.links": [{"a": "origin", "b": station["id"]} for station in stations],
        "users.positions": [[300, 0], [0, 5]],
    }
    cells = play("tiny", settings, 1)[0].cells
    assert [[link.station for link in cells[user]] for user in ("ue1", "ue2")] == [["wide"], ["s0", "s1"]]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"network.core.rtt_ms": 500}, "above 480 ms"),
        ({"faults": [{"event": 12, "kind": "solver"}]}, "after the last event"),
        ({"users.positions": [[9000, 0]]}, "out of coverage"),
        ({"library.sizes_mb": [30_000], "requests.rate": 0.1}, "fit no station"),
        ({"requests.rate": 100}, "too much to emulate"),
    ],
)
def test_what_is_legal_but_odd_gets_one_warning(settings, warning):
    (found,) = warnings(World(load_scenario("tiny", settings)))
    assert warning in found
