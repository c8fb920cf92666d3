"""Finding a policy: built in, in a user's file, or behind an entry point."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cellcache.controller.plan import Candidate, Context, Options, Plan
from cellcache.topology.errors import InputError
from cellcache.topology.snapshot import Snapshot

COMPARED = ("network-aware", "multi-hop", "non-cooperative", "adaptive", "lru", "origin-only")
"""The policies of a study that names none."""
BASELINES = ("leave-copy-down", "consistent-hash", "pooled-lfu", "greedy")
BUILT_IN = (*COMPARED, *BASELINES)
ENTRY_POINT_GROUP = "cellcache.policies"


@dataclass(frozen=True)
class Policy:
    name: str
    plan: Callable[[Snapshot, Context], Plan]
    candidates: Callable[[Snapshot, Context, str], list[Candidate]]
    warm_up: Callable[[Options], None]


def policy_names() -> list[str]:
    """The policies that can be chosen by name alone."""
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(BUILT_IN))]


def policy_name(source: str) -> str:
    """What results call the policy."""
    return Path(source).stem if source.endswith(".py") else source


def _import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"cellcache_policy_{path.stem}", path)
    assert spec and spec.loader, "a .py file always has a loader"
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load_policy(source: str) -> Policy:
    """`source` is a policy's name or the path of a .py file that defines `plan(snapshot, context)`."""
    if source in BUILT_IN:
        package = "cellcache.controller.policies" + (".baselines" if source in BASELINES else "")
        found = importlib.import_module(f"{package}.{source.replace('-', '_')}")
    elif source.endswith(".py") or source in policy_names():
        try:
            if source.endswith(".py"):
                found = _import_file(Path(source))
            else:
                found = entry_points(group=ENTRY_POINT_GROUP)[source].load()
        except Exception as error:  # Users' code may raise anything.
            raise InputError(f"policy {source} does not load: {type(error).__name__}: {error}") from None
    else:
        raise InputError(f"unknown policy {source!r}; choose {', '.join(policy_names())}, or a .py file")
    plan = getattr(found, "plan", found)
    if not callable(plan):
        raise InputError(f"policy {source} has no plan; define `def plan(snapshot, context)` in it")
    return Policy(
        policy_name(source),
        plan,
        getattr(found, "candidates", lambda *_: []),
        getattr(found, "warm_up", lambda _: None),
    )
