"""`city` on real packets in virtual time, under `adaptive` and its best rival at once: what viewers see."""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

from cellcache.experiment.api import load_scenario, simulate
from common.doc_tables import print_table
from common.virtual_run import SHORT_CITY, flags_for, play_virtually, verdict
from support.paths import scratch

HEADER = ["policy", "score", "simulated", "backhaul share", "gave up", "wall (s)", "memory (MB)", "fidelity"]


def row(policy: str, settings: dict[str, float]) -> list[str]:
    measured, memory_mb = play_virtually(scratch(), "city", "--policy", policy, *flags_for(settings))
    simulated = simulate(load_scenario("city", settings), policy).summary
    return [
        f"`{policy}`",
        *(f"{one['qoe']['score']:.2f}" for one in (measured, simulated)),
        f"{measured['backhaul_share']:.2f}",
        str(measured["requests"]["failed"] + measured["requests"]["rejected"]),
        f"{measured['wall_s']:.0f}",
        f"{memory_mb:.0f}",
        verdict(measured),
    ]


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="20 events, from cold caches")
    parser.add_argument("--policy", action="append", help="by default, adaptive and sibling-proxies")
    arguments = parser.parse_args()
    settings, policies = (
        SHORT_CITY if arguments.short else {},
        arguments.policy or ("adaptive", "sibling-proxies"),
    )
    with ThreadPoolExecutor() as pool:
        rows = list(pool.map(lambda policy: row(policy, settings), policies))
    print_table(HEADER, rows)
    return any(one[-1] != "ok" for one in rows)


if __name__ == "__main__":
    sys.exit(main())
