"""Bursts of stock curls under each caching policy. Fails on a stall, a wrong byte or an open request."""

import argparse
import statistics
import sys
import time

from support.paths import scratch

# isort: split
from cellcache.controller.policies.registry import BUILT_IN
from support.emulation import Emulation
from support.stock_bursts import SCENARIO, download_in_bursts


def main() -> int:
    caching = [name for name in BUILT_IN if name != "origin-only"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--downloads", type=int, default=2000, help="under each policy")
    parser.add_argument("--policy", action="append", choices=BUILT_IN, help="by default, all that cache")
    arguments, folder, broken = parser.parse_args(), scratch(), False
    with Emulation(folder, SCENARIO, "--seed", str(arguments.seed)) as emulation:
        for policy in arguments.policy or caching:
            emulation.get("policy", "PUT", {"name": policy})
            started_s = time.monotonic()
            outcomes, seconds, left = download_in_bursts(
                emulation, folder / policy, arguments.downloads, arguments.seed
            )
            print(
                f"{policy}: {dict(outcomes)}, {len(left)} requests left open; a download took a median "
                f"{statistics.median(seconds):.2f} s and at most {max(seconds):.1f} s; "
                f"{time.monotonic() - started_s:.0f} s in all",
                flush=True,
            )
            # A few may fail at once, when a handover takes the user away from its request router.
            served = outcomes["completed"] >= 0.95 * arguments.downloads
            broken |= bool(outcomes["stalled"] or outcomes["corrupt"] or left or not served)
    print(f"FAILED ({folder})" if broken else "none stalled, no wrong byte, and no request left open")
    return broken


if __name__ == "__main__":
    sys.exit(main())
