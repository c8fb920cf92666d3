"""The simulator's speed under `lru` and, by pieces, as stations are added; or its costs on very long runs.

Each run is a process of its own. Its CPU time runs from loading the scenario until the results are on disk.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from typing import NamedTuple

from common.doc_tables import print_table

CASES = {
    "`paper`": {"events": 1500},
    "`paper` with 100,000 contents": {"events": 500, "library.count": 100_000},
    "`paper` with 10,000 users": {"events": 200, "users.count": 10_000},
}
REQUESTS_AN_EVENT = 5
MOST_SLOWING = 4
"""A library or a crowd of any size may make a request this many times dearer, and no more."""
MOST_FOR_TENFOLD = 15
"""Ten times the stations may cost this many times as much, for the same viewers."""
RUN = """
import json, resource, sys, time
from pathlib import Path
from cellcache.experiment.api import load_scenario, simulate
simulate(load_scenario("tiny"), sys.argv[3])  # Imports and compiled code load once, whatever a run's length.
started_s = time.process_time()
summary = simulate(load_scenario(sys.argv[2], json.loads(sys.argv[1])), sys.argv[3], out=Path("out")).summary
cpu_s, peak_kib = time.process_time() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([summary["requests"]["completed"], cpu_s, peak_kib * 1024 / 1e6]))
"""


class Cost(NamedTuple):
    requests: int
    cpu_s: float
    peak_mb: float

    @property
    def rate(self) -> float:
        return self.requests / self.cpu_s


def cost(settings: dict[str, int], scenario: str = "paper", policy: str = "lru") -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-c", RUN, json.dumps({"seed": 1, **settings}), scenario, policy]
        return Cost(*json.loads(subprocess.check_output(words, cwd=folder)))


def speeds() -> None:
    costs = {name: cost(settings) for name, settings in CASES.items()}
    rows = ([name, f"{run.requests:,}", f"{run.rate:,.0f}"] for name, run in costs.items())
    print_table(["scenario", "requests", "requests/s"], rows)
    if slow := [name for name, run in costs.items() if MOST_SLOWING * run.rate < costs["`paper`"].rate]:
        sys.exit(f"over {MOST_SLOWING} times as slow as `paper`: {', '.join(slow)}")


def by_stations() -> None:
    """The first 30 events of `city`, on its own 32 stations and on 320."""
    cpu_s = {
        policy: [
            cost({"events": 30, "warm_up_events": 0, "network.macro_cells": macros}, "city", policy).cpu_s
            for macros in (2, 20)
        ]
        for policy in ("adaptive", "sibling-proxies")
    }
    print_table(
        ["policy", "32 stations (CPU s)", "320 stations (CPU s)", "ratio"],
        (
            [f"`{name}`", f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}"]
            for name, (few, many) in cpu_s.items()
        ),
    )
    if slow := [name for name, (few, many) in cpu_s.items() if many > MOST_FOR_TENFOLD * few]:
        sys.exit(f"320 stations cost over {MOST_FOR_TENFOLD} times what 32 do: {', '.join(slow)}")


def long_runs(sizes: list[int]) -> None:
    costs = [cost({"events": requests // REQUESTS_AN_EVENT}) for requests in sizes]
    print_table(
        ["requests", "CPU (s)", "requests/s", "peak memory (MB)"],
        ([f"{figure:,.0f}" for figure in (c.requests, c.cpu_s, c.rate, c.peak_mb)] for c in costs),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, nargs="+", help="run `paper` for about this many requests")
    options = parser.parse_args()
    if options.requests:
        long_runs(options.requests)
    else:
        speeds()
        by_stations()
