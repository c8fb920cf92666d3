"""Problems on their way to the solver's process, and decisions on their way back. Only changes are sent."""

from dataclasses import dataclass, replace
from typing import Any

from cellcache.controller.pieces.plan import Way
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.topology.snapshot import Link, Request, Snapshot

_STEADY = ("stations", "contents")


@dataclass(frozen=True)
class Packed:
    rest: Problem
    """Its snapshot has no stations, contents, links or requests."""
    changed: dict[str, Any]
    links: list[tuple[str, str, float]]
    requests: list[dict[str, Any]]


class Packing:
    """Each end of one connection has one, which remembers the parts that seldom change."""

    def __init__(self) -> None:
        self._steady: dict[str, Any] = dict.fromkeys((*_STEADY, "titles"))
        self._ways: dict[str, list[Way]] = {}

    def pack(self, problem: Problem) -> Packed:
        snapshot: Snapshot = problem.snapshot
        parts = {name: getattr(snapshot, name) for name in _STEADY}
        parts["titles"] = problem.context.titles
        changed = {name: part for name, part in parts.items() if part != self._steady[name]}
        self._steady = parts
        bare = snapshot.model_copy(update=dict.fromkeys((*_STEADY, "links", "requests"), ()))
        return Packed(
            replace(problem, snapshot=bare, context=replace(problem.context, titles={})),
            changed,
            [(link.tail, link.head, link.rtt_ms) for link in snapshot.links],
            [vars(request) for request in snapshot.requests],
        )

    def unpack(self, packed: Packed) -> Problem:
        self._steady |= packed.changed
        parts = {
            **{name: self._steady[name] for name in _STEADY},
            "links": tuple(Link(tail=tail, head=head, rtt_ms=rtt_ms) for tail, head, rtt_ms in packed.links),
            "requests": tuple(Request(**fields) for fields in packed.requests),
        }
        context = replace(packed.rest.context, titles=self._steady["titles"])
        return replace(packed.rest, snapshot=packed.rest.snapshot.model_copy(update=parts), context=context)

    def pack_decision(self, decision: Decision) -> tuple[Decision, bool]:
        """Also says whether its ways are left out, because they are those of the last."""
        if pieces := decision.plan.pieces:
            if pieces.ways == self._ways:
                return replace(decision, plan=replace(decision.plan, pieces=replace(pieces, ways={}))), True
            self._ways = {station: list(ways) for station, ways in pieces.ways.items()}
        return decision, False

    def unpack_decision(self, decision: Decision, left_out: bool) -> Decision:
        if pieces := decision.plan.pieces:
            if left_out:
                pieces.ways.update(self._ways)
            self._ways = pieces.ways
        return decision
