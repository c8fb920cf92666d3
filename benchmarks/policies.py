"""The simulated comparison of the policies, as the Markdown tables of docs/policies.md.

Exits with 1 if `adaptive` misses one of its targets on `paper`.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.experiment.metrics import metrics
from cellcache.experiment.studies import compare
from cellcache.experiment.study import Study
from cellcache.topology.loading import load_scenario

BACKHAUL, MOVES, WAIT, WAIT_P95 = "backhaul_share", "moves_per_request", "wait_ms.mean", "wait_ms.p95"
FAST = {"planning.method": "fast"}
"""For the paper's policies. Proving every plan optimal would take most of the benchmark's time."""
RIVALS = ("network-aware", "lru")
VARIANTS = {
    "Zipf 0.4": {"requests.zipf": 0.4},
    "Zipf 1.2": {"requests.zipf": 1.2},
    "popularity shifts": {"requests.shift_at_events": [50]},
    "no background": {"background.flows": 0},
    "three times the load": {"requests.rate": 15},
}


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def run(settings: dict, policies: Iterable[str], seeds: int, out: Path, jobs: int | None) -> Study:
    scenario = load_scenario("paper", settings | FAST)
    study = compare(scenario, list(policies), seeds, out=out, jobs=jobs)
    for failed in (run for run in study.runs if run.status != "ok"):
        sys.exit(f"{failed.name}: {failed.note}")
    return study


def on_paper(seeds: int, out: Path, jobs: int | None) -> bool:
    study = run({}, BUILT_IN, seeds, out / "paper", jobs)
    shown = metrics("hit_ratio", "latency_ms.p50", "latency_ms.mean", WAIT, WAIT_P95, BACKHAUL, MOVES)
    print(f"Simulated: paper, seeds 1 to {seeds}, planning.method=fast, means with 95% intervals\n")
    print_table(
        ["policy", *(metric.label for metric in shown)],
        ([policy, *(study.mean(m.key, policy).text(m.digits) for m in shown)] for policy in BUILT_IN),
    )

    def ratio(key: str, rivals: Iterable[str]) -> float:
        return study.mean(key, "adaptive").mean / min(study.mean(key, rival).mean for rival in rivals)

    targets = [
        ("backhaul share", study.mean(BACKHAUL, "adaptive").mean, 0.5),
        ("backhaul share, over the next best", ratio(BACKHAUL, set(BUILT_IN) - {"adaptive"}), 1),
        ("moves per request", study.mean(MOVES, "adaptive").mean, 1),
        ("mean wait, over network-aware's", ratio(WAIT, ["network-aware"]), 0.7),
        ("mean wait, over lru's", ratio(WAIT, ["lru"]), 1),
        ("p95 wait, over the better of those two", ratio(WAIT_P95, RIVALS), 1),
    ]
    print_table(
        ["adaptive", "value", "target: under", "met"],
        (
            [name, f"{value:.3f}", f"{most:g}", "yes" if value < most else "NO"]
            for name, value, most in targets
        ),
    )
    return all(value < most for _, value, most in targets)


def away_from_paper(seeds: int, out: Path, jobs: int | None) -> None:
    shown, rows = metrics(WAIT, WAIT_P95, BACKHAUL, MOVES, "requests.failed"), []
    for name, settings in VARIANTS.items():
        study = run(settings, ("adaptive", *RIVALS), seeds, out / name.replace(" ", "-"), jobs)
        for policy in ("adaptive", *RIVALS):
            rows.append([name, policy, *(f"{study.mean(m.key, policy).mean:.{m.digits}f}" for m in shown)])
    print(f"Simulated: paper with one change, seeds 1 to {seeds}, planning.method=fast\n")
    print_table(["change", "policy", *(metric.label for metric in shown)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="on paper; 0 leaves it out")
    parser.add_argument("--variant-seeds", type=int, default=2, help="away from paper; 0 leaves them out")
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    parser.add_argument("--out", type=Path, help="keep the runs here, and resume from them")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch)
        met = not arguments.seeds or on_paper(arguments.seeds, out, arguments.jobs)
        if arguments.variant_seeds:
            away_from_paper(arguments.variant_seeds, out, arguments.jobs)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
