"""Routes for requests that cannot wait for a plan that is overdue."""

from collections.abc import Collection
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.memory import OpenRequest
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.planning.validator import route_violations
from cellcache.controller.policies.routing import Routes

STAND_IN = "stand-in route"
"""The kind of incident that records each."""


def stand_in(
    core: NetworkState, now_s: float, live: Collection[tuple[str, str]], rejected_too: bool
) -> dict[str, Route]:
    """Give each request with no working route the fewest hops from its source, else from the origin.
    Nothing is placed, and each route passes the checks that a policy's must. Returns those that it gave."""
    memory = core.memory
    if memory.pieces:  # Its readers have their standing paths.
        return {}

    def whole(route: Route) -> bool:
        return route[0] not in core.down_servers and all(link in live for link in pairwise(route))

    def can_serve(source: str, content: str) -> bool:
        fills = memory.fills.get(source, {}).get(content, ())
        return source not in core.down_servers and all(whole(fill.route) for fill in fills)

    def stranded(request: OpenRequest) -> bool:
        if request.route is None:
            return request.reason is None or rejected_too
        return not (whole(request.route) and can_serve(request.route[0], request.content))

    waiting = {request_id for request_id, request in memory.requests.items() if stranded(request)}
    if not waiting:
        return {}
    snapshot, given = core.problem(now_s).snapshot, {}
    paths = Routes(snapshot)
    shared: dict[str, str] = {}  # By content, its one source, where only one is allowed.
    if snapshot.single_copy:
        shared = {r.content: r.route[0] for i, r in memory.requests.items() if r.route and i not in waiting}
    for asked in (asked for asked in snapshot.requests if asked.id in waiting):
        request, content = memory.requests[asked.id], snapshot.library[asked.content]
        others = [shared[content.id]] if content.id in shared else []
        usual = [s for s in (*(request.route or ())[:1], *others) if can_serve(s, content.id)]
        for source in (*usual, snapshot.origin):
            route = paths.route(source, request.user, content)
            if route and not route_violations(snapshot, memory.placement, asked, route, others):
                if route != request.route:
                    core.route(request, route)
                    given[asked.id] = route
                if snapshot.single_copy:
                    shared.setdefault(content.id, source)
                break
    return given
