"""Carrying the plan into the switches, and telling agents only what the switches have confirmed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from cellcache.controller.openflow.flows import Flow, FlowKey, Wiring
from cellcache.controller.openflow.paths import Path, Paths, PathSet
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.plan import Route
from cellcache.controller.planning.fills import Fill
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.protocol import CacheDirective, Directives, FillDirective
from cellcache.controller.service.journal import Journal


@dataclass
class Dispatched:
    """What agents have been told, which lags the plan while new paths go in."""

    paths: PathSet = field(default_factory=PathSet)
    serving: dict[str, int] = field(default_factory=dict)
    """By request, the label of the path that its user is pointed at."""
    filling: dict[str, dict[str, list[tuple[Fill, int]]]] = field(default_factory=dict)
    """By station and content, each fill with its path's label."""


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
        self.paths = Paths(wiring, drain_s, self.state.paths)
        self._core = core
        self._wiring = wiring
        self._journal = journal
        self._wanted: dict[Route, Path] = {}
        self._attached: set[tuple[str, str]] = set()
        self._standing: dict[str, dict[FlowKey, Flow]] = {switch: {} for switch in wiring.servers}
        """By switch, the flows that no path owns."""
        for flow in wiring.fixed_flows():
            self._standing[flow.switch][flow.key] = flow
        self._desired: dict[str, dict[FlowKey, Flow]] = {}
        self._desired_revision = -1

    def follow_plan(self) -> None:
        """Call after any change to routes, fills or attachments."""
        memory = self._core.memory
        uses = [(r.route, request_id, r.content) for request_id, r in memory.requests.items() if r.route]
        for by_content in memory.fills.values():
            uses += [(fill.route, "", content) for content, fills in by_content.items() for fill in fills]
        self._wanted = self.paths.want(route for route, _, _ in uses)
        for route, request_id, content in uses:
            if not (path := self._wanted[route]).content:
                path.request, path.content = request_id, content
        attached = {(user, station) for user, stations in memory.cells.items() for station in stations}
        for attachment in sorted(attached ^ self._attached):
            for flow in self._wiring.attachment_flows(*attachment):
                if attachment in attached:
                    self._standing[flow.switch][flow.key] = flow
                else:
                    del self._standing[flow.switch][flow.key]
        self._attached = attached
        self._desired_revision = -1

    def advance(self, now_s: float, tables: Mapping[str, SwitchTable], using: Collection[int]) -> None:
        """`using` are the paths that agents still have transfers on."""
        state = self.state
        in_use = {*using, *state.serving.values()}
        in_use.update(label for copies in state.filling.values() for f in copies.values() for _, label in f)
        for path in self.paths.advance(now_s, tables, in_use):
            if path.announced:
                self._announce(now_s, "remove", path)
        for path in self._wanted.values():
            if path.stage == "live" and not path.announced:
                path.announced = True
                self._announce(now_s, "add", path)
        self._point(tables)

    def desired(self) -> dict[str, dict[FlowKey, Flow]]:
        """By switch, the flows that it should hold now."""
        if self._desired_revision != self.paths.revision:
            self._desired_revision = self.paths.revision
            self._desired = {switch: flows.copy() for switch, flows in self._standing.items()}
            for flow in self.paths.flows():
                self._desired[flow.switch][flow.priority, flow.match] = flow
        return self._desired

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
                    FillDirective(path=label, address=paths[label].address, mask=fill.mask, mode=fill.mode)
                    for fill, label in fills
                ]
                for content, fills in by_content.items()
            }
        return {
            "routes": {
                request_id: {
                    "user": paths[label].route[-1],
                    "path": label,
                    "address": paths[label].address,
                    "route": list(paths[label].route),
                }
                for request_id, label in self.state.serving.items()
            },
            "rejected": {i: request.reason for i, request in memory.requests.items() if request.reason},
            "caches": caches,
            "broken": [label for label, path in paths.items() if self._broken(path.route, live)],
            "watched": sorted({request.user for request in memory.requests.values()}),
        }

    def _point(self, tables: Mapping[str, SwitchTable]) -> None:
        """Point caches at their new fills, and users at their new sources, where all is ready."""
        memory, state = self._core.memory, self.state
        unready = set()
        filling: dict[str, dict[str, list[tuple[Fill, int]]]] = {}
        for station, by_content in memory.fills.items():
            for content, fills in by_content.items():
                labelled = [(fill, self._wanted[fill.route].label) for fill in fills]
                told = state.filling.get(station, {}).get(content, [])
                if labelled != told and not all(
                    self.paths.ready(self._wanted[f.route], tables) for f in fills
                ):
                    unready.add((station, content))
                    labelled = told
                filling.setdefault(station, {})[content] = labelled
        serving = {}
        for request_id, request in memory.requests.items():
            if request.route is None:
                continue
            path, label = self._wanted[request.route], state.serving.get(request_id)
            fed = (path.route[0], request.content) not in unready
            if path.label != label and fed and self.paths.ready(path, tables):
                label = path.label
            if label is not None:
                serving[request_id] = label
        state.serving = serving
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

    def _broken(self, route: Route, live: Collection[tuple[str, str]]) -> bool:
        """Radio links are left to the user, who knows before we do."""
        switches = route[:-1] if route[-1] in self._wiring.users else route
        down = route[0] in self._core.down_servers or switches[-1] in self._core.down_switches
        return down or any(link not in live for link in pairwise(switches))

    def _announce(self, now_s: float, change: str, path: Path) -> None:
        purpose = "request" if path.route[-1] in self._wiring.users else "fill"
        self._journal.add(
            now_s,
            "flow",
            change=change,
            purpose=purpose,
            request=path.request,
            content=path.content,
            route=path.route,
        )
