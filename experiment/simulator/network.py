"""The simulated network as packets and probes find it: a link model, less what faults have broken."""

import math
from collections.abc import Iterable
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.rtt import LinkKey, RttTable, link_key
from cellcache.experiment.simulator.links import links_of
from cellcache.topology.scenario.spec import ORIGIN
from cellcache.topology.world.world import Event, World


class Network(RttTable):
    """It stands in for the core's RTT table, and works out a link's last probes only when asked."""

    def __init__(self, world: World) -> None:
        super().__init__()
        self.links = links_of(world)
        self.down_links: set[LinkKey] = set()
        """Those whose ports say so. A silent link is only found by its probes."""
        self.down_switches: set[str] = set()
        self.down_servers: set[str] = set()
        self._cut: set[LinkKey] = set()
        self._silent_since_s: dict[LinkKey, float] = {}
        self._probed_since_s: dict[tuple[str, str], float] = {}

    def start_event(self, now_s: float, event: Event, users: Iterable[str], routes: Iterable[Route]) -> None:
        """`users` have a request, and `routes` are those of the event that has just ended."""
        self.links.start_event(event, users, routes)

        def targets(*kinds: str) -> list[tuple[str, ...]]:
            return [fault.target or (ORIGIN,) for fault in event.faults if fault.kind in kinds]

        self.down_links = {link_key(*ends) for ends in targets("link-down")}
        self.down_switches = {target[0] for target in targets("switch")}
        self.down_servers = {target[0] for target in targets("cache", "origin")}
        self._cut = {link_key(*ends) for ends in targets("link-down", "link-silent")}
        silent = set(self._cut)
        if mute := {target[0] for target in targets("probe")}:
            silent.update(link_key(*ends) for ends in self.links.lanes if mute.intersection(ends))
        self._silent_since_s = {link: self._silent_since_s.get(link, now_s) for link in silent}
        arriving = {arrival.user for arrival in event.arrivals}  # They probe their links before they ask.
        self._probed_since_s = {
            ends: -math.inf if ends[1] in arriving else self._probed_since_s.get(ends, now_s)
            for ends, lane in self.links.lanes.items()
            if lane.radio
        }

    def carries(self, route: Route) -> bool:
        """Whether packets get from one end to the other."""
        if (route[-2], route[-1]) not in self.links.lanes:  # The user has left the cell.
            return False
        if self._cut and any(link_key(*ends) in self._cut for ends in pairwise(route)):
            return False
        return self.down_switches.isdisjoint(route)

    def serves(self, route: Route) -> bool:
        """Whether the route's source answers over it."""
        return route[0] not in self.down_servers and self.carries(route)

    def estimate_ms(self, now_s: float, a: str, b: str) -> float | None:
        if (a, b) not in self.links.lanes:
            return None
        since_s = self._probed_since_s.get((a, b))
        if since_s is not None and now_s - since_s < self.links.first_estimate_s:
            return None
        if self._silent_since_s and now_s - self._silent_since_s.get(link_key(a, b), now_s) > self.silence_s:
            return None
        return self.links.estimate_ms(now_s, a, b)

    def floor_ms(self, a: str, b: str) -> float:
        return self.links.lanes[a, b].rtt_ms
