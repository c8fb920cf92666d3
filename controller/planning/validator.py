"""Checks a plan against its snapshot. It shares no code with the solvers, and trusts no policy."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cellcache.controller.pieces.plan import Pieces
from cellcache.controller.plan import Plan, Route
from cellcache.controller.planning.shapes import malformed
from cellcache.topology.snapshot import SLACK, Request, Snapshot

_sound_ways: object = None
"""The latest that had no fault, with all that this rested on. They need no second check."""


def violations(snapshot: Snapshot, plan: object) -> list[str]:
    """Everything that is wrong with the plan, in words. A placement that nothing uses is allowed."""
    if not isinstance(plan, Plan):
        return [f"the policy returned {type(plan).__name__}, not a Plan"]
    if faults := list(malformed(plan)):
        return faults
    check = _Check(snapshot, plan)
    return [*check.coverage(), *check.placement(), *check.routes(), *check.feeds(), *check.pieces()]


def route_violations(
    snapshot: Snapshot,
    placement: dict[str, list[str]],
    request: Request,
    route: Route,
    other_sources: Collection[str] = (),
) -> list[str]:
    """Everything that is wrong with one route that no policy chose. `other_sources` serve its content too."""
    check = _Check(snapshot, Plan({}, placement))
    return [*check.route(request, route), *check.single_copy(request.content, {*route[:1], *other_sources})]


class _Check:
    def __init__(self, snapshot: Snapshot, plan: Plan) -> None:
        self.snapshot, self.plan = snapshot, plan
        self.storage_mb = {station.id: station.storage_mb for station in snapshot.stations}
        self.contents, self.origin = snapshot.library, snapshot.origin
        self.rtt_ms = {(link.tail, link.head): link.rtt_ms for link in snapshot.links}

    def coverage(self) -> Iterator[str]:
        if not self.plan.rejected and self.plan.routes.keys() == {r.id for r in self.snapshot.requests}:
            return
        answers = Counter([*self.plan.routes, *self.plan.rejected])
        for request in self.snapshot.requests:
            count = answers.pop(request.id, 0)
            if count == 0:
                yield f"request {request.id} is neither routed nor rejected"
            elif count > 1:
                how = "both routed and rejected" if request.id in self.plan.routes else "rejected twice"
                yield f"request {request.id} is {how}"
        for name in answers:
            yield f"request {name} is not in the snapshot"

    def placement(self) -> Iterator[str]:
        for station, names in self.plan.placement.items():
            if station not in self.storage_mb:
                yield f"placement: {station} is not a station"
                continue
            used_mb, once = 0.0, dict.fromkeys(names, 1)
            for name, count in (once if len(once) == len(names) else Counter(names)).items():
                content = self.contents.get(name)
                if content is None:
                    yield f"placement at {station}: there is no content {name}"
                    continue
                used_mb += content.size_mb
                if count > 1:
                    yield f"placement at {station}: {name} is listed twice"
                if content.hosts is not None and station not in content.hosts:
                    yield f"placement at {station}: it is not among the hosts of {name}"
            if used_mb > self.storage_mb[station] * SLACK:
                yield f"placement at {station}: {used_mb:g} MB do not fit in {self.storage_mb[station]:g} MB"
        for station, name in (*self.plan.prefetch, *self.plan.read_ahead):
            if name not in self.plan.placement.get(station, ()):
                yield f"prefetch of {name} at {station}: the plan does not place it there"

    def routes(self) -> Iterator[str]:
        sources: dict[str, set[str]] = {}
        routes, single_copy = self.plan.routes, self.snapshot.single_copy and not self.plan.pieces
        for request in self.snapshot.requests:
            route = routes.get(request.id)
            if route is None:
                continue
            yield from self.route(request, route)
            if single_copy:
                sources.setdefault(request.content, set()).update(route[:1])
        for name, used in sources.items():
            yield from self.single_copy(name, used)

    def route(self, request: Request, route: Route) -> list[str]:
        content = self.contents[request.content]
        faults = self._path(route, content.id, request.user, content.slowest_rtt_ms)
        return faults and [f"route of {request.id}: {fault}" for fault in faults]

    def single_copy(self, content: str, sources: set[str]) -> Iterator[str]:
        if self.snapshot.single_copy and len(sources) > 1:
            yield f"single_copy is set, but {content} is served from {', '.join(sorted(sources))}"

    def feeds(self) -> Iterator[str]:
        feeds = self.plan.feeds
        for (station, content), route in feeds.items():
            faults = self._path(route, content, station, math.inf)
            if content not in self.plan.placement.get(station, ()):
                faults.insert(0, "the plan does not place it there")
            seen, upstream = set(), station
            while upstream not in seen and (feed := feeds.get((upstream, content))):
                seen.add(upstream)
                upstream = feed[0]
            if seen and upstream == station:
                faults.append(f"it is in a cycle of feeds, among {', '.join(sorted(seen))}")
            for fault in faults:
                yield f"feed of {content} to {station}: {fault}"

    def pieces(self) -> Iterator[str]:
        global _sound_ways
        if not (pieces := self.plan.pieces):
            return
        if any(self.plan.placement.values()) or self.plan.feeds:
            yield "a plan by pieces places no whole content; move its placement into pieces.placement"
        for name in sorted(map(str, {*pieces.ways, *pieces.placement} - self.storage_mb.keys())):
            yield f"pieces: {name} is not a station"
        for name in sorted(
            map(str, set(pieces.worth).union(*pieces.placement.values()) - self.contents.keys())
        ):
            yield f"pieces: there is no content {name}"
        wires = [link for link in self.rtt_ms if link[1] in self.storage_mb]
        ways = {station: list(own) for station, own in pieces.ways.items()}
        if (case := (ways, set(pieces.placement), wires, self.storage_mb)) != _sound_ways:
            faults = list(self._ways(pieces))
            _sound_ways = None if faults else case
            yield from faults

    def _ways(self, pieces: Pieces) -> Iterator[str]:
        through: dict[str, list[str]] = {}
        for station, ways in pieces.ways.items():
            routes: dict[str, Route] = {}
            for route, is_through in ways:
                for fault in self._path(route, "", station, math.inf):
                    yield f"way from {route[0]} to {station}: {fault}"
                if routes.setdefault(route[0], route) != route:
                    yield f"ways from {route[0]} to {station}: they share one path, so give them one route"
                # One with a placement is asked only for its own segments, and passes those on to no other.
                if is_through and route[0] not in pieces.placement:
                    through.setdefault(station, []).append(route[0])
        try:
            TopologicalSorter(through).prepare()
        except CycleError as error:
            yield f"ways: {', '.join(sorted(set(error.args[1])))} pull through each other"

    def _path(self, route: Route, content: str, receiver: str, slowest_ms: float) -> list[str]:
        if len(route) < 2:
            return [f"it needs a source and a receiver, but is {list(route)}"]
        faults = []
        if route[0] != self.origin and self.plan.pieces:
            if not self.storage_mb.get(route[0]):
                faults.append(f"it starts at {route[0]}, which has no cache that is up")
        elif route[0] != self.origin and content not in self.plan.placement.get(route[0], ()):
            faults.append(f"it starts at {route[0]}, where {content} is not placed")
        if route[-1] != receiver:
            faults.append(f"it ends at {route[-1]}, not at {receiver}")
        if len(set(route)) < len(route):
            faults.append("it visits a node twice")
        for node in route[1:-1]:
            if node not in self.storage_mb:
                faults.append(f"it passes through {node}, but only stations relay")
        for link in pairwise(route):
            if (rtt_ms := self.rtt_ms.get(link)) is None:
                faults.append(f"there is no link {link[0]} → {link[1]}")
            elif rtt_ms > slowest_ms:
                faults.append(f"{link[0]} → {link[1]}, at {rtt_ms:g} ms, is too slow for {content}")
        return faults
