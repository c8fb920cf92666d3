"""The life of a path, in the order that keeps every packet on a whole one.

laying    its labelled flows are going in; nothing leads into them yet
entering  those are confirmed, so its ingress flows go in, replacing an older path's
live      all is confirmed: clients may be pointed at it
closing   nobody has needed it for a while, so its ingress flows go; the labelled ones follow later
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from cellcache.controller.openflow.flows import Flow, PathFlows, Wiring
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.plan import Route


@dataclass
class Path:
    label: int
    route: Route
    address: str
    """The source's address on this path."""
    stage: Literal["laying", "entering", "live", "closing"] = "laying"
    request: str = ""
    content: str = ""
    """What it was first wanted for."""
    announced: bool = False

    @property
    def channel(self) -> tuple[str, str]:
        """Paths of one channel share ingress flows, so a TCP connection survives a change between them."""
        return self.address, self.route[-1]


@dataclass
class PathSet:
    paths: dict[int, Path] = field(default_factory=dict)
    """By label. Of a channel's paths, the last to enter owns the ingress, and comes last here."""
    next_label: int = 1


class Paths:
    def __init__(self, wiring: Wiring, drain_s: float, state: PathSet | None = None) -> None:
        self.state = state or PathSet()
        self.revision = 0
        """Rises whenever `flows` may have changed."""
        self._wiring = wiring
        self._drain_s = drain_s
        self._wanted: set[int] = set()
        self._idle_since_s: dict[int, float] = {}
        self._flows: dict[int, PathFlows] = {}

    def want(self, routes: Iterable[Route]) -> dict[Route, Path]:
        """Make these the wanted routes, and give each a path."""
        by_ends: dict[tuple[str, str], list[Route]] = defaultdict(list)
        for route in dict.fromkeys(routes):
            by_ends[route[0], route[-1]].append(route)
        existing = {(path.address, path.route): path for path in self.state.paths.values()}
        current = {p.route: p for p in self.state.paths.values() if p.label in self._wanted}
        result: dict[Route, Path] = {}
        for (source, _), siblings in by_ends.items():
            result |= {route: current[route] for route in siblings if route in current}
            taken = {result[route].address for route in siblings if route in result}
            free = [address for address in self._wiring.servers[source].addresses if address not in taken]
            for route in siblings:
                if route in result:
                    continue
                if free:
                    result[route] = self._lay(route, free[0], existing.get((free.pop(0), route)))
                else:  # More paths between two hosts than the source has addresses.
                    result[route] = next(result[other] for other in siblings if other in result)
        self._wanted = {path.label for path in result.values()}
        return result

    def ready(self, path: Path, tables: Mapping[str, SwitchTable]) -> bool:
        flows = self._flows_of(path)
        return path.stage == "live" and _confirmed((*flows.ingress, *flows.labelled), tables)

    def advance(self, now_s: float, tables: Mapping[str, SwitchTable], in_use: Collection[int]) -> list[Path]:
        """Move each path on as far as the switches' confirmations allow. Returns those that are gone."""
        paths, gone = self.state.paths, []
        # A channel's older paths stay whole until the wanted one has taken over.
        changing = {paths[label].channel for label in self._wanted if paths[label].stage != "live"}
        for path in list(paths.values()):
            flows, before = self._flows_of(path), path.stage
            if path.label in self._wanted:
                if path.stage == "laying" and _confirmed(flows.labelled, tables):
                    path.stage = "entering"
                    paths[path.label] = paths.pop(path.label)
                if path.stage == "entering" and _confirmed(flows.ingress, tables):
                    path.stage = "live"
            if path.stage == "closing":
                needed = any(f.switch in tables and tables[f.switch].may_have(f) for f in self._own(path))
            else:
                needed = path.label in self._wanted or path.label in in_use or path.channel in changing
            if needed:
                self._idle_since_s.pop(path.label, None)
            elif now_s - self._idle_since_s.setdefault(path.label, now_s) >= self._drain_s:
                del self._idle_since_s[path.label]
                if path.stage == "closing":
                    gone.append(paths.pop(path.label))
                    del self._flows[path.label]
                path.stage = "closing"
            self.revision += path.stage != before
        self.revision += len(gone)
        return gone

    def flows(self) -> Iterator[Flow]:
        """The flows that should be in the switches now. Of two with one key, the later counts."""
        for path in self.state.paths.values():
            flows = self._flows_of(path)
            yield from flows.labelled
            if path.stage in ("entering", "live"):
                yield from flows.ingress

    def at(self, switch: str) -> Iterator[tuple[int, Flow]]:
        """The paths' flows in one switch, each with its path's label."""
        for label, path in self.state.paths.items():
            flows = self._flows_of(path)
            yield from ((label, flow) for flow in (*flows.ingress, *flows.labelled) if flow.switch == switch)

    def _lay(self, route: Route, address: str, path: Path | None) -> Path:
        if path is None:
            path = self.state.paths[self.state.next_label] = Path(self.state.next_label, route, address)
            self.state.next_label = self.state.next_label % 0xFFFFFFFF + 1
        elif path.stage == "closing":
            path.stage = "laying"
        elif path.stage != "laying":  # It may carry traffic, so its ingress stays; it takes the lead again.
            path.stage = "entering"
            self.state.paths[path.label] = self.state.paths.pop(path.label)
        self.revision += 1
        return path

    def _own(self, path: Path) -> tuple[Flow, ...]:
        """The ingress flows that lead into the path's labelled flows."""
        flows = self._flows_of(path)
        return flows.ingress if flows.labelled else ()

    def _flows_of(self, path: Path) -> PathFlows:
        if path.label not in self._flows:
            self._flows[path.label] = self._wiring.path_flows(path.label, path.route, path.address)
        return self._flows[path.label]


def _confirmed(flows: Iterable[Flow], tables: Mapping[str, SwitchTable]) -> bool:
    return all(flow.switch in tables and tables[flow.switch].has(flow) for flow in flows)
