"""How long stock curl waits for its route on an idle `mesh`, in the release and now.

The figure is curl's own: from its start until it has been redirected. Each download is by another user and
for another content, so none finds its path already in the switches.
"""

import argparse
import os
from statistics import median
from unittest.mock import patch

from common.release import release_environment
from support.paths import scratch

# isort: split
from support.emulation import Emulation

IDLE = {"network": {"mesh": True}, "seed": 101, "requests": {"rate": 0}, "background": {"flows": 0}}
CURL = "sleep 0.3; curl -sfL -m 20 -o /dev/null -w '%{{time_redirect}}' http://cdn/content/c{number}"


def waits_ms(environment: dict[str, str], downloads: int, policies: list[str]) -> dict[str, list[float]]:
    waits: dict[str, list[float]] = {policy: [] for policy in policies}
    with patch.dict(os.environ, environment), Emulation(scratch(), IDLE) as emulation:
        for turn, policy in enumerate(policies):
            emulation.get("policy", "PUT", {"name": policy})
            for number in range(turn * downloads + 1, (turn + 1) * downloads + 1):
                done = emulation.cli("exec", f"ue{number}", "--", "sh", "-c", CURL.format(number=number))
                waits[policy].append(1000 * float(done.stdout))
    return waits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--downloads", type=int, default=25, help="for each policy; 100 in all at most")
    parser.add_argument("--policies", nargs="+", default=["network-aware", "adaptive"])
    options = parser.parse_args()
    before, now = (
        waits_ms(each, options.downloads, options.policies) for each in (release_environment(), {})
    )
    for policy in options.policies:
        for name, waits in (("release", before[policy]), ("now", now[policy])):
            print(
                f"{policy}, {name}: median {median(waits):.1f} ms, from {min(waits):.1f} to {max(waits):.1f}"
            )
        print(f"{policy}, now over release: {median(now[policy]) / median(before[policy]):.2f}")


if __name__ == "__main__":
    main()
