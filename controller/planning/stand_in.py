"""Routes for requests that cannot wait for a plan that is overdue."""

from collections.abc import Collection
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.state import NetworkState, OpenRequest
from cellcache.controller.policies.routing import Routes


def stand_in(core: NetworkState, now_s: float, live: Collection[tuple[str, str]], rejected_too: bool) -> bool:
    """Give each request with no working route the fewest hops from its source, else from the origin.
    Nothing is placed. True if any route changed."""
    memory = core.memory

    def whole(route: Route) -> bool:
        return route[0] not in core.down_servers and all(link in live for link in pairwise(route))

    def can_serve(source: str, content: str) -> bool:
        fills = memory.fills.get(source, {}).get(content, ())
        return source not in core.down_servers and all(whole(fill.route) for fill in fills)

    def stranded(request: OpenRequest) -> bool:
        if request.route is None:
            return request.reason is None or rejected_too
        return not (whole(request.route) and can_serve(request.route[0], request.content))

    waiting = [request for request in memory.requests.values() if stranded(request)]
    if not waiting:
        return False
    snapshot, changed = core.problem(now_s).snapshot, False
    paths = Routes(snapshot)
    shared = {r.content: r.route[0] for r in memory.requests.values() if r.route and snapshot.single_copy}
    for request in waiting:
        usual = request.route[0] if request.route else shared.get(request.content)
        sources = [usual] if usual and can_serve(usual, request.content) else []
        routes = (paths.route(source, request.user) for source in (*sources, snapshot.origin))
        if (route := next(filter(None, routes), None)) and route != request.route:
            core.route(request, route)
            changed = True
    return changed
