"""Carrying routes and orders into the switches, and telling agents only what the switches have confirmed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from cellcache.controller.caching.orders import Fill
from cellcache.controller.common.protocol import ORDER, RouteDirective
from cellcache.controller.openflow.flows import FlowKey, WantedFlows, Wiring
from cellcache.controller.openflow.paths import Path, Paths, PathSet
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.plan import Copy, Route
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.service.gateways import to_gateway
from cellcache.controller.service.journal import Journal

Links = Collection[tuple[str, str]]
_Labelled = list[tuple[Fill, int]]


@dataclass
class Dispatched:
    """What agents have been told, which lags the plan while new paths go in."""

    paths: PathSet = field(default_factory=PathSet)
    serving: dict[str, int] = field(default_factory=dict)
    """By request, the label of the path that its user is pointed at."""
    filling: dict[str, dict[str, _Labelled]] = field(default_factory=dict)
    """By station and content, each way with its path's label."""


class Dispatcher:
    """It works on a receiver, a user or a station, only when the routes that end there have changed."""

    def __init__(
        self,
        core: NetworkState,
        wiring: Wiring,
        journal: Journal,
        drain_s: float,
        state: Dispatched | None = None,
    ) -> None:
        self.state = state or Dispatched()
        self.wanted = WantedFlows(wiring.servers)
        self.wanted.claim("fixed", wiring.fixed_flows())
        self.paths = Paths(wiring, self.wanted, drain_s, self.state.paths)
        self.lagging = False
        """Some user or cache has yet to be pointed at its planned path."""
        self.ways_revision = 0
        """It rises whenever a way changes."""
        self._core, self._wiring, self._journal = core, wiring, journal
        self._routes: dict[str, dict[str, Route]] = {}
        """By receiver and request, the route that is wanted."""
        self._ways: dict[str, Mapping[str, Sequence[Fill]]] = {}
        self._behind: set[str] = set()
        """The stations that have yet to be told exactly the ways of their orders."""
        self._told: dict[str, dict[str, list[Fill]]] = {}
        self._attached: dict[str, list[tuple[str, bool]]] = {}
        self._announced = self._readings()

    def follow_plan(self, live: Links = ()) -> None:
        """Call after any change to routes, orders or attachments. `live` are the links that work."""
        core, before, self._routes = self._core, self._routes, {}
        for request_id, request in core.memory.requests.items():
            if route := request.route:
                if gateway := core.viewings.gateway(request_id):
                    route = to_gateway(route, gateway, live)
                self._routes.setdefault(route[-1], {})[request_id] = route
        changed = [end for end in before | self._routes if before.get(end) != self._routes.get(end)]
        for station, order in core.guide.orders.items():
            if order.ways != self._ways.get(station):
                self._ways[station] = order.ways
                self.ways_revision += 1
                changed.append(station)
        for receiver in changed:
            self._want(receiver)
        self._behind.update(self._ways.keys() & changed)
        self._attach()
        self.lagging = True

    def advance(self, now_s: float, tables: Mapping[str, SwitchTable]) -> bool:
        """Act on the switches' confirmations. True if any user or cache is now pointed elsewhere."""
        for path in self.paths.advance(tables):
            if not path.announced and not path.request:
                path.announced = True
                self._journal.flow(now_s, "add", "fill", "", path.content, path.route)
        if not self.lagging:
            return False
        before = self.state.serving, self.ways_revision
        self._point(tables)
        self._announce_readings(now_s)
        return before != (self.state.serving, self.ways_revision)

    def sweep(self, now_s: float, tables: Mapping[str, SwitchTable], using: Collection[int]) -> bool:
        """Remove idle paths, and say whether any went. `using` are those that agents have transfers on."""
        in_use = {*using, *self.state.serving.values()}
        for station in self._behind:  # The paths of all others are wanted.
            in_use.update(label for _, label in chain(*self.state.filling.get(station, {}).values()))
        gone = self.paths.sweep(now_s, tables, in_use)
        for path in gone:
            if path.announced and not path.request:
                self._journal.flow(now_s, "remove", "fill", "", path.content, path.route)
        return bool(gone)

    def awaited(self, request_ids: Collection[str]) -> dict[str, set[FlowKey]]:
        """By switch, the flows of the paths that these requests need before they can start."""
        keys: dict[str, set[FlowKey]] = {}
        for request_id, route in chain(*(routes.items() for routes in self._routes.values())):
            if request_id in request_ids and request_id not in self.state.serving:
                ways = self._ways.get(route[0], {}).get(self._core.memory.requests[request_id].content, ())
                for needed in (route, *(way.route for way in ways)):
                    for flow in chain(*self.paths.flows_of(self._path(needed))):
                        keys.setdefault(flow.switch, set()).add(flow.key)
        return keys

    def path_of(self, request_id: str) -> Path | None:
        return self.state.paths.paths.get(self.state.serving.get(request_id, 0))

    def directives(self, live: Links) -> dict[str, Any]:
        """`live` are the links that work."""
        core, requests, paths = self._core, self._core.memory.requests, self.state.paths.paths
        routes, orders, down = {}, dict(core.guide.orders), core.down_servers | core.down_switches
        for request_id, label in self.state.serving.items():
            route, address, moves = list(paths[label].route), paths[label].address, requests[request_id].moves
            routes[request_id] = RouteDirective(
                user=route[-1], path=label, address=address, route=route, moves=moves
            )
        for station, content in sorted(self._read()):
            order = core.guide.order(station)
            if station in orders and order.leaving is not None and not core.guide.keeps(station, content):
                orders[station] = replace(order, leaving=[*(orders[station].leaving or ()), content])
        return {
            "routes": routes,
            "rejected": {i: request.reason for i, request in requests.items() if request.reason},
            "broken": self._broken_paths(live),
            "standing": [s for s, order in orders.items() if order.standing and s not in down],
            **{ORDER + s: vars(order) | {"ways": self._told.get(s, {})} for s, order in orders.items()},
            **vars(core.guide.outlook),
        }

    def _want(self, receiver: str) -> None:
        requests = self._core.memory.requests
        uses = [(i, requests[i].content, route) for i, route in self._routes.get(receiver, {}).items()]
        uses += [("", c, way.route) for c, ways in self._ways.get(receiver, {}).items() for way in ways]
        paths = self.paths.want([route for _, _, route in uses], receiver)
        for request_id, content, route in uses:
            if not paths[route].content and not paths[route].announced:
                paths[route].request, paths[route].content = request_id, content

    def _path(self, route: Route) -> Path:
        return self.paths.wanted[route[-1]][route]

    def _attach(self) -> None:
        """A user can always probe its cells. It can read from those whose orders are standing."""
        standing = {station for station, order in self._core.guide.orders.items() if order.standing}
        for user, stations in self._core.memory.cells.items():
            cells, before = [(s, s in standing) for s in stations], self._attached.get(user, [])
            if cells != before:
                old = [flow for cell in before for flow in self._wiring.attachment_flows(user, *cell)]
                new = [flow for cell in cells for flow in self._wiring.attachment_flows(user, *cell)]
                self.wanted.release("attached", [flow for flow in old if flow not in new])
                self.wanted.claim("attached", [flow for flow in new if flow not in old])
                self._attached[user] = cells

    def _point(self, tables: Mapping[str, SwitchTable]) -> None:
        """Point caches at their new ways, and users at their new sources, where all is ready."""
        state, requests = self.state, self._core.memory.requests
        filling: dict[str, dict[str, _Labelled]] = {station: {} for station in self._behind}
        unready: set[Copy] = set()
        for station, by_content in filling.items():
            for content, ways in self._ways[station].items():
                told = state.filling.get(station, {}).get(content, [])
                by_content[content], is_ready = self._labelled(ways, told, tables)
                if not is_ready:
                    unready.add((station, content))
        serving, self.lagging = {}, bool(unready)
        for request_id, route in chain(*(routes.items() for routes in self._routes.values())):
            label, path = state.serving.get(request_id), self._path(route)
            is_fed = (route[0], requests[request_id].content) not in unready
            if path.label != label and is_fed and self.paths.ready(path, tables):
                label = path.label
            if label is not None:
                serving[request_id] = label
            self.lagging |= label != path.label
        state.serving, self._behind = serving, {station for station, _ in unready}
        # A source that the plan has dropped keeps its ways until its users have been pointed elsewhere.
        for station, content in self._read():
            told = state.filling.get(station, {}).get(content, [])
            if told and station in filling and not self._core.guide.keeps(station, content):
                filling[station][content] = told
                self._behind.add(station)
        for station, by_content in filling.items():
            if by_content != state.filling.get(station) or station not in self._told:
                self._tell(station, by_content)

    def _labelled(
        self, ways: Sequence[Fill], told: _Labelled, tables: Mapping[str, SwitchTable]
    ) -> tuple[_Labelled, bool]:
        """A way keeps its old path until the planned one is ready. Also says whether all of them are."""
        old, labelled, all_ready = {way.route[0]: label for way, label in told}, [], True
        for way in ways:
            label, path = old.get(way.route[0]), self._path(way.route)
            if label == path.label or self.paths.ready(path, tables):
                label = path.label
            elif way.mask is not None:  # Masks divide a content among its ways, so those change together.
                return told, False
            all_ready &= label == path.label
            if label is not None:
                labelled.append((way, label))
        return labelled, all_ready

    def _tell(self, station: str, by_content: dict[str, _Labelled]) -> None:
        paths, self.state.filling[station] = self.state.paths.paths, by_content
        self._told[station] = {
            content: [Fill(paths[n].route, way.mask, way.mode, n, paths[n].address) for way, n in labelled]
            for content, labelled in by_content.items()
        }
        self.ways_revision += 1

    def _read(self) -> set[Copy]:
        """The copies that users are pointed at."""
        paths, requests = self.state.paths.paths, self._core.memory.requests
        return {
            (paths[label].route[0], requests[request_id].content)
            for request_id, label in self.state.serving.items()
            if request_id in requests
        }

    def _broken_paths(self, live: Links) -> list[int]:
        """Radio links are left to the user, who knows before we do."""
        core, users = self._core, self._wiring.users
        usable = (link for link in self._wiring.ports if link[1] != core.layout.origin)
        if not (core.down_servers or core.down_switches) and all(link in live for link in usable):
            return []
        wired = {
            n: p.route[:-1] if p.route[-1] in users else p.route for n, p in self.state.paths.paths.items()
        }
        return [label for label, route in wired.items() if not core.works(route, live)]

    def _readings(self) -> set[tuple[str, str, Route]]:
        """Each request that has a path, with its content and its route as far as the user."""
        found = set()
        for request_id, request in self._core.memory.requests.items():
            if path := self.path_of(request_id):
                route = path.route if path.route[-1] == request.user else (*path.route, request.user)
                found.add((request_id, request.content, route))
        return found

    def _announce_readings(self, now_s: float) -> None:
        """Requests share paths, and a path outlives them, so each is announced as it comes and goes."""
        before, self._announced = self._announced, self._readings()
        for change, readings in (("add", self._announced - before), ("remove", before - self._announced)):
            for reading in sorted(readings):
                self._journal.flow(now_s, change, "request", *reading)


class Board:
    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        """Empty until the controller knows enough to improve on what agents were last told."""
        self.version = self._first_version = 0
        self._versions: dict[str, int] = {}

    def post(self, now_s: float, parts: dict[str, Any]) -> None:
        """The parts are never changed afterwards, so they may be read outside a turn."""
        if news := [name for name, part in parts.items() if part != self.parts.get(name)]:
            self.parts, self.version = parts, max(self.version + 1, int(now_s * 1e6))
            self._first_version = self._first_version or self.version
            self._versions |= dict.fromkeys(news, self.version)

    def since(self, version: int, names: Collection[str]) -> dict[str, Any]:
        """`order` names `order.ID` for every station. A version from another run gets all the parts."""
        known = version if self._first_version <= version <= self.version else 0
        news = [name for name, changed in self._versions.items() if changed > known]
        return {name: self.parts[name] for name in news if name in names or name.partition(".")[0] in names}
