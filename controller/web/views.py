"""The service's state as the API shows it."""

from typing import Any

from cellcache.controller.caching.orders import ANY, OUTLOOK
from cellcache.controller.common.protocol import ORDER
from cellcache.controller.openflow import messages
from cellcache.controller.openflow.flows import TO_CONTROLLER
from cellcache.controller.openflow.runtime import ofproto
from cellcache.controller.pieces.titles import Viewing
from cellcache.controller.plan import Route
from cellcache.controller.policies.registry import policy_name
from cellcache.controller.service.service import Service


def links(service: Service, now_s: float) -> list[dict[str, Any]]:
    """Wired links, then the radio links of users with a request or a path. A lost link has no RTT."""
    core = service.core
    rows = [
        (link.a, link.b, "wired", core.wired_rtt_ms(now_s, link.a, link.b))
        for link in service.inventory.links
    ]
    users = {request.user for request in core.memory.requests.values()}
    for user in sorted(users.union(end["user"] for end in service.pairs.steering())):
        for station in core.memory.cells.get(user, ()):
            rows.append((station, user, "radio", core.rtts.estimate_ms(now_s, station, user)))
    found = [{"a": a, "b": b, "kind": kind, "rtt_ms": rtt_ms} for a, b, kind, rtt_ms in rows]
    if service.inventory.probes.estimator != "median":
        found = [link | {"median_ms": core.rtts.median_ms(str(link["a"]), str(link["b"]))} for link in found]
    return [link | _loads(service, str(link["a"]), str(link["b"])) for link in found]


def _loads(service: Service, a: str, b: str) -> dict[str, Any]:
    """From a to b and back, where they are measured."""
    loads = service.core.loads.latest
    if not service.core.layout.titles or (a, b) not in loads:
        return {}
    both = loads[a, b], loads[b, a]
    return {"own_mbps": [load.own_mbps for load in both], "other_mbps": [load.other_mbps for load in both]}


def _to_user(service: Service, request_id: str, route: Route) -> Route:
    """A stock client's bytes go on from its gateway."""
    user = service.core.memory.requests[request_id].user
    return route if route[-1] == user else (*route[:-1], *service.gateways.onward(route[-1], user))


def _fills(service: Service) -> list[dict[str, Any]]:
    """Of the standing paths, only those that a transfer is on."""
    using = service.intake.using()
    return [
        {"content": content, "route": way.route, "mode": "way" if content == ANY else way.mode}
        for by_content in service.dispatcher.state.filling.values()
        for content, ways in by_content.items()
        for way, label in ways
        if content != ANY or label in using
    ]


def whole_directives(parts: dict[str, Any]) -> dict[str, Any]:
    """For an agent that names no parts. It is told the orders as `caches` and `pieces`."""
    whole = {name: parts[name] for name in ("routes", "rejected", "broken", "watched")}
    whole |= {name: parts[name] for name in ("steering", "moving_on") if parts[name]}
    whole["caches"], standing = {}, {}
    for name, order in parts.items():
        if (station := name.removeprefix(ORDER)) != name:
            fills = dict(order["ways"])
            ways = fills.pop(ANY, ())
            placed = [] if order["standing"] else list(order["keep"])
            whole["caches"][station] = {"placed": placed, "leaving": order["leaving"] or [], "fills": fills}
            if order["standing"]:
                standing[station] = [vars(way) | {"through": way.mode == "through"} for way in ways]
    if standing:
        whole["pieces"] = {"ways": standing} | {name: parts[name] for name in OUTLOOK}
    return whole


def state(service: Service, now_s: float) -> dict[str, Any]:
    core, memory = service.core, service.core.memory
    return {
        "now_s": now_s,
        "policy": policy_name(service.policy),
        "ready": service.last_problem is not None and service.healthy(),
        "table": service.inventory.table,
        "by_pieces": memory.pieces is not None,
        "storage_use": core.storage_use(),
        "links": links(service, now_s),
        "servers": [
            {
                "id": server.id,
                "storage_mb": server.storage_mb,
                "switch_up": server.id in service.tables,
                "server_up": server.id not in core.down_servers,
                "flows": len(table.installed) if (table := service.tables.get(server.id)) else 0,
                "flow_mods": table.flow_mods if table else 0,
                "trouble": table.trouble if table else None,
                "contents": [
                    {"id": c, "size_mb": core.contents[c].size_mb, "held": core.share_held(server.id, c)}
                    for c in (memory.holdings if memory.pieces else memory.placement).get(server.id, ())
                ],
            }
            for server in service.inventory.servers
        ],
        "requests": [
            {
                "id": request_id,
                "user": request.user,
                "content": request.content,
                "progress": request.progress,
                "moves": request.moves,
                "route": _to_user(service, request_id, path.route)
                if (path := service.dispatcher.path_of(request_id))
                else None,
                "address": path.address if path else None,
                "reason": request.reason,
                "gateway": core.viewings.gateway(request_id),
                "bitrate_mbps": core.viewings.open.get(request_id, Viewing()).bitrate_mbps,
                "buffer_s": core.viewings.open.get(request_id, Viewing()).buffer_s,
                "pieces": [
                    {"segment": segment, "route": _to_user(service, request_id, route)}
                    for segment, route in core.viewings.reads.get(request_id, ())
                    if route
                ],
            }
            for request_id, request in memory.requests.items()
        ],
        "fills": _fills(service),
        "on_demand": [{"route": route} for route in service.pairs.routes()],
    }


def flow_table(service: Service, switch: str) -> list[dict[str, Any]]:
    """The switch's last answer about its flows, with the names of what lies behind its ports."""
    server = service.wiring.servers[switch]
    behind: dict[object, str] = {port: b for (a, b), port in service.wiring.ports.items() if a == switch}
    behind |= {user.ports[switch]: user.id for user in service.inventory.users if switch in user.ports}
    behind |= {
        server.radio_port: "radio",
        server.host_port: "host",
        TO_CONTROLLER: "controller",
        ofproto.OFPP_IN_PORT: "radio",
        None: "drop",
    }
    paths = service.dispatcher.state.paths.paths
    routes = {(f.priority, f.match): paths[label].route for label, f in service.dispatcher.paths.at(switch)}
    routes |= {flow.key: route for flow, route in service.pairs.at(switch)}
    rows = []
    for entry in service.tables[switch].entries:
        flow = messages.decode(switch, entry)
        match = dict(flow.match)
        rows.append(
            {
                "priority": flow.priority,
                "match": match,
                "set_eth_dst": flow.set_mac,
                "out_port": flow.out_port,
                "from": behind.get(match["in_port"]) if "in_port" in match else None,
                "to": behind.get(flow.out_port),
                "route": routes.get(flow.key),
                "packets": entry.packet_count,
                "bytes": entry.byte_count,
                "age_s": entry.duration_sec + entry.duration_nsec / 1e9,
            }
        )
    return rows
