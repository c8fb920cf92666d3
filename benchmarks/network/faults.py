"""Inject seeded faults into real emulations. Fails on a lost download, a corrupt byte or a leaked flow."""

import argparse
import sys
from collections import Counter

from support.paths import scratch

# isort: split
from support.chaos import longest_wait_s, run_chaos


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=36, help="in each of four emulations")
    parser.add_argument("--only-video", action="store_true", help="run only the last of them")
    arguments, total, broken = parser.parse_args(), 0, False
    runs = [("network-aware", False), ("adaptive", False), ("lru", False), ("adaptive", True)]
    for seed, (policy, video) in list(enumerate(runs, arguments.seed))[-1 if arguments.only_video else 0 :]:
        folder = scratch()
        injected, results, leaked = run_chaos(folder, seed, arguments.faults, policy, video)
        requests = results.tables["requests"]
        unserved = [request for request in requests if request.status != "completed"]
        statuses = dict(Counter(request.status for request in requests))
        name = f"{policy} on video" if video else policy
        print(f"{name}, seed {seed}: {injected.total()} faults, {statuses}, {len(leaked)} flows leaked")
        print(f"  the longest wait for a segment was {longest_wait_s(results.tables):.1f} s", flush=True)
        for request in unserved:
            print(
                f"  {request.request} {request.status} at {request.end_s:.0f} s: {request.reason} ({folder})"
            )
        total += injected.total()
        broken |= bool(leaked or unserved)  # Every fault is brief, so not even a rejection is due.
    print(f"{total} faults: {'FAILED' if broken else 'no corrupt byte, lost download or leaked flow'}")
    return broken


if __name__ == "__main__":
    sys.exit(main())
