"""The simulated network as packets and probes find it: a link model, less what faults have broken."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.rtt import SILENCE_S, LinkKey, RttTable, link_key
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.doubling import DoublingLinks
from cellcache.experiment.simulator.links import Lane, LinkModel
from cellcache.experiment.simulator.queues import QueueLinks
from cellcache.experiment.simulator.sharing import SharingLinks
from cellcache.topology.scenario.spec import ORIGIN, Fault
from cellcache.topology.world.radio import RadioLink
from cellcache.topology.world.world import Event, World

_MODELS = {"queue": QueueLinks, "sharing": SharingLinks, "doubling": DoublingLinks}


class SimulatedNetwork(RttTable):
    """It stands in for the core's RTT table, and works out a link's last probes only when asked."""

    def __init__(self, world: World, clock: Clock) -> None:
        super().__init__(max(SILENCE_S, world.scenario.probes.least_silence_s))
        self.links: LinkModel = _MODELS[world.scenario.simulation.link_model](world, clock)
        radio = world.scenario.radio
        self._airs = {site.id: Lane(0, radio.rate_mbps) for site in world.stations if radio.shared_airtime}
        self.down_links: set[LinkKey] = set()
        """Those whose ports say so. A silent link is only found by its probes."""
        self.down_switches: set[str] = set()
        self.down_servers: set[str] = set()
        self._cut: set[LinkKey] = set()
        self._silent_since_s: dict[LinkKey, float] = {}
        self._wires = {link_key(link.a, link.b) for link in world.links}
        self._cells: Mapping[str, Sequence[RadioLink]] = {}
        self._radios: set[tuple[str, str]] = set()
        self._leaving: set[tuple[str, str]] = set()
        """Radio links that last until their handover ends, so that routes can move off them."""
        self._unmeasured_until_s: dict[tuple[str, str], float] = {}

    def start_event(self, now_s: float, event: Event, cells: Mapping[str, Sequence[RadioLink]]) -> None:
        """`cells` has the users with a request."""
        lanes, radios = self.links.lanes, set()
        arriving = {arrival.user for arrival in event.arrivals}  # They probe their links before they ask.
        unmeasured = {
            ends: until_s
            for ends, until_s in self._unmeasured_until_s.items()
            if until_s > now_s and ends[1] not in arriving
        }
        for user, links in cells.items():
            for link in links:
                radios.add(ends := (link.station, user))
                if lane := lanes.get(ends):
                    lane.rtt_ms, lane.rate_mbps = link.rtt_ms, link.rate_mbps
                else:
                    lanes[ends] = Lane(link.rtt_ms, link.rate_mbps, radio=True, air=self._airs.get(ends[0]))
                    if user not in arriving:
                        unmeasured[ends] = now_s + self.links.first_estimate_s
        for ends in self._radios - radios:
            if cells.get(ends[1]):
                self._leaving.add(ends)
            else:
                del lanes[ends]
        self._cells, self._radios, self._unmeasured_until_s = cells, radios, unmeasured

    def end_handovers(self) -> None:
        while self._leaving:
            del self.links.lanes[self._leaving.pop()]

    def set_faults(self, now_s: float, faults: Sequence[Fault]) -> None:
        def targets(*kinds: str) -> list[tuple[str, ...]]:
            return [fault.target or (ORIGIN,) for fault in faults if fault.kind in kinds]

        self.down_links = {link_key(*ends) for ends in targets("link-down")}
        self.down_switches = {target[0] for target in targets("switch")}
        self.down_servers = {target[0] for target in targets("cache", "origin")}
        self._cut = {link_key(*ends) for ends in targets("link-down", "link-silent")}
        # Both ends probe a wired link, and users probe their radio links.
        mute = {target[0] for target in targets("probe")}
        silent = self._cut | {ends for ends in self._wires if mute.issuperset(ends)}
        self._silent_since_s = {link: self._silent_since_s.get(link, now_s) for link in silent}

    def attached(self, route: Route) -> bool:
        """False once the user has left the route's cell."""
        return route[-2:] in self.links.lanes

    def carries(self, route: Route) -> bool:
        """Whether packets get from one end to the other."""
        if self._cut and any(link_key(*ends) in self._cut for ends in pairwise(route)):
            return False
        return route[-2:] in self.links.lanes and self.down_switches.isdisjoint(route)

    def serves(self, route: Route) -> bool:
        """Whether the route's source answers over it."""
        return route[0] not in self.down_servers and self.carries(route)

    def noticed_s(self, now_s: float, route: Route) -> float:
        """When the receiver learns that a route does not serve.

        A dead server refuses, and a port or a radio that is down says so. A link that is only silent takes
        the controller's probes to find.
        """
        silent = (self._cut - self.down_links).intersection(link_key(*ends) for ends in pairwise(route))
        if not silent or not self.attached(route):
            return now_s
        return max(now_s, self.silence_s + min(self._silent_since_s[link] for link in silent))

    def seems_to_serve(self, now_s: float, route: Route) -> bool:
        return self.serves(route) or self.noticed_s(now_s, route) > now_s

    def cells(self, user: str) -> list[str]:
        """The strongest first."""
        return [link.station for link in self._cells.get(user, ())]

    def estimate_ms(self, now_s: float, a: str, b: str) -> float | None:
        return self.estimates_ms(now_s, [(a, b)])[a, b]

    def estimates_ms(self, now_s: float, links: Iterable[LinkKey]) -> dict[LinkKey, float | None]:
        found = self.links.estimates_ms(now_s, links)
        unknown = [ends for ends, until_s in self._unmeasured_until_s.items() if now_s < until_s]
        for (a, b), since_s in self._silent_since_s.items():
            unknown += [(a, b), (b, a)] if now_s - since_s > self.silence_s else []
        for ends in unknown:
            if ends in found:
                found[ends] = None
        return found

    def probes_ms(self, probe: int) -> Iterator[tuple[str, str, float]]:
        """The links on which the probe of this number, which is due now, is answered, and its RTTs."""
        links = [ends for ends in sorted(self._wires) if ends not in self._silent_since_s]
        links = [ends for ends in links + sorted(self._radios) if self.down_switches.isdisjoint(ends)]
        for (a, b), rtt_ms in self.links.probes_ms(probe, links).items():
            if rtt_ms is not None:
                yield a, b, rtt_ms

    def floors_ms(self, links: Iterable[LinkKey]) -> dict[LinkKey, float]:
        lanes = self.links.lanes
        return {ends: lanes[ends].rtt_ms for ends in links}
