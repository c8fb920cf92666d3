"""What keeping the plan in force on a tie does to the paper's figures, in simulation."""

import argparse
import tempfile
from pathlib import Path
from statistics import mean

from cellcache.experiment import api
from common.doc_tables import print_table

FORGETFUL = """
from dataclasses import replace

from cellcache.controller.policies.registry import load_policy

policy = load_policy({policy!r})
warm_up = policy.warm_up


def plan(snapshot, context):
    return policy.plan(snapshot, replace(context, routes={{}}))
"""
FIGURES = {
    "hit ratio": lambda summary: summary["hit_ratio"],
    "storage use": lambda summary: summary["storage_use"],
    "latency, mean (ms)": lambda summary: summary["latency_ms"]["mean"],
    "wait, mean (ms)": lambda summary: summary["wait_ms"]["mean"],
    "backhaul share": lambda summary: summary["backhaul_share"],
    "moves per request": lambda summary: summary["moves_per_request"],
}


def row(scenario: str, policy: str, seeds: int) -> list[str]:
    """Each figure's mean without the plan in force, and then with it."""
    with tempfile.TemporaryDirectory() as folder:
        forgetful = Path(folder, f"{policy}.py")  # The name selects the scenario's settings for the policy.
        forgetful.write_text(FORGETFUL.format(policy=policy))
        runs = [
            [api.simulate(scenario, source, seed=seed).summary for seed in range(1, seeds + 1)]
            for source in (str(forgetful), policy)
        ]
    cells = (" → ".join(f"{mean(map(read, each)):.3g}" for each in runs) for read in FIGURES.values())
    return [f"`{policy}`", *cells]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="paper")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    policies = ("network-aware", "multi-hop", "non-cooperative")
    print_table(["policy", *FIGURES], [row(arguments.scenario, each, arguments.seeds) for each in policies])
