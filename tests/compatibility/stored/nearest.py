"""A user's policy for cellcache 0.1.0. It reads every documented field, and sets every one of a plan."""

from cellcache.controller.plan import Candidate, Context, Options, Plan
from cellcache.controller.policies.routing import Routes, may_keep
from cellcache.topology.snapshot import Snapshot


def warm_up(options: Options):
    assert options.method and options.solver and options.deadline_ms != 0


def _read(context: Context):
    assert context.now_s >= 0 and context.duration_s > 0 and context.segment_mb > 0 and context.options.method
    assert all(len(route) > 1 for route in context.routes.values())
    assert all(isinstance(name, str) for names in context.placement.values() for name in names)
    assert all(0 <= share <= 1 for held in context.held.values() for share in held.values())
    assert all(0 <= share <= 1 for share in context.progress.values())
    assert all(isinstance(at_s, float | int) for at in context.last_used_s.values() for at_s in at.values())
    assert all(count >= 0 for count in (*context.moves.values(), *context.demand.values()))
    for by_link in (context.floor_rtt_ms, context.capacity_mb_s):
        assert all(by_link[tail, head] >= 0 for tail, head in by_link)


def plan(snapshot: Snapshot, context: Context) -> Plan:
    """The largest station keeps the first content that it may, and the origin serves the rest."""
    _read(context)
    assert snapshot.single_copy in (True, False)
    contents = {content.id: content for content in snapshot.contents}
    by_rtt = Routes(snapshot, link_cost=lambda link: link.rtt_ms)
    placement, feeds = {}, {}
    for station in sorted(snapshot.stations, key=lambda station: -station.storage_mb)[:1]:
        for name in sorted(c.id for c in snapshot.contents if may_keep(station.id, station.storage_mb, c))[:1]:
            if feed := by_rtt.route(snapshot.origin, station.id, contents[name]):
                placement[station.id], feeds[station.id, name] = [name], feed
    home = {name: station for station, name in feeds}
    routes, reasons = {}, {}
    for request in snapshot.requests:
        source = home.get(request.content, snapshot.origin)
        if route := by_rtt.route(source, request.user, contents[request.content]):
            routes[request.id] = route
        else:
            reasons[request.id] = "out of reach"
    return Plan(routes, placement, list(reasons), reasons, feeds, len(routes), 0, prefetch=list(feeds))


def candidates(snapshot, context, request_id):
    route = plan(snapshot, context).routes.get(request_id)
    return [Candidate(route, len(route), {"nodes": len(route)})] if route else []
