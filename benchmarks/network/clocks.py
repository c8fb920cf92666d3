"""What a run costs in virtual time, beside the slowdown that it needs in real time. The second needs root.

The slowdown is the one that `--slowdown auto` chooses. The machine should be idle.
"""

import argparse
import sys
from pathlib import Path

from cellcache.emulation.preflight import check_machine
from cellcache.emulation.run.auto_slowdown import choose_slowdown
from cellcache.emulation.run.job import Job
from cellcache.experiment.api import load_scenario
from common.doc_tables import print_table
from common.virtual_run import SHORT_CITY, flags_for, play_virtually, verdict
from support.paths import scratch

LARGE = {"events": 10, "network.macro_cells": 8, "network.small_cells_per_macro": 30}
RUNS = {
    "paper": ("paper", "network-aware", {}),
    "city": ("city", "adaptive", SHORT_CITY),
    "large": ("paper", "network-aware", LARGE),
}


def in_virtual_time(scenario: str, policy: str, settings: dict[str, float]) -> list[str]:
    summary, memory_mb = play_virtually(scratch(), scenario, "--policy", policy, *flags_for(settings))
    return [f"{summary['startup_s']:.0f}", f"{summary['wall_s']:.0f}", f"{memory_mb:.0f}", verdict(summary)]


def in_real_time(scenario: str, policy: str, settings: dict[str, float]) -> list[str]:
    job = Job(
        load_scenario(scenario, settings), policy, Path(), datapath := check_machine(None, capture=False)
    )
    return [datapath, f"{choose_slowdown(job, lambda line: print(line, file=sys.stderr)):g}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", action="append", choices=RUNS, help="by default paper, and the short city")
    parser.add_argument("--only", choices=("virtual", "real"))
    arguments = parser.parse_args()
    names = arguments.run or ("paper", "city")
    if arguments.only != "real":
        header = ["in virtual time", "start-up (s)", "in all (s)", "memory (MB)", "fidelity"]
        print_table(header, ([name, *in_virtual_time(*RUNS[name])] for name in names))
    if arguments.only != "virtual":
        print_table(["in real time", "datapath", "slowdown"], ([n, *in_real_time(*RUNS[n])] for n in names))


if __name__ == "__main__":
    main()
