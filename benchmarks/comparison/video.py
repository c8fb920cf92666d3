"""The comparison of docs/measurements/video.md: what viewers see, measured beside simulated. It needs root.

Give the same command again to resume. No run is repeated.
"""

import argparse
from pathlib import Path

from comparison.both_ways import both_ways
from comparison.rivals import ON_VIDEO, SEEDS

from cellcache.experiment.api import Study, load_scenario
from cellcache.experiment.results.metrics import QOE, metrics
from common.doc_tables import BACKHAUL, MOVES, publish, table

SHOWN = [*QOE, *metrics(BACKHAUL, MOVES)]


def row(study: Study, policy: str) -> list[str]:
    counts = [run.summary["requests"] for run in study.finished(policy)]
    lost, total = (
        sum(one[key] for one in counts for key in keys) for keys in (("failed", "rejected"), ("total",))
    )
    return [*(study.mean(metric.key, policy).text(metric.digits) for metric in SHOWN), f"{lost} of {total}"]


def differences(study: Study) -> str:
    def cell(policy: str, other: str) -> str:
        difference = study.difference("qoe.score", policy, other)
        return difference.text(2, signed=True) + " \\*" * difference.excludes_zero

    names = [entrant.policy for entrant in ON_VIDEO]
    return table(
        ["measured score of", *(f"− `{other}`" for other in names[:-1])],
        (
            [f"`{policy}`", *(cell(policy, other) if j < i else "" for j, other in enumerate(names[:-1]))]
            for i, policy in enumerate(names)
            if i
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/video"), help="where the runs are kept")
    parser.add_argument("--seeds", type=int, default=5, help="so many of the fixed seeds, in order")
    parser.add_argument("--write", action="store_true", help="put the tables into the page")
    arguments = parser.parse_args()
    tuned = {
        f"per_policy.{one.policy}.{key}": value for one in ON_VIDEO for key, value in one.settings.items()
    }
    scenario, seeds = load_scenario("video", tuned), SEEDS[: arguments.seeds]
    policies = [entrant.policy for entrant in ON_VIDEO]
    emulated, simulated = both_ways(scenario, policies, seeds, 1, arguments.out, repeat=False)
    held = {policy: sum(run.status == "ok" for run in emulated.finished(policy)) for policy in policies}
    counts = ", ".join(f"{count} under `{policy}`" for policy, count in held.items())
    method = f"Seeds {seeds[0]} to {seeds[-1]}. The runs that kept their fidelity: {counts}."
    means = table(
        ["policy", "how", *(metric.label for metric in SHOWN), "viewings given up"],
        (
            [entrant.label * (study is emulated), how, *row(study, entrant.policy)]
            for entrant in ON_VIDEO
            for how, study in (
                ("**measured**" + " †" * (held[entrant.policy] < len(seeds)), emulated),
                ("simulated", simulated),
            )
        ),
    )
    publish("video.md", "viewers", "\n\n".join((method, means, differences(emulated))), arguments.write)


if __name__ == "__main__":
    main()
