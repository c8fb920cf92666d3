"""The measured comparison of docs/measurements/comparison.md: `adaptive`, the paper's policy and the
strongest rival on real packets, beside the simulator's prediction. It needs root.

Give the same command again to resume, or to repeat the runs that lost their fidelity.
"""

import argparse
from pathlib import Path
from statistics import fmean

from comparison.both_ways import both_ways
from comparison.rivals import SEEDS, STRONGEST

from cellcache.experiment.api import Study, load_scenario
from cellcache.experiment.results.metrics import metrics
from cellcache.experiment.studies.study import by_seed
from common.doc_tables import BACKHAUL, HEADLINE, MOVES, STARTUP, WAIT, means_table, publish, table

POLICIES = ("adaptive", "network-aware", STRONGEST.policy)


def differences(study: Study) -> str:
    def cell(key: str, digits: int, rival: str) -> str:
        difference = study.difference(key, rival, "adaptive")
        return difference.text(digits, signed=True) + " \\*" * difference.excludes_zero

    return table(
        ["metric", *(f"{rival} − adaptive" for rival in POLICIES[1:])],
        ([m.label, *(cell(m.key, m.digits, rival) for rival in POLICIES[1:])] for m in metrics(*HEADLINE)),
    )


def side_by_side(*studies: Study) -> str:
    shown = metrics("hit_ratio", BACKHAUL, "latency_ms.p50", WAIT, STARTUP, MOVES)

    def cell(policy: str, key: str, digits: int) -> str:
        return " / ".join(f"{fmean(by_seed(s.finished(policy), key).values()):.{digits}f}" for s in studies)

    return table(
        ["policy", *(metric.label for metric in shown)],
        ([policy, *(cell(policy, m.key, m.digits) for m in shown)] for policy in POLICIES),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("results/comparison"), help="where the runs are kept"
    )
    parser.add_argument("--seeds", type=int, default=len(SEEDS), help="so many of the fixed seeds, in order")
    parser.add_argument("--events", type=int, default=100, help="fewer make a trial")
    parser.add_argument("--slowdown", default="auto", help="for all the runs; measured once by default")
    parser.add_argument("--write", action="store_true", help="put the tables into the page")
    arguments = parser.parse_args()
    tuned = {f"per_policy.{STRONGEST.policy}.{key}": value for key, value in STRONGEST.settings.items()}
    scenario, seeds = load_scenario("paper", tuned | {"events": arguments.events}), SEEDS[: arguments.seeds]
    emulated, simulated = both_ways(scenario, POLICIES, seeds, arguments.slowdown, arguments.out, repeat=True)
    repeats = len(list(emulated.folder.glob("runs/*/*.untrusted-*")))
    method = (
        f"Seeds {seeds[0]} to {seeds[-1]}, {scenario.events} events, "
        f"slowdown {emulated.manifest.slowdown:g}. "
        f"The rival is {STRONGEST.label}.\nRuns that lost their fidelity and were repeated: {repeats}."
    )
    measured = "\n\n".join((method, means_table(emulated), differences(emulated)))
    publish("comparison.md", "measured", measured, arguments.write)
    publish("comparison.md", "simulated / measured", side_by_side(simulated, emulated), arguments.write)


if __name__ == "__main__":
    main()
