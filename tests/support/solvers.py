"""Small snapshots, and a brute-force reading of the model that shares no code with the solvers."""

import random
from itertools import pairwise, product

import networkx as nx

from cellcache.controller.plan import Context, Options
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies import multi_hop, network_aware, non_cooperative
from cellcache.topology.snapshot import Snapshot

POLICIES = {"network-aware": network_aware, "multi-hop": multi_hop, "non-cooperative": non_cooperative}


def build(stations, links, contents, requests, **rest):
    """From {id: storage}, (from, to, rtt), {id: size or fields} and (user, content)."""
    sla = {"buffer_mbit": 48, "min_throughput_mbps": 100}
    return Snapshot.model_validate(
        {
            "stations": [{"id": name, "storage_mb": size} for name, size in stations.items()],
            "links": [{"from": tail, "to": head, "rtt_ms": rtt} for tail, head, rtt in links],
            "contents": [
                {"id": name, **sla, **(fields if isinstance(fields, dict) else {"size_mb": fields})}
                for name, fields in contents.items()
            ],
            "requests": [
                {"id": f"r{n}", "user": user, "content": content}
                for n, (user, content) in enumerate(requests, 1)
            ],
            **rest,
        }
    )


def tangle(seed, stations=4, requests=5, contents=4):
    """Any directed graph: cut-off users, free and unusable links, host lists, tight storage."""
    pick = random.Random(seed)
    names = [f"s{n}" for n in range(pick.randint(stations // 2, stations))]
    users = [f"u{n}" for n in range(requests)]
    even, wired = pick.random() < 0.5, pick.choice([1, 2, 3]) / len(names)

    def rtt():
        return pick.choice(
            [0, 1, 1, pick.uniform(1, 20), pick.uniform(1, 20), pick.uniform(1, 480), 480, 700]
        )

    links = [(a, b, rtt()) for a in ["origin", *names] for b in names if a != b and pick.random() < wired]
    links += [(pick.choice(names), "origin", 1)]
    for user in users:
        tails = pick.sample([*names, "origin"], pick.choice([0, 1, 1, 2, 2, 2, 3]))
        links += [(tail, user, rtt()) for tail in tails]
    library = {}
    for n in range(contents):
        library[f"c{n}"] = {
            "size_mb": pick.choice([2000, 4000, 8000]) if even else pick.uniform(500, 6000),
            "min_throughput_mbps": pick.choice([50, 100, 100, 400]),
            "hosts": pick.sample(names, pick.randint(0, len(names))) if pick.random() < 0.25 else None,
        }
    return build(
        {name: pick.choice([0, 4000, 4000, 6000, 10000]) for name in names},
        links,
        library,
        [(pick.choice(users), pick.choice(list(library))) for _ in range(requests)],
        single_copy=pick.random() < 0.4,
    )


def cells(seed, smalls=30, requests=45, contents=100, **rest):
    """The paper's shape: equal small cells, 15 to a macro cell, and popular contents."""
    pick = random.Random(seed)
    macros = -(-smalls // 15)
    wires = [(f"m{n // 15}", f"s{n}") for n in range(smalls)]
    wires += [(f"m{n}", f"m{n + 1}") for n in range(macros - 1)]
    links = [("origin", f"m{n}", 10) for n in range(macros)]
    links += [(*ends, pick.uniform(1, 4)) for a, b in wires for ends in ((a, b), (b, a))]
    for n in range(requests):
        links += [(f"s{cell}", f"u{n}", pick.uniform(1, 2)) for cell in pick.sample(range(smalls), 2)]
    wanted = pick.choices(range(contents), [rank**-0.8 for rank in range(1, contents + 1)], k=requests)
    return build(
        {f"m{n}": 20000 for n in range(macros)} | {f"s{n}": 4000 for n in range(smalls)},
        links,
        {f"c{n}": pick.choice([2000, 4000, 8000]) for n in range(contents)},
        [(f"u{n}", f"c{content}") for n, content in enumerate(wanted)],
        **rest,
    )


def route_cost(snapshot, policy, content, route, weight=1):
    storage = {station.id: station.storage_mb for station in snapshot.stations}
    storage[snapshot.origin] = sum(each.size_mb for each in snapshot.contents)
    rtt = {(link.tail, link.head): link.rtt_ms for link in snapshot.links}
    strains = [
        content.min_throughput_mbps * rtt[link] / 1000 / content.buffer_mbit for link in pairwise(route)
    ]
    if max(strains) > 1 or (policy == "non-cooperative" and route[0] != snapshot.origin and len(route) > 2):
        return None
    links = {"network-aware": weight * sum(strains), "multi-hop": len(strains), "non-cooperative": 1}[policy]
    return 1 - content.size_mb / storage[route[0]] + links


def source_costs(snapshot, policy, request):
    """By source, the cheapest of all its simple paths."""
    content = next(each for each in snapshot.contents if each.id == request.content)
    graph = nx.DiGraph([(link.tail, link.head) for link in snapshot.links if link.head != snapshot.origin])
    sources = [
        station.id
        for station in snapshot.stations
        if station.storage_mb >= content.size_mb and (content.hosts is None or station.id in content.hosts)
    ]
    graph.add_nodes_from([snapshot.origin, request.user, *sources])
    found = {}
    for source in [snapshot.origin, *sources]:
        paths = nx.all_simple_paths(graph, source, request.user)
        costs = [cost for path in paths if (cost := route_cost(snapshot, policy, content, path)) is not None]
        if costs:
            found[source] = min(costs)
    return found


def feasible(snapshot, sources):
    """Whether the copies fit, given each request's source or None."""
    copies = {(s, r.content) for s, r in zip(sources, snapshot.requests, strict=True) if s}
    if snapshot.single_copy and len(copies) > len({content for _, content in copies}):
        return False
    size = {content.id: content.size_mb for content in snapshot.contents}
    return all(
        sum(size[c] for s, c in copies if s == each.id) <= each.storage_mb for each in snapshot.stations
    )


def brute_force(snapshot, policy):
    """The fewest rejections, and the least cost with that many, over every choice of sources."""
    options = [[(None, 0), *source_costs(snapshot, policy, request).items()] for request in snapshot.requests]
    return min(
        (sum(source is None for source, _ in choice), sum(cost for _, cost in choice))
        for choice in product(*options)
        if feasible(snapshot, [source for source, _ in choice])
    )


def checked(snapshot, policy="network-aware", *options, weight=1, **named):
    """A plan that is valid, whose objective is what its routes cost, and that explains its rejections."""
    plan = POLICIES[policy].plan(snapshot, Context(Options(*options, **named), params={"rtt_weight": weight}))
    assert violations(snapshot, plan) == []
    contents = {content.id: content for content in snapshot.contents}
    served = [request for request in snapshot.requests if request.id in plan.routes]
    total = sum(
        route_cost(snapshot, policy, contents[each.content], plan.routes[each.id], weight) for each in served
    )
    assert abs(total - plan.objective) < 1e-7
    assert 0 <= plan.bound <= plan.objective
    assert set(plan.reasons) == set(plan.rejected)
    return plan
