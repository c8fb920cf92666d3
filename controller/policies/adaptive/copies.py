"""What copies are worth to `adaptive`: the cost that they spare the requests still to come.

Those are expected in proportion to the demand seen so far, from anywhere in the network.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cellcache.controller.plan import Context
from cellcache.controller.policies.adaptive.links import LinkPrices
from cellcache.controller.policies.routing import Costs, may_keep, still_placed
from cellcache.topology.snapshot import Snapshot

BACKHAUL_MS = 80.0
"""The price of a segment from the origin: the wait that we would rather put on a user than pay it."""
FILL_WEIGHT = 0.15
"""Nobody waits for a segment that is pulled ahead, but it is in the way of others: this share of its cost."""
HORIZON = 0.3
"""The requests expected for a content, for each one remembered."""
UNREACHABLE_MS = 1e6
_NEARBY = 48  # Stations tried for a copy that has to move. It bounds the work in a large network.


class Room(NamedTuple):
    """A way to make room at a station."""

    cost_ms: float
    evicted: tuple[str, ...]


class Copies:
    """The placement while it is being improved. Stations go by their index in `Routes.sources`.

    `reading_ms(station, content, dropped)` is what the open requests lose when a copy moves or is dropped.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        context: Context,
        links: LinkPrices,
        reading_ms: Callable[[int, str, bool], float],
    ) -> None:
        self._stations, self._segment_mb, self._reading_ms = snapshot.stations, context.segment_mb, reading_ms
        self._slow = links.slow
        self._contents = snapshot.library
        self._distance_ms = np.minimum(links.idle.wired()[:, :-1], UNREACHABLE_MS)
        self._from_origin_ms = self._distance_ms[-1] + BACKHAUL_MS
        self._demand = Counter(request.content for request in snapshot.requests), context.demand
        self._placed = list(still_placed(snapshot, context.placement).values())
        self.held: dict[str, dict[int, float]] = defaultdict(dict)
        """By content and by station where it is placed, the share that is there already."""
        for station, names in enumerate(self._placed):
            for name in names:
                self.held[name][station] = context.held.get(self._stations[station].id, {}).get(name, 0.0)
        self._worth_ms: dict[str, dict[int, float]] = defaultdict(dict)
        self._rooms: dict[int, dict[float, Room]] = defaultdict(dict)
        self._displacing_ms: dict[tuple[int, str], float] = {}

    def placement(self) -> dict[str, list[str]]:
        return {
            station.id: names for station, names in zip(self._stations, self._placed, strict=True) if names
        }

    def segments(self, name: str) -> float:
        return max(1.0, self._contents[name].size_mb / self._segment_mb)

    def hosts(self, name: str, costs: Costs, most: int | None = None) -> list[int]:
        """The stations that could take a new copy, cheapest first by `costs`."""
        content, found = self._contents[name], list[int]()
        for index in np.argsort(costs[: len(self._stations)], kind="stable").tolist():
            station = self._stations[index]
            if costs[index] >= UNREACHABLE_MS or len(found) == (most or _NEARBY):
                break
            if index not in self.held[name] and may_keep(station.id, station.storage_mb, content):
                found.append(index)
        return found

    def gains_ms(self, name: str, stations: list[int], without: int | None = None) -> list[float]:
        """What a whole copy at each station would spare future requests, beside the other copies."""
        nearest_ms = self._from_origin_ms
        for station, share in self.held[name].items():
            if station != without:
                # A part of a copy is made whole by its next reader, at the origin's price.
                completing_ms = (1 - share) * BACKHAUL_MS / max(1.0, self._expected(name))
                completing_ms *= not self._reading_ms(station, name, False)
                nearest_ms = np.minimum(nearest_ms, self._distance_ms[station] + completing_ms)
        spared_ms = np.maximum(nearest_ms - self._distance_ms[stations], 0).sum(axis=1) / len(nearest_ms)
        return list((spared_ms * self._expected(name) * self.segments(name)).tolist())

    def worth_ms(self, station: int, name: str) -> float:
        """What future requests would lose with this copy, were it whole."""
        if station not in self._worth_ms[name]:
            self._worth_ms[name][station] = self.gains_ms(name, [station], without=station)[0]
        return self._worth_ms[name][station]

    def room(self, station: int, name: str) -> Room:
        """The cheapest way to fit the content, when an evicted copy may move to another station."""

        def cost_ms(station: int, other: str) -> float:
            return min((self._displaced_ms(station, other), *self._swaps_ms(station, other, name)))

        return self._room(station, self._contents[name].size_mb, cost_ms)

    def place(self, station: int, name: str, room: Room) -> None:
        """Add a copy. Each one that it evicts moves elsewhere, if that beats dropping it.

        The copy counts as whole, since it is pulled at once, unless a queue holds it up.
        """
        homes = [(other, self._loss_ms(station, other), self.held[other][station]) for other in room.evicted]
        for other in room.evicted:
            self._remove(station, other)
        self._add(station, name, 0.0 if any(self._slow(s, station) for s in self.held[name]) else 1.0)
        for other, loss_ms, share in sorted(homes, key=lambda home: -home[1]):
            cost_ms, home = self._best_home(station, other, share, loss_ms)
            if cost_ms < loss_ms:
                for dropped in self._dropping_room(home, other).evicted:
                    self._remove(home, dropped)
                self._add(home, other, share)

    def _expected(self, name: str) -> float:
        # A lone snapshot has no history, but its open requests are demand too.
        return HORIZON * max(self._demand[0][name], self._demand[1].get(name, 0.0))

    def _add(self, station: int, name: str, share: float) -> None:
        self._placed[station].append(name)
        self.held[name][station] = share
        self.changed(name)

    def _remove(self, station: int, name: str) -> None:
        self.changed(name)
        self._placed[station].remove(name)
        del self.held[name][station]

    def changed(self, name: str) -> None:
        """The content's copies or readers are not what they were: forget what was worked out from them."""
        self._worth_ms.pop(name, None)
        for station in self.held[name]:
            self._rooms.pop(station, None)
            self._displacing_ms.pop((station, name), None)

    def _loss_ms(self, station: int, name: str) -> float:
        reading_ms = self._reading_ms(station, name, len(self.held[name]) == 1)
        return self.worth_ms(station, name) * (1.0 if reading_ms else self.held[name][station]) + reading_ms

    def _displaced_ms(self, station: int, name: str) -> float:
        if (station, name) not in self._displacing_ms:
            loss_ms = self._loss_ms(station, name)
            moving_ms, _ = self._best_home(station, name, self.held[name][station], loss_ms)
            self._displacing_ms[station, name] = min(loss_ms, moving_ms)
        return self._displacing_ms[station, name]

    def _swaps_ms(self, station: int, other: str, name: str) -> Iterator[float]:
        """The costs of `other` taking the place of an idle copy of `name`, which moves to the station."""
        for home in self.held[name]:
            room_mb = self._free_mb(home) + self._contents[name].size_mb
            if self._reading_ms(home, name, False) or home in self.held[other]:
                continue
            if self._slow(home, station) or self._slow(station, home):
                continue
            if may_keep(self._stations[home].id, room_mb, self._contents[other]):
                here_ms, there_ms = self.gains_ms(other, [station, home], without=station)
                # The new copy has been credited as one more, but it would be instead of the old.
                instead_ms = self.gains_ms(name, [station], without=home)[0] - self.worth_ms(home, name)
                credit_ms = self.gains_ms(name, [station])[0]
                carry_ms = float(self._distance_ms[station, home]) * self._carrying(other)
                yield (
                    max(0.0, here_ms - there_ms + credit_ms - instead_ms)
                    + carry_ms
                    + self._reading_ms(station, other, False)
                )

    def _carrying(self, name: str) -> float:
        return FILL_WEIGHT * self.segments(name)

    def _free_mb(self, station: int) -> float:
        return self._stations[station].storage_mb - sum(
            self._contents[c].size_mb for c in self._placed[station]
        )

    def _best_home(self, station: int, name: str, share: float, loss_ms: float) -> tuple[float, int]:
        """The cost of moving a copy whose dropping would cost `loss_ms`, and where to."""
        homes = [home for home in self.hosts(name, self._distance_ms[station]) if home != station]
        own_ms, *gains_ms = self.gains_ms(name, [station, *homes], without=station)
        reading_ms = self._reading_ms(station, name, False)
        carrying_ms = (self._distance_ms[station, homes] * share * self._carrying(name)).tolist()
        best = (np.inf, station)
        for home, gain_ms, carry_ms in zip(homes, gains_ms, carrying_ms, strict=True):
            cost_ms = max(0.0, own_ms - gain_ms) + carry_ms + reading_ms
            # Over a slow route, its segments would be evicted before they were across.
            if cost_ms < min(loss_ms, best[0]) and not self._slow(station, home):
                best = min(best, (cost_ms + self._dropping_room(home, name).cost_ms, home))
        return best

    def _dropping_room(self, station: int, name: str) -> Room:
        size_mb = self._contents[name].size_mb
        if size_mb not in self._rooms[station]:
            self._rooms[station][size_mb] = self._room(station, size_mb, self._loss_ms)
        return self._rooms[station][size_mb]

    def _room(self, station: int, size_mb: float, cost_ms: Callable[[int, str], float]) -> Room:
        """Evict what is worth least for its size, then take back what turns out to fit after all."""
        sizes_mb = {name: self._contents[name].size_mb for name in self._placed[station]}
        lacking_mb = size_mb - self._free_mb(station)
        if lacking_mb <= 0:
            return Room(0.0, ())
        costs_ms = {name: cost_ms(station, name) for name in sizes_mb}
        evicted = []
        for name in sorted(sizes_mb, key=lambda name: costs_ms[name] / min(sizes_mb[name], lacking_mb)):
            if lacking_mb > 0:
                evicted.append(name)
                lacking_mb -= sizes_mb[name]
        for name in sorted(evicted, key=lambda name: -costs_ms[name]):
            if lacking_mb + sizes_mb[name] <= 0:
                evicted.remove(name)
                lacking_mb += sizes_mb[name]
        return Room(sum(costs_ms[name] for name in evicted), tuple(evicted))
