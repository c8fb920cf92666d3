"""`cellcache solve`."""

import inspect
import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cellcache.cli.options import PolicyOption
from cellcache.topology.errors import InputError

if TYPE_CHECKING:
    from cellcache.controller.plan import Options, Plan
    from cellcache.topology.snapshot import Snapshot

_MOST_ROWS = 60
_SLOW_PAIRS = 200_000
"""Stations times requests at which proving an optimum may take hours."""


def register(app: typer.Typer) -> None:
    app.command()(solve)


def solve(
    snapshot: Annotated[Path, typer.Argument(help="A snapshot's JSON file.")],
    policy: PolicyOption = "network-aware",
    solver: Annotated[Literal["highs", "gurobi"], typer.Option(help="The ILP solver.")] = "highs",
    method: Annotated[
        Literal["exact", "fast", "arc-flow"],
        typer.Option(help="The optimum; a close plan at any size; or the optimum by the paper's own model."),
    ] = "exact",
    deadline_ms: Annotated[
        float | None, typer.Option(help="Stop by then, with the best plan so far and its bound.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(help="Write the arc-flow model to this .lp or .mps file, and do not solve.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="params.NAME=VALUE", help="Set one of the policy's parameters."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole plan as JSON.")] = False,
) -> None:
    """Plan one snapshot: where to place each content, and how to route each request."""
    from cellcache.cli.printing import console
    from cellcache.controller.plan import Options
    from cellcache.topology.snapshot import load_snapshot

    if deadline_ms is not None and not 0 < deadline_ms < float("inf"):
        raise InputError(f"--deadline-ms is {deadline_ms:g}; give a positive number, or leave it out")
    loaded, params = load_snapshot(snapshot), _params(assignments or [])
    if export is not None:
        _export(loaded, policy, params, export)
        console(stderr=True).print(f"Wrote {export}", soft_wrap=True)
        return
    if (
        method == "exact"
        and deadline_ms is None
        and len(loaded.stations) * len(loaded.requests) > _SLOW_PAIRS
    ):
        print(
            "An optimum this large may take hours: consider --method fast or --deadline-ms.", file=sys.stderr
        )
    # What a user's policy prints must not end up in the JSON.
    with redirect_stdout(sys.stderr):
        plan = _plan(loaded, policy, params, Options(method, solver, deadline_ms))
    if as_json:
        print(json.dumps(_document(plan)))
    else:
        _print(loaded, plan)


def _params(assignments: list[str]) -> dict[str, Any]:
    from cellcache.topology.scenario.loading import parse_settings

    settings = parse_settings(assignments)
    for key in settings:
        if not key.startswith("params."):
            raise InputError(
                f"--set {key}: a snapshot has no such key; set params.NAME, as in params.rtt_weight"
            )
    return {key.removeprefix("params."): value for key, value in settings.items()}


def _plan(snapshot: "Snapshot", source: str, params: dict[str, Any], options: "Options") -> "Plan":
    from rich.progress import Progress, SpinnerColumn, TextColumn

    from cellcache.cli.printing import console
    from cellcache.controller.plan import Context
    from cellcache.controller.planning.decide import blaming, checked_plan
    from cellcache.controller.policies.registry import load_policy

    policy, stderr = load_policy(source, params), console(stderr=True)
    columns = SpinnerColumn(), TextColumn("Loading the solver. The first time, compiling it takes some 20 s.")
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as spinner:
        spinner.add_task("")
        with blaming(policy):
            policy.warm_up(options)
    with _interruptible():
        return checked_plan(policy, snapshot, Context(options))


@contextmanager
def _interruptible() -> Iterator[None]:
    """Python sees Ctrl-C only once a solver returns. There is nothing to save, so let it end the process."""
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _export(snapshot: "Snapshot", source: str, params: dict[str, Any], path: Path) -> None:
    from cellcache.controller.planning.decide import blaming
    from cellcache.controller.policies import network_aware
    from cellcache.controller.policies.extended_ilp import PAPER_COSTS, ExtendedIlp
    from cellcache.controller.policies.registry import load_policy, unlabelled
    from cellcache.controller.solvers import methods

    policy = load_policy(source, params)
    if unlabelled(source) == "network-aware":
        methods.export(snapshot, network_aware.costs(policy.params), path)
    elif unlabelled(source) in PAPER_COSTS:
        methods.export(snapshot, PAPER_COSTS[unlabelled(source)], path)
    elif isinstance(extended := inspect.unwrap(policy.plan), ExtendedIlp):
        with blaming(policy):
            extended.export(snapshot, path, policy.params)
    else:
        raise InputError(
            f"policy {source!r} has no ILP to export; choose {', '.join(PAPER_COSTS)}, or an ExtendedIlp"
        )


def _document(plan: "Plan") -> dict[str, Any]:
    return {
        "format": 1,
        "objective": None if plan.objective is None else float(plan.objective),
        "bound": None if plan.bound is None else float(plan.bound),
        "solve_ms": round(float(plan.solve_ms), 3),
        "routes": dict(plan.routes),
        "rejected": plan.rejected,
        "placement": dict(plan.placement),
        "reasons": dict(plan.reasons),
        "prefetch": [{"station": station, "content": content} for station, content in plan.prefetch],
        "feeds": [
            {"station": station, "content": content, "route": route}
            for (station, content), route in plan.feeds.items()
        ],
    }


def _print(snapshot: "Snapshot", plan: "Plan") -> None:
    from rich import box
    from rich.table import Table

    from cellcache.cli.printing import console, say

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("request", "content", "route"):
        table.add_column(heading, overflow="fold")
    # Rejections come first, so that a long plan does not hide them.
    for request in sorted(snapshot.requests, key=lambda request: request.id in plan.routes)[:_MOST_ROWS]:
        route = " → ".join(plan.routes.get(request.id, ()))
        outcome = route or f"rejected: {plan.reasons.get(request.id, 'the policy gave no reason')}"
        table.add_row(
            *map(_printable, (request.id, request.content, outcome)), style=None if route else "red"
        )
    if snapshot.requests:
        console().print(table)
    if len(snapshot.requests) > _MOST_ROWS:
        say(f"… and {len(snapshot.requests) - _MOST_ROWS:,} more; --json prints them all.", "dim")

    hits = sum(route[0] != snapshot.origin for route in plan.routes.values())
    say(
        f"\nRequests: {hits:,} from stations, {len(plan.routes) - hits:,} from the origin, "
        f"{len(plan.rejected):,} rejected. Copies placed: {sum(map(len, plan.placement.values())):,}."
    )
    if plan.objective is not None:
        objective, proof = float(plan.objective), ""
        if plan.bound is not None and plan.bound >= objective:
            proof = ", optimal"
        elif plan.bound is not None and objective > 0:
            proof = f", bound {float(plan.bound):.6f}, gap {1 - float(plan.bound) / objective:.2%}"
        say(f"Objective {objective:.6f}{proof}.", "bold")
    say(f"Planned in {float(plan.solve_ms):,.1f} ms.")


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
