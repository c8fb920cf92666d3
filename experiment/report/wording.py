"""What figures and tables call things, in which units, and what a user calls them instead."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from cellcache.experiment.results.metrics import Metric
from cellcache.experiment.studies.layout import Manifest
from cellcache.topology.errors import InputError
from cellcache.topology.formats.messages import unit_of
from cellcache.topology.scenario.spec import Scenario

_METRIC_UNITS = {
    "qoe.score": "Mbit/s, less penalties",
    "qoe.stalled_share": "share of viewing time",
    "qoe.fairness": "Jain's index",
    "hit_ratio": "share of open requests",
    "storage_use": "share of all storage",
    "latency_ms.under_10ms": "share of samples",
    "wait_ms.over_200ms": "share of segments",
    **dict.fromkeys(("backhaul_share", "backhaul_bound", "backhaul_excess"), "origin's bytes ÷ users'"),
}
"""For the metrics whose label has none."""
_KEY_UNITS = {
    "requests.rate": "requests an event",
    "requests.zipf": "exponent",
    "requests.leave_early": "share of viewers",
    "radio.loss": "share of packets",
    "planning.demand_half_life": "arrivals",
}


def metric_unit(key: str) -> str:
    return _METRIC_UNITS.get(key, "")


def metric_axis(metric: Metric) -> str:
    return f"{metric.label} ({unit})" if (unit := metric_unit(metric.key)) else metric.label


def parameter_axis(key: str) -> str:
    """For a key that a sweep varies."""
    owner = ""
    if key.startswith("per_policy.") and key.count(".") > 1:
        _, policy, key = key.split(".", 2)
        owner = f" of {policy}"
    unit = _KEY_UNITS.get(key) or unit_of(key)
    return key.removeprefix("params.") + owner + (f" ({unit})" if unit else "")


def definitions(shown: Iterable[Metric], scenario: Scenario) -> str:
    """Of the metrics that their names do not explain, to follow a table's note or a figure's caption."""
    if all(metric.key != "qoe.score" for metric in shown):
        return ""
    return (
        " The viewing score is the linear reward of Pensieve (Mao and others, 2017): the mean, over the "
        f"pieces played, of the bitrate in Mbit/s, less {scenario.viewers.stall_price:g} for each second "
        "stalled, less the change of bitrate. Higher is better. Scores for pieces of different lengths "
        "cannot be compared."
    )


def check_names(flag: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            close = get_close_matches(name, known, 1)
            cure = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"{flag}: the study has no {name!r}; {cure}")


def checked_labels(
    labels: Mapping[str, str] | None, manifest: Manifest, metric_keys: Iterable[str]
) -> Mapping[str, str]:
    check_names("--label", labels or {}, [*manifest.policies, *manifest.parameters, *metric_keys])
    return labels or {}
