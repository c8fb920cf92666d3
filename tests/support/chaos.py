"""Seeded faults on a small mesh or on `video`, and what must hold afterwards."""

import random
from collections import Counter
from typing import get_args

from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.scenario.spec import FaultKind
from cellcache.topology.world.world import World
from support.emulation import Emulation, until
from support.scenarios.titles import described_video

EVENTS_BETWEEN_FAULTS = 2


def scenario_with_faults(seed, count, video):
    """Every kind comes in turn. Faults may overlap, but each is repaired within three events."""
    settings = {"seed": seed, "events": 3 + count * EVENTS_BETWEEN_FAULTS}
    settings |= {"radio.loss": 0.005, "radio.jitter_ms": 0.2}
    mesh = {"network.small_cells_per_macro": 4, "network.mesh": True, "users.count": 20, "requests.rate": 1.5}
    scenario = described_video(**settings) if video else load_scenario("tiny", settings | mesh)
    world, chance, kinds = World(scenario), random.Random(seed), get_args(FaultKind)
    events = world.events()
    arrivals = [next(events).arrivals for _ in range(scenario.events)]
    faults = []
    for number in range(count):
        if number % len(kinds) == 0:
            order = chance.sample(kinds, len(kinds))
        kind, event = order[number % len(kinds)], 2 + number * EVENTS_BETWEEN_FAULTS
        link, busy = (
            chance.choice(world.links),
            [a.user for some in arrivals[event - 2 : event] for a in some],
        )
        targets = dict.fromkeys(("link-down", "link-silent"), (link.a, link.b))
        targets |= dict.fromkeys(("switch", "cache", "probe"), (chance.choice(world.stations).id,))
        targets["coverage"] = (chance.choice(busy or world.users),)
        fault = {"event": event, "kind": kind, "target": list(targets.get(kind, ()))}
        faults.append({**fault, "duration_events": chance.randint(2, 3)})
    return {**scenario.model_dump(mode="json"), "faults": faults}


def longest_wait_s(tables):
    return max(row.wait_ms for row in tables["segments"]) / 1000


def path_flows(emulation):
    """In the switches' real tables: flows with a path's label, or a server's content address."""
    servers = emulation.get("inventory")["servers"]
    addresses = {address for server in servers for address in server["addresses"]}
    return [
        flow
        for server in servers
        for flow in emulation.get(f"switches/{server['id']}/flows")["flows"]
        if "eth_dst" in flow["match"] or addresses & set(flow["match"].values())
    ]


def run_chaos(folder, seed, count, policy, video=False):
    """The faults injected by kind, the results, and the flows that were left."""
    scenario = scenario_with_faults(seed, count, video)
    with Emulation(folder, scenario, "--policy", policy) as emulation:
        until(lambda: emulation.get("emulation")["finished"], scenario["events"] + 60, every_s=1)
        until(lambda: emulation.get("state")["ready"])
        if emulation.get("state")["by_pieces"]:  # Ways stay while a plan wants them, and this one wants none.
            assert path_flows(emulation)
            emulation.get("policy", "PUT", {"name": "origin-only"})
        event = emulation.get("emulation")["event"]
        until(
            lambda: not path_flows(emulation) or emulation.get("emulation")["event"] > event + 10, every_s=1
        )
        leaked = path_flows(emulation)
        results = emulation.finish()
    injected = Counter(row.detail.split()[0] for row in results.tables["incidents"] if row.what == "fault")
    return injected, results, leaked
