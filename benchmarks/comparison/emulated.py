"""The measured tables of the comparison, from the folders of two comparisons of the same scenario.

Exits with 1 if an emulation is missing or lost its fidelity.
"""

import argparse
import sys
from collections import defaultdict
from itertools import pairwise
from statistics import fmean

from cellcache.experiment.api import InputError, Results, Study, read_results, read_study
from cellcache.experiment.results.metrics import metrics
from cellcache.experiment.studies.study import Run, by_seed, on_shared_seeds
from common.doc_tables import BACKHAUL, MOVES, WAIT, WAIT_P95, print_means, print_table

PAIRS = (("network-aware", "multi-hop"), ("adaptive", "network-aware"), ("adaptive", "lru"))
SET_UP_S = 0.3
KINDS = ("asked in its request's first 0.3 s", "over a saturated link", "any other")


def differences(study: Study) -> None:
    def cell(key: str, digits: int, pair: tuple[str, str]) -> str:
        difference = study.difference(key, *pair)
        return difference.text(digits, signed=True) + " \\*" * difference.excludes_zero

    latencies = (f"latency_ms.{name}" for name in ("p50", "mean", "p95", "under_10ms"))
    print_table(
        ["metric", *(" − ".join(pair) for pair in PAIRS)],
        (
            [metric.label, *(cell(metric.key, metric.digits, pair) for pair in PAIRS)]
            for metric in metrics("hit_ratio", *latencies, WAIT, WAIT_P95, BACKHAUL, MOVES)
        ),
    )


def shared_runs(policy: str, simulated: Study, emulated: Study) -> list[list[Run]]:
    both = on_shared_seeds([study.finished(policy) for study in (simulated, emulated)])
    if not all(both):
        raise InputError(f"the two comparisons share no seed of {policy}; give both the same --seeds")
    return both


def side_by_side(simulated: Study, emulated: Study) -> None:
    shown, rows = metrics("hit_ratio", "storage_use", BACKHAUL, "latency_ms.p50", WAIT, MOVES), []
    for policy in emulated.manifest.policies:
        both = shared_runs(policy, simulated, emulated)
        cells = (
            " / ".join(f"{fmean(by_seed(runs, metric.key).values()):.{metric.digits}f}" for runs in both)
            for metric in shown
        )
        rows.append([policy, *cells])
    print_table(["policy", *(metric.label for metric in shown)], rows)


def waits_by_kind(results: Results) -> dict[str, list[float]]:
    """A segment goes by the route that its request had in the middle of that event."""
    tables, event_s = results.tables, results.scenario.event_s
    saturated = {(row.event, row.a, row.b) for row in tables["links"] if row.background}
    routes = {(row.event, row.request): row.route.split(">") for row in tables["latencies"]}
    starts_s = {row.request: row.start_s for row in tables["requests"]}
    waits_ms = defaultdict(list)
    for row in tables["segments"]:
        asked_s = row.time_s - row.wait_ms / 1000
        event = int(asked_s / event_s)
        crossed = any((event, *ends) in saturated for ends in pairwise(routes.get((event, row.request), ())))
        early = asked_s - starts_s[row.request] < SET_UP_S
        waits_ms[KINDS[0 if early else 1 if crossed else 2]].append(row.wait_ms)
    return waits_ms


def where_waits_differ(simulated: Study, emulated: Study) -> None:
    rows = []
    for policy in ("network-aware", "adaptive"):
        both = [
            [waits_by_kind(read_results(run.folder)) for run in runs]
            for runs in shared_runs(policy, simulated, emulated)
        ]
        segments = sum(len(waits) for run in both[1] for waits in run.values())
        for kind in KINDS:
            pooled = [[wait_ms for run in runs for wait_ms in run[kind]] for runs in both]
            means = " / ".join(f"{fmean(waits):.0f}" if waits else "-" for waits in pooled)
            rows.append([policy, kind, f"{len(pooled[1]) / segments:.0%}", means])
    print_table(["policy", "segment", "share of segments", "wait, mean (ms)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulated", help="the folder of `cellcache compare paper`")
    parser.add_argument("emulated", help="the folder of `cellcache compare paper --emulate`")
    arguments = parser.parse_args()
    simulated, emulated = read_study(arguments.simulated), read_study(arguments.emulated)
    if (simulated.manifest.mode, emulated.manifest.mode) != ("simulated", "emulated"):
        raise InputError("give the simulated comparison first, and the emulated one second")
    if spoilt := [f"{run.name}: {run.note}" for run in emulated.runs if run.status != "ok"]:
        sys.exit("\n".join([*spoilt, "Run the comparison again, with --overwrite and a larger --slowdown."]))
    print(f"Emulated: {emulated.scenario.name}, seeds {emulated.manifest.seeds}, with 95% intervals\n")
    print_means(emulated)
    differences(emulated)
    print("Simulated / emulated, on the seeds that both have\n")
    side_by_side(simulated, emulated)
    where_waits_differ(simulated, emulated)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
