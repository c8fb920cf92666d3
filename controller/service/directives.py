"""Carrying the plan into the switches, and telling agents only what the switches have confirmed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise

from cellcache.controller.openflow.flows import FlowKey, Wiring
from cellcache.controller.openflow.paths import Path, Paths, PathSet, Wish
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.openflow.wanted import WantedFlows
from cellcache.controller.plan import Route
from cellcache.controller.planning.fills import Fill
from cellcache.controller.planning.memory import RouteUse
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.protocol import CacheDirective, Directives, FillDirective
from cellcache.controller.service.attachments import Attachments
from cellcache.controller.service.gateways import to_gateway
from cellcache.controller.service.journal import Journal
from cellcache.controller.service.ways import Labels, pieces_directive, point_ways


@dataclass
class Dispatched:
    """What agents have been told, which lags the plan while new paths go in."""

    paths: PathSet = field(default_factory=PathSet)
    serving: dict[str, int] = field(default_factory=dict)
    """By request, the label of the path that its user is pointed at."""
    filling: dict[str, dict[str, list[tuple[Fill, int]]]] = field(default_factory=dict)
    """By station and content, each fill with its path's label."""
    ways: Labels = field(default_factory=dict)


class Dispatcher:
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
        self._core = core
        self._wiring = wiring
        self._journal = journal
        self._of_requests: dict[str, Path] = {}
        self._of_fills: dict[Route, Path] = {}
        """The paths that the plan wants."""
        self._attachments = Attachments(wiring, self.wanted)
        self._announced = self._readings()

    def follow_plan(self, live: Collection[tuple[str, str]] = ()) -> None:
        """Call after any change to routes, fills or attachments. `live` are the links that work."""
        memory = self._core.memory
        wishes = {use: self._wish(use, live) for use in memory.routes_in_force()}
        paths = self.paths.want(wishes.values())
        self._of_requests, self._of_fills = {}, {}
        for use, wish in wishes.items():
            path = paths[wish]
            if use.request:
                self._of_requests[use.request] = path
            else:
                self._of_fills[use.route] = path
            if not path.content and not path.announced:
                path.request, path.content = use.request, use.content
        self._attachments.follow(memory.cells, standing=memory.pieces is not None)
        self.lagging = True

    def advance(self, now_s: float, tables: Mapping[str, SwitchTable]) -> bool:
        """Act on the switches' confirmations. True if any user or cache is now pointed elsewhere."""
        for path in self.paths.advance(tables):
            if not path.announced and not path.request:
                path.announced = True
                self._announce(now_s, "add", "", path.content, path.route)
        if not self.lagging:
            return False
        before = self.state.serving, self.state.filling, self.state.ways
        self._point(tables)
        self._announce_readings(now_s)
        return before != (self.state.serving, self.state.filling, self.state.ways)

    def sweep(self, now_s: float, tables: Mapping[str, SwitchTable], using: Collection[int]) -> bool:
        """Remove idle paths, and say whether any went. `using` are those that agents have transfers on."""
        state = self.state
        in_use = {*using, *state.serving.values()}
        in_use.update(label for copies in state.filling.values() for f in copies.values() for _, label in f)
        in_use.update(label for labels in state.ways.values() for label in labels.values())
        gone = self.paths.sweep(now_s, tables, in_use)
        for path in gone:
            if path.announced and not path.request:
                self._announce(now_s, "remove", "", path.content, path.route)
        return bool(gone)

    def awaited(self, request_ids: Collection[str]) -> dict[str, set[FlowKey]]:
        """By switch, the flows of the paths that these requests need before they can start."""
        memory = self._core.memory
        keys: dict[str, set[FlowKey]] = {}
        for request_id in request_ids:
            if request_id not in self.state.serving and (own := self._of_requests.get(request_id)):
                fills = memory.fills.get(own.route[0], {}).get(memory.requests[request_id].content, ())
                for path in (own, *(self._of_fills[fill.route] for fill in fills)):
                    for flow in chain(*self.paths.flows_of(path)):
                        keys.setdefault(flow.switch, set()).add(flow.key)
        return keys

    def path_of(self, request_id: str) -> Path | None:
        return self.state.paths.paths.get(self.state.serving.get(request_id, 0))

    def directives(self, live: Collection[tuple[str, str]]) -> Directives:
        """`live` are the links that work."""
        memory, paths = self._core.memory, self.state.paths.paths
        caches = {
            station.id: CacheDirective(placed=memory.placement.get(station.id, []), leaving=[], fills={})
            for station in self._core.layout.stations
        }
        for station, content in sorted(self._core.leaving() | self._read()):
            if station in caches and content not in caches[station]["placed"]:
                caches[station]["leaving"].append(content)
        for station, by_content in self.state.filling.items():
            caches[station]["fills"] = {
                content: [
                    FillDirective(
                        path=label,
                        address=paths[label].address,
                        route=paths[label].route,
                        mask=fill.mask,
                        mode=fill.mode,
                    )
                    for fill, label in fills
                ]
                for content, fills in by_content.items()
            }
        directives: Directives = {
            "routes": {
                request_id: {
                    "user": paths[label].route[-1],
                    "path": label,
                    "address": paths[label].address,
                    "route": list(paths[label].route),
                    "moves": memory.requests[request_id].moves,
                }
                for request_id, label in self.state.serving.items()
            },
            "rejected": {i: request.reason for i, request in memory.requests.items() if request.reason},
            "caches": caches,
            "broken": self._broken_paths(live),
            "standing": list(caches) if memory.pieces else [],
            "watched": sorted({request.user for request in memory.requests.values()}),
        }
        if guide := self._core.guide:
            directives["pieces"] = pieces_directive(guide, self.state.ways, paths)
        return directives

    def _wish(self, use: RouteUse, live: Collection[tuple[str, str]]) -> Wish:
        """A stock client's path ends at its gateway."""
        gateway = self._core.viewings.gateway(use.request)
        return to_gateway(use.route, gateway, live) if gateway else use.route, None

    def _point(self, tables: Mapping[str, SwitchTable]) -> None:
        """Point caches at their new fills, and users at their new sources, where all is ready."""
        memory, state = self._core.memory, self.state
        unready = set()
        filling: dict[str, dict[str, list[tuple[Fill, int]]]] = {}
        for station, by_content in memory.fills.items():
            for content, fills in by_content.items():
                labelled = [(fill, self._of_fills[fill.route].label) for fill in fills]
                told = state.filling.get(station, {}).get(content, [])
                if labelled != told and not all(
                    self.paths.ready(self._of_fills[f.route], tables) for f in fills
                ):
                    unready.add((station, content))
                    labelled = told
                filling.setdefault(station, {})[content] = labelled
        serving, behind = {}, False
        for request_id, path in self._of_requests.items():
            if (request := memory.requests.get(request_id)) is None:
                continue
            label = state.serving.get(request_id)
            fed = (path.route[0], request.content) not in unready
            if path.label != label and fed and self.paths.ready(path, tables):
                label = path.label
            if label is not None:
                serving[request_id] = label
            behind |= label != path.label
        ready = partial(self.paths.ready, tables=tables)
        state.ways, waiting = point_ways(self._core.guide, self._of_fills, state.ways, ready)
        state.serving, self.lagging = serving, behind or waiting or bool(unready)
        # A source that the plan has dropped keeps its fills until its users have been pointed elsewhere.
        for station, content in self._read():
            if told := state.filling.get(station, {}).get(content, []):
                placed = content in memory.placement.get(station, ())
                if not placed:
                    filling.setdefault(station, {}).setdefault(content, told)
        state.filling = filling

    def _read(self) -> set[tuple[str, str]]:
        """The copies that users are pointed at."""
        paths, requests = self.state.paths.paths, self._core.memory.requests
        return {
            (paths[label].route[0], requests[request_id].content)
            for request_id, label in self.state.serving.items()
            if request_id in requests
        }

    def _broken_paths(self, live: Collection[tuple[str, str]]) -> list[int]:
        core = self._core
        usable = (link for link in self._wiring.ports if link[1] != core.layout.origin)
        if not (core.down_servers or core.down_switches) and all(link in live for link in usable):
            return []
        return [label for label, path in self.state.paths.paths.items() if self._broken(path.route, live)]

    def _broken(self, route: Route, live: Collection[tuple[str, str]]) -> bool:
        """Radio links are left to the user, who knows before we do."""
        switches = route[:-1] if route[-1] in self._wiring.users else route
        down = route[0] in self._core.down_servers or switches[-1] in self._core.down_switches
        return down or any(link not in live for link in pairwise(switches))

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
                self._announce(now_s, change, *reading)

    def _announce(self, now_s: float, change: str, request: str, content: str, route: Route) -> None:
        purpose = "request" if request else "fill"
        self._journal.add(
            now_s, "flow", change=change, purpose=purpose, request=request, content=content, route=route
        )
