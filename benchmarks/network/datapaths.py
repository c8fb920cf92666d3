"""Whether a figure belongs to the network: `paper` on the same seeds, three ways. It needs root.

On the kernel datapath in virtual time it runs once on a quiet machine, and once beside three busy loops.
On the userspace datapath it runs in real time. It fails if they disagree, or a virtual run loses fidelity.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cellcache.experiment.results.metrics import lookup
from cellcache.experiment.results.recorder import read_summary
from common.doc_tables import print_table
from common.virtual_run import play_virtually, verdict
from support.emulation import CELLCACHE
from support.paths import ROOT, scratch

WAYS = QUIET, BUSY, REAL = "quiet", "busy", "real"
COLUMNS = {
    "median wait (ms)": "wait_ms.p50",
    "mean wait (ms)": "wait_ms.mean",
    "waits over 200 ms": "wait_ms.over_200ms",
    "median RTT (ms)": "latency_ms.p50",
    "backhaul share": "backhaul_share",
    "slowdown": "slowdown",
}


def play(way: str, folders: dict[str, Path], events: str, slowdown: str) -> None:
    """`folders` go by seed."""
    flags = {folder: ["--seed", seed, "--events", events] for seed, folder in folders.items()}
    if way == REAL:
        for folder, own in flags.items():
            options = ["--no-dashboard", "--overwrite", "--datapath", "userspace", "--slowdown", slowdown]
            command = [*CELLCACHE, "emulate", "paper", *options, *own, "--out", folder / "results"]
            subprocess.run(command, stdout=sys.stderr, check=True)
        return
    spin = ["setpriv", "--pdeathsig", "KILL", "setsid", sys.executable, "-c", "while True: pass"]
    loops = [subprocess.Popen(spin) for _ in range(3 if way == BUSY and flags else 0)]
    try:
        with ThreadPoolExecutor(len(os.sched_getaffinity(0)) if way == QUIET else None) as pool:
            list(pool.map(lambda folder: play_virtually(folder, "paper", *flags[folder]), flags))
    finally:
        for loop in loops:
            loop.kill()


def disagreements(seed: str, quiet: dict, busy: dict, real: dict) -> list[str]:
    def ratio(one: dict, other: dict, key: str) -> float:
        return lookup(one, key) / lookup(other, key)

    checks = {
        "a virtual run lost its fidelity": quiet["fidelity"]["ok"] and busy["fidelity"]["ok"],
        "the load moved the median wait by over 3%": abs(ratio(busy, quiet, "wait_ms.p50") - 1) <= 0.03,
        "the median RTTs differ by over 10%": abs(ratio(quiet, real, "latency_ms.p50") - 1) <= 0.1,
        "the backhaul shares differ by over 0.05": abs(quiet["backhaul_share"] - real["backhaul_share"])
        <= 0.05,
    }
    return [f"seed {seed}: {what}" for what, holds in checks.items() if not holds]


def main() -> str | None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", default="100")
    parser.add_argument("--seed", action="append", help="by default 1, 2 and 3")
    parser.add_argument("--slowdown", default="auto", help="for the runs in real time")
    parser.add_argument("--only", choices=WAYS, help="play these, and compare nothing")
    parser.add_argument("--out", help="A folder for the runs. Those that it holds are not repeated.")
    options = parser.parse_args()
    out, seeds = (ROOT / options.out).resolve() if options.out else scratch(), options.seed or ["1", "2", "3"]

    summaries = {}
    for way in [options.only] if options.only else WAYS:
        folders = {seed: out / f"{way}-seed-{seed}-events-{options.events}" for seed in seeds}
        lacking = {seed: at for seed, at in folders.items() if not read_summary(at / "results")}
        play(way, lacking, options.events, options.slowdown)
        summaries |= {(seed, way): read_summary(at / "results") for seed, at in folders.items()}

    print_table(
        ["seed", "run", *COLUMNS, "fidelity"],
        (
            [*place, *(f"{lookup(summary, key):.4g}" for key in COLUMNS.values()), verdict(summary)]
            for place, summary in sorted(summaries.items())
        ),
    )
    compared = () if options.only else seeds
    found = [
        line for seed in compared for line in disagreements(seed, *(summaries[seed, way] for way in WAYS))
    ]
    return "\n".join(found) or None


if __name__ == "__main__":
    sys.exit(main())
