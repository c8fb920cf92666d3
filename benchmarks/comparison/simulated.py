"""The simulated comparison of the policies, as the Markdown tables of docs/measurements/comparison.md.

Exits with 1 if `adaptive` misses one of its targets on `paper`.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.experiment.studies.kinds import compare
from cellcache.experiment.studies.study import Study
from cellcache.topology.scenario.loading import load_scenario
from common.doc_tables import BACKHAUL, MOVES, WAIT, WAIT_P95, print_means, print_table

FAST = {"planning.method": "fast"}
"""For the paper's policies away from `paper`. Proving every plan optimal would take most of the time."""
RIVALS = ("network-aware", "lru")
PREFETCH = sorted(Path(__file__).with_name("prefetch").glob("*.py"))
VARIANTS = {
    "Zipf 0.4": {"requests.zipf": 0.4},
    "Zipf 1.2": {"requests.zipf": 1.2},
    "popularity shifts": {"requests.shift_at_events": [50]},
    "no background": {"background.flows": 0},
    "three times the load": {"requests.rate": 15},
    "ten background flows": {"background.flows": 10},
    "ten times the storage": {"network.macro_storage_mb": 200_000, "network.small_storage_mb": 40_000},
    "only 8 GB contents": {"library.sizes_mb": [8000]},
}


def run(settings: dict, policies: Iterable[str | Path], seeds: int, out: Path, jobs: int | None) -> Study:
    study = compare(load_scenario("paper", settings), list(policies), seeds, out=out, jobs=jobs)
    for failed in (run for run in study.runs if run.status != "ok"):
        sys.exit(f"{failed.name}: {failed.note}")
    return study


def on_paper(seeds: int, out: Path, jobs: int | None) -> bool:
    print(f"Simulated: paper, seeds 1 to {seeds}, means with 95% intervals\n")
    print_means(study := run({}, BUILT_IN, seeds, out / "paper", jobs))
    print_means(run({}, PREFETCH, seeds, out / "prefetch", jobs), (WAIT, WAIT_P95, BACKHAUL))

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
    policies, rows = ("adaptive", *RIVALS), []
    for name, settings in VARIANTS.items():
        study = run(settings | FAST, policies, seeds, out / name.replace(" ", "-"), jobs)
        cells = (
            " / ".join(f"{study.mean(key, policy).mean:.{digits}f}" for policy in policies)
            for key, digits in ((WAIT, 1), (WAIT_P95, 0), (BACKHAUL, 2))
        )
        lead, base = study.difference(WAIT, "network-aware", "adaptive"), study.mean(WAIT, "network-aware")
        percent = f"{lead.mean / base.mean:.0%}" + (f" ± {lead.margin / base.mean:.0%}" if seeds > 1 else "")
        unserved = sum(
            r.summary["requests"]["total"] - r.summary["requests"]["completed"] for r in study.runs
        )
        rows.append([name, *cells, percent, f"{study.mean(MOVES, 'adaptive').mean:.2f}", str(unserved)])
    print(f"Simulated: paper with one change, seeds 1 to {seeds}, planning.method=fast")
    print(f"Where there are three figures: {' / '.join(policies)}\n")
    header = ["wait, mean (ms)", "wait, p95 (ms)", "backhaul share", "lead", "moves", "unserved"]
    print_table(["change", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="on paper; 0 leaves it out")
    parser.add_argument("--variant-seeds", type=int, default=10, help="away from paper; 0 leaves them out")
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
