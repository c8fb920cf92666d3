"""Tables as the docs have them."""

from collections.abc import Iterable, Sequence

from cellcache.experiment.results.metrics import metrics
from cellcache.experiment.studies.study import Study

BACKHAUL, MOVES, WAIT, WAIT_P95 = "backhaul_share", "moves_per_request", "wait_ms.mean", "wait_ms.p95"
HEADLINE = ("hit_ratio", "latency_ms.p50", "latency_ms.mean", WAIT, WAIT_P95, BACKHAUL, MOVES)


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_means(study: Study, keys: Sequence[str] = HEADLINE) -> None:
    shown = metrics(*keys)
    print_table(
        ["policy", *(metric.label for metric in shown)],
        (
            [policy, *(study.mean(metric.key, policy).text(metric.digits) for metric in shown)]
            for policy in study.manifest.policies
        ),
    )
