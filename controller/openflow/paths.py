"""The life of a path, in the order that keeps every packet on a whole one.

laying    its labelled flows are going in; nothing leads into them yet
opening   in place of laying, when its channel carries nothing: its ingress flows go in with the others
entering  the labelled flows are confirmed, so its ingress flows go in, replacing an older path's
live      all is confirmed: clients may be pointed at it
closing   nobody has needed it for a while, so its ingress flows go; the labelled ones follow later
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

from cellcache.controller.openflow.flows import Flow, PathFlows, WantedFlows, Wiring
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.plan import Route

Stage = Literal["laying", "opening", "entering", "live", "closing"]
_WITH_INGRESS = ("opening", "entering", "live")


@dataclass
class Path:
    label: int
    route: Route
    address: str
    """The source's address on this path."""
    stage: Stage = "laying"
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
    def __init__(
        self, wiring: Wiring, flows: WantedFlows, drain_s: float, state: PathSet | None = None
    ) -> None:
        self.state = state or PathSet()
        self.revision = 0
        """Rises at each change that a restarted controller must know of, or it could break a transfer."""
        self.wanted: dict[str, dict[Route, Path]] = {}
        """By receiver and route."""
        self._wiring = wiring
        self._wanted_flows = flows
        self._drain_s = drain_s
        self._unwanted = dict(self.state.paths)
        self._coming: dict[int, Path] = {}
        """The wanted paths that are not live yet."""
        self._known = {(path.address, path.route): path for path in self.state.paths.values()}
        self._entrances: Counter[tuple[str, str]] = Counter()
        """By channel, how many of its paths have ingress flows."""
        self._idle_since_s: dict[int, float] = {}
        self._flows: dict[int, PathFlows] = {}
        for path in list(self.state.paths.values()):
            flows.claim(path.label, self.flows_of(path).labelled)
            stage, path.stage = path.stage, "laying"
            self._move(path, stage)

    def want(
        self, routes: Iterable[Route], receiver: str = "", address: str | None = None
    ) -> dict[Route, Path]:
        """Make these the wanted routes to the receiver, and give each a path. `address` binds the source.

        A channel has one wanted path, so a route that can have no channel to itself shares another's path.
        """
        before, routes = self.wanted.get(receiver, {}), dict.fromkeys(routes)
        paths = {route: path for route, path in before.items() if route in routes and path.route == route}
        taken: dict[str, dict[str, Path]] = defaultdict(dict)
        for route, path in paths.items():
            taken[route[0]][path.address] = path
        for route in [route for route in routes if route not in paths]:
            siblings = taken[route[0]]
            if (chosen := address or self._address_for(route, siblings)) not in siblings:
                siblings[chosen] = self._lay(route, chosen)
            paths[route] = siblings[chosen]
        for path in before.values():
            self._unwanted[path.label] = path
            self._coming.pop(path.label, None)
        for path in paths.values():
            self._unwanted.pop(path.label, None)
            if path.stage != "live":
                self._coming[path.label] = path
        self.wanted[receiver] = paths
        return paths

    def ready(self, path: Path, tables: Mapping[str, SwitchTable]) -> bool:
        flows = self.flows_of(path)
        return path.stage == "live" and _confirmed((*flows.ingress, *flows.labelled), tables)

    def advance(self, tables: Mapping[str, SwitchTable]) -> list[Path]:
        """Move the wanted paths on as far as the switches' confirmations allow. Returns those now live."""
        for path in self._coming.values():
            flows = self.flows_of(path)
            if path.stage != "entering" and _confirmed(flows.labelled, tables):
                self._move(path, "entering")
            if path.stage == "entering" and _confirmed(flows.ingress, tables):
                path.stage = "live"
        arrived = [label for label, path in self._coming.items() if path.stage == "live"]
        return [self._coming.pop(label) for label in arrived]

    def sweep(self, now_s: float, tables: Mapping[str, SwitchTable], in_use: Collection[int]) -> list[Path]:
        """Close the paths that nobody has needed for a while. Returns those that are gone."""
        paths, gone = self.state.paths, []
        # A channel's older paths stay whole until the wanted one has taken over.
        changing = {path.channel for path in self._coming.values()}
        for path in list(self._unwanted.values()):
            if path.stage == "closing":
                needed = any(f.switch in tables and tables[f.switch].may_have(f) for f in self._own(path))
            else:
                needed = path.label in in_use or path.channel in changing
            if needed:
                self._idle_since_s.pop(path.label, None)
            elif now_s - self._idle_since_s.setdefault(path.label, now_s) >= self._drain_s:
                del self._idle_since_s[path.label]
                self.revision += 1
                if path.stage != "closing":
                    self._move(path, "closing")
                    continue
                gone.append(paths.pop(path.label))
                del self._known[path.address, path.route], self._unwanted[path.label]
                self._wanted_flows.release(path.label, self._flows.pop(path.label).labelled)
        return gone

    def flows_of(self, path: Path) -> PathFlows:
        if path.label not in self._flows:
            self._flows[path.label] = self._wiring.path_flows(path.label, path.route, path.address)
        return self._flows[path.label]

    def at(self, switch: str) -> Iterator[tuple[int, Flow]]:
        """The paths' flows in one switch, each with its path's label."""
        for label, path in self.state.paths.items():
            flows = self.flows_of(path)
            yield from ((label, flow) for flow in (*flows.ingress, *flows.labelled) if flow.switch == switch)

    def _address_for(self, route: Route, taken: Mapping[str, Path]) -> str:
        addresses = self._wiring.servers[route[0]].addresses
        return next(chain((address for address in addresses if address not in taken), taken))

    def _lay(self, route: Route, address: str) -> Path:
        path, state = self._known.get((address, route)), self.state
        if path is None:
            path = Path(state.next_label, route, address)
            state.paths[path.label] = self._known[address, route] = path
            state.next_label = state.next_label % 0xFFFFFFFF + 1
            self._wanted_flows.claim(path.label, self.flows_of(path).labelled)
        self._idle_since_s.pop(path.label, None)
        if path.stage in ("laying", "closing"):
            self._move(path, "laying" if path.channel in self._entrances else "opening")
        elif path.stage != "opening":  # It may carry traffic, so its ingress stays; it takes the lead again.
            self._move(path, "entering")
        return path

    def _move(self, path: Path, stage: Stage) -> None:
        """A path that gets or keeps ingress flows takes its channel's lead."""
        had, has, ingress = path.stage in _WITH_INGRESS, stage in _WITH_INGRESS, self.flows_of(path).ingress
        path.stage = stage
        if has != had:
            self._entrances[path.channel] += 1 if has else -1
        if has:
            self.state.paths[path.label] = self.state.paths.pop(path.label)
            self._wanted_flows.claim(path.label, ingress)
            if self._entrances[path.channel] > 1:  # A successor must know which of them leads.
                self.revision += 1
        elif had:
            self._wanted_flows.release(path.label, ingress)
        if not self._entrances[path.channel]:
            del self._entrances[path.channel]

    def _own(self, path: Path) -> tuple[Flow, ...]:
        """The ingress flows that lead into the path's labelled flows."""
        flows = self.flows_of(path)
        return flows.ingress if flows.labelled else ()


def _confirmed(flows: Iterable[Flow], tables: Mapping[str, SwitchTable]) -> bool:
    return all(flow.switch in tables and tables[flow.switch].has(flow) for flow in flows)
