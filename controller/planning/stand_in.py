"""Ways and routes that cannot wait for a plan that is overdue."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial

from cellcache.controller.caching.orders import ALL, ANY, Fill
from cellcache.controller.plan import Route
from cellcache.controller.planning.memory import OpenRequest
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.planning.validator import route_violations
from cellcache.controller.policies.routing import Routes


class StandIn:
    """Whatever is broken gets the fewest hops from its source, or else from the origin. Nothing is placed."""

    def __init__(self, core: NetworkState, now_s: float, live: Collection[tuple[str, str]]) -> None:
        self._core, self._works = core, partial(core.works, live=live)
        self._snapshot = cache(lambda: core.problem(now_s).snapshot)  # Mostly nothing is broken.
        self._routes = cache(lambda: Routes(self._snapshot()))
        self._down = core.down_servers | core.down_switches
        self._caches = {station.id for station in core.layout.stations if station.storage_mb} - self._down

    def mend_ways(self) -> list[str]:
        """Returns the stations whose orders it has changed."""
        guide, mended = self._core.guide, {}
        for station, order in guide.orders.items():
            ways = {content: self._mended(station, content, own) for content, own in order.ways.items()}
            if ways != order.ways:
                mended[station] = replace(order, ways=ways)
        if mended:
            self._core.guide = replace(guide, orders={**guide.orders, **mended})
        return list(mended)

    def give_routes(self, rejected_too: bool) -> dict[str, Route]:
        """Returns those that it gave. Each passes the checks that a policy's must."""
        memory, given = self._core.memory, dict[str, Route]()
        waiting = {i for i, request in memory.requests.items() if self._is_stranded(request, rejected_too)}
        if not waiting:
            return given
        snapshot = self._snapshot()
        shared: dict[str, str] = {}  # By content, its one source, where only one is allowed.
        if snapshot.single_copy:
            shared = {
                r.content: r.route[0] for i, r in memory.requests.items() if r.route and i not in waiting
            }
        for asked in (asked for asked in snapshot.requests if asked.id in waiting):
            request, content = memory.requests[asked.id], snapshot.library[asked.content]
            others = [shared[content.id]] if content.id in shared else []
            usual = [s for s in (*(request.route or ())[:1], *others) if self._can_serve(s, content.id)]
            for source in (*usual, snapshot.origin):
                route = self._routes().route(source, request.user, content)
                if route and not route_violations(snapshot, memory.placement, asked, route, others):
                    if route != request.route:
                        self._core.route(request, route)
                        given[asked.id] = route
                    if snapshot.single_copy:
                        shared.setdefault(content.id, source)
                    break
        return given

    def _mended(self, station: str, content: str, ways: Sequence[Fill]) -> Sequence[Fill]:
        """A way that cannot be mended stays, for when its source is back. Agents pass it over meanwhile."""
        if station not in self._caches or (ways and all(self._works(way.route) for way in ways)):
            return ways
        origin, mended = self._core.layout.origin, []
        for way in ways:
            is_mendable = not self._works(way.route) and way.route[0] not in self._down
            route = self._routes().route(way.route[0], station) if is_mendable else None
            mended.append(replace(way, route=route) if route else way)
        if all(way.route[0] != origin for way in ways) and (route := self._routes().route(origin, station)):
            mended.append(Fill(route, None if content == ANY else ALL, "through"))
        return mended

    def _can_serve(self, source: str, content: str) -> bool:
        ways = self._core.guide.order(source).ways.get(content)
        return source not in self._down and (not ways or any(self._works(way.route) for way in ways))

    def _is_stranded(self, request: OpenRequest, rejected_too: bool) -> bool:
        cells = self._core.memory.cells.get(request.user, ())
        if any(self._core.guide.order(cell).standing and cell in self._caches for cell in cells):
            return False
        if request.route is None:
            return request.reason is None or rejected_too
        return not (self._works(request.route) and self._can_serve(request.route[0], request.content))
