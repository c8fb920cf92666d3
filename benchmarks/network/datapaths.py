"""`paper` at full size on both datapaths, with the same seed and events: the kernel's under QEMU, and the
userspace one on this machine. It needs root and `scripts/setup.sh vm`, and fails if a request does.
"""

import argparse
import os
import subprocess
import sys
import time

from cellcache.experiment.results.metrics import lookup
from cellcache.experiment.results.recorder import distrust, read_results
from support.emulation import CELLCACHE
from support.paths import ROOT, scratch

ROWS = {
    "requests": "requests.total",
    "failed requests": "requests.failed",
    "rejected requests": "requests.rejected",
    "hit ratio": "hit_ratio",
    "backhaul share": "backhaul_share",
    "latency, mean (ms)": "latency_ms.mean",
    "latency, median (ms)": "latency_ms.p50",
    "latency, p95 (ms)": "latency_ms.p95",
    "unanswered samples": "latency_ms.unanswered",
    "wait, mean (ms)": "wait_ms.mean",
}


def play(datapath, folder, flags, guest_slowdown):
    emulate = [*CELLCACHE, "emulate", "paper", "--no-dashboard", "--datapath", datapath, *flags]
    if datapath == "kernel":
        command = [
            ROOT / "scripts/vm.sh",
            *emulate,
            "--slowdown",
            guest_slowdown,
            "--out",
            "/run/out/results",
        ]
    else:
        command = [*emulate, "--slowdown", "auto", "--out", folder / "results"]
    environment = {"CELLCACHE_VM_TIMEOUT_S": "14400", **os.environ, "CELLCACHE_VM_OUT": str(folder)}
    started_s = time.monotonic()
    subprocess.run(command, env=environment, stdout=sys.stderr, check=True)
    print(f"The {datapath} datapath took {time.monotonic() - started_s:.0f} s; see {folder}", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", default="15")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--guest-slowdown", default="10", help="The guest is one slow processor.")
    parser.add_argument("--only", choices=("kernel", "userspace"))
    parser.add_argument("--out", help="A folder for the runs. Those that it holds are not repeated.")
    options = parser.parse_args()
    out = (ROOT / options.out).resolve() if options.out else scratch()

    summaries = {}
    for datapath in [options.only] if options.only else ["userspace", "kernel"]:
        folder = out / f"{datapath}-seed-{options.seed}-events-{options.events}"
        if not (folder / "results/summary.json").exists():
            flags = ["--seed", options.seed, "--events", options.events, "--overwrite"]
            play(datapath, folder, flags, options.guest_slowdown)
        summaries[datapath] = read_results(folder / "results").summary

    print(f"Measured: paper under network-aware, seed {options.seed}, {options.events} events\n")
    print("| | " + " | ".join(summaries) + " |\n|---|" + "--:|" * len(summaries))
    for title, key in {**ROWS, "slowdown": "slowdown"}.items():
        print(f"| {title} | " + " | ".join(f"{lookup(one, key):.4g}" for one in summaries.values()) + " |")
    print("| fidelity | " + " | ".join("; ".join(distrust(one)) or "ok" for one in summaries.values()) + " |")
    return any(one["interrupted"] or one["requests"]["failed"] for one in summaries.values())


if __name__ == "__main__":
    sys.exit(main())
