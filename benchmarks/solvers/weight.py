"""What `rtt_weight` does to the plans of network-aware, on snapshots recorded in an emulation of `paper`."""

import argparse
from itertools import pairwise
from statistics import fmean, median
from time import process_time

from record import RECORDINGS, read

from cellcache.controller.plan import Context, Method, Options, Plan
from cellcache.controller.policies import network_aware
from cellcache.topology.snapshot import Snapshot
from common.doc_tables import publish, table

WEIGHTS = (1, 10, 100, 1000)
REPEATS = 3
CHECKED_EVERY = 10
"""Of the snapshots, these are also solved by arc-flow, which is slow."""


def planned(snapshot: Snapshot, weight: float, method: Method = "exact") -> Plan:
    return network_aware.plan(snapshot, Context(Options(method), params={"rtt_weight": weight}))


def least_cpu_ms(snapshot: Snapshot) -> dict[int, float]:
    """By weight. They take turns, so that a change in the machine's speed meets them all."""
    times_ms: dict[int, list[float]] = {weight: [] for weight in WEIGHTS}
    for weight in WEIGHTS * REPEATS:
        started_s = process_time()
        planned(snapshot, weight)
        times_ms[weight].append((process_time() - started_s) * 1000)
    return {weight: min(found) for weight, found in times_ms.items()}


def plan_figures(snapshots: list[Snapshot], weight: float) -> list[str]:
    objective = rtt_term = 0.0
    rtts_ms, hits = [], []
    for index, snapshot in enumerate(snapshots):
        plan, link_ms = planned(snapshot, weight), {(k.tail, k.head): k.rtt_ms for k in snapshot.links}
        objective += plan.objective
        if index % CHECKED_EVERY == 0:
            optimum = planned(snapshot, weight, "arc-flow").objective
            assert abs(plan.objective - optimum) < 1e-5, f"exact misses the optimum of snapshot {index}"
        for request in snapshot.requests:
            if route := plan.routes.get(request.id):
                rtts_ms.append(sum(link_ms[link] for link in pairwise(route)))
                hits.append(route[0] != snapshot.origin)
                rtt_term += weight * rtts_ms[-1] / snapshot.library[request.content].slowest_rtt_ms
    return [f"{rtt_term / objective:.0%}", f"{fmean(rtts_ms):.1f}", f"{fmean(hits):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    write = parser.parse_args().write
    snapshots = read(RECORDINGS / "paper-network-aware-1.jsonl.xz")
    network_aware.warm_up(Options())
    times_ms = [least_cpu_ms(snapshot) for snapshot in snapshots]
    rows = []
    for weight in WEIGHTS:
        own_ms = [found[weight] for found in times_ms]
        rows.append(
            [f"{weight:,}", *plan_figures(snapshots, weight), f"{median(own_ms):.2f}", f"{max(own_ms):.1f}"]
        )
    header = ["`rtt_weight`", "RTT's share of the objective", "mean RTT of a route (ms)", "hit ratio"]
    header += ["`exact`, median (ms)", "`exact`, slowest (ms)"]
    print(f"{len(snapshots)} snapshots")
    publish("reproduction.md", "weight", table(header, rows), write)


if __name__ == "__main__":
    main()
