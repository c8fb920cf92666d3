"""How long `adaptive` takes to plan `city`, and how that grows at ten times the viewers and the titles.

Each figure is the CPU time of one decision: the policy and the validator. It is taken over 20 events,
once the viewers have reached their full number. The larger city's links are ten times as fast.
"""

import time

import numpy as np

from cellcache.controller.planning.decide import decide
from cellcache.controller.policies.registry import load_policy
from cellcache.experiment.api import load_scenario
from cellcache.experiment.simulator.simulation import SimulatedRun
from common.doc_tables import print_table

FULL_S, END_S = 60, 80


def timed(factor: int) -> tuple[int, list[float]]:
    """The open requests at the end, and each decision's milliseconds."""
    city = load_scenario("city")
    rates = {
        f"network.{k}.rate_mbps": getattr(city.network, k).rate_mbps for k in ("access", "core", "backhaul")
    }
    scaled = rates | {
        "radio.rate_mbps": city.radio.rate_mbps,
        "requests.rate": city.requests.rate,
        "users.count": city.users.count,
        "library.titles.count": 100,
    }
    # The quicker link model, since only the planning is timed.
    settings = {key: value * factor for key, value in scaled.items()} | {"simulation.link_model": "queue"}
    run, policy, times_ms = (
        SimulatedRun(load_scenario("city", settings), "adaptive", None, None),
        load_policy("adaptive"),
        [],
    )
    while (problem := run.next_problem()) and problem.context.now_s < END_S:
        started_s = time.process_time()
        decision = decide(policy, problem)
        if problem.context.now_s >= FULL_S:
            times_ms.append(1000 * (time.process_time() - started_s))
        run.submit(decision)
    assert problem, "city lasts longer than that"
    return len(problem.snapshot.requests), times_ms


def main() -> None:
    runs = {factor: timed(factor) for factor in (1, 10)}
    p95_ms = {factor: np.percentile(times_ms, 95) for factor, (_, times_ms) in runs.items()}
    print_table(
        ["titles", "viewers", "median (ms)", "p95 (ms)", "p95 over city's"],
        (
            [
                str(100 * f),
                str(viewers),
                f"{np.median(ms):.1f}",
                f"{p95_ms[f]:.1f}",
                f"{p95_ms[f] / p95_ms[1]:.1f}",
            ]
            for f, (viewers, ms) in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
