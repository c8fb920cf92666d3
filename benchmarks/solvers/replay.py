"""Plan a recording's snapshots in order with `exact`, and print each plan's figures as JSON.

`speed.py` runs this under the checkout and under the release, so it uses only names that both have.
"""

import importlib
import json
import sys
import time
from pathlib import Path

from record import read

from cellcache.controller.plan import Context, Options, Route


def replay(recording: Path, name: str, in_turn: bool) -> list[dict[str, float]]:
    """`in_turn` gives each plan the one before it as the plan in force."""
    policy = importlib.import_module(f"cellcache.controller.policies.{name.replace('-', '_')}")
    policy.warm_up(Options())
    rows = []
    before: dict[str, Route] = {}
    for snapshot in read(recording):
        in_force = {each.id: before[each.id] for each in snapshot.requests if each.id in before}
        context = Context(routes=in_force if in_turn else {})
        started = time.process_time()
        plan = policy.plan(snapshot, context)
        cpu_ms = (time.process_time() - started) * 1000
        changes = sum(plan.routes.get(request) != route for request, route in in_force.items())
        rows.append(
            {"ms": cpu_ms, "objective": plan.objective, "served": len(plan.routes), "changes": changes}
        )
        before = plan.routes
    return rows


if __name__ == "__main__":
    recording, *names = sys.argv[1:]
    modes = {"in turn": True, "cold": False}
    runs = {f"{name}, {mode}": replay(Path(recording), name, modes[mode]) for name in names for mode in modes}
    print(json.dumps(runs))
