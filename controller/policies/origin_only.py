"""The floor: nothing is cached, and every request comes from the origin over the fewest links."""

from cellcache.controller.plan import Candidate, Context, Plan
from cellcache.controller.policies.routing import Routes
from cellcache.topology.snapshot import Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    hops, contents = Routes(snapshot), snapshot.library
    routes, reasons = {}, {}
    for request in snapshot.requests:
        content = contents[request.content]
        if route := hops.route(snapshot.origin, request.user, content):
            routes[request.id] = route
        else:
            reasons[request.id] = hops.why_unreachable(request.user, content)
    return Plan(routes, rejected=list(reasons), reasons=reasons, fills_by_hops=True)


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    route = plan(snapshot, context).routes.get(request_id)
    return [Candidate(route, len(route) - 1, {"hops": len(route) - 1})] if route else []
