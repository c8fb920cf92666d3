"""The simulated origin and caches: they serve segments, and pull what they lack as their fills say."""

from collections.abc import Callable, Iterator
from functools import partial

from cellcache.controller.plan import Route
from cellcache.controller.planning.fills import Copy, Fill
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.store import Store, capacity_bytes
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.network import Network
from cellcache.topology.world.segments import segment_sizes

Done = Callable[[bool], None]
"""Told whether the segment came."""

_TIMEOUT_S = 1.0  # How long it takes to give up on a source that does not answer.


class Caches:
    def __init__(self, core: NetworkState, network: Network, clock: Clock) -> None:
        self._core, self._network, self._clock = core, network, clock
        self._origin, self._scale = core.layout.origin, core.layout.scale
        self._stores: dict[str, Store[bool]] = {
            station.id: Store(capacity_bytes(station.storage_mb, self._scale))
            for station in core.layout.stations
        }
        self._sizes: dict[float, list[int]] = {}
        self._real_sizes = core.layout.segment_sizes
        self._reported: dict[str, int] = {}
        self._pulling: dict[tuple[str, str, int], list[Done]] = {}
        self._moving: set[Copy] = set()
        self.origin_bytes = self.fill_bytes = 0

    def segment_sizes(self, content: str) -> list[int]:
        if self._real_sizes:
            return self._real_sizes[content]
        size_mb = self._core.contents[content].size_mb
        if size_mb not in self._sizes:
            self._sizes[size_mb] = segment_sizes(size_mb, self._scale)
        return self._sizes[size_mb]

    def report(self) -> None:
        """Tell the core what each cache holds, where that has changed."""
        for station, store in self._stores.items():
            if store.revision != self._reported.get(station):
                self._reported[station] = store.revision
                self._core.hold(station, store.masks())

    def wipe(self, station: str) -> None:
        self._stores[station].place(())

    def follow_plan(self) -> None:
        """Keep what the core has placed, and start its moves."""
        memory, leaving = self._core.memory, dict[str, set[str]]()
        for station, content in self._core.leaving():
            leaving.setdefault(station, set()).add(content)
        for station, store in self._stores.items():
            if station not in self._network.down_servers:
                store.place(memory.placement.get(station, ()), leaving.get(station, ()))
        for station, by_content in memory.fills.items():
            for content, fills in by_content.items():
                for fill in fills:
                    if fill.mode == "move" and (station, content) not in self._moving:
                        self._moving.add((station, content))
                        self._move(station, content, 0)

    def fetch(self, route: Route, content: str, index: int, done: Done, may_pull: bool = True) -> None:
        """The route's last node asks its first for a segment."""
        clock, network = self._clock, self._network
        if network.serves(route):
            reached_s = clock.now_s + network.links.ask_s(clock.now_s, route)
            clock.at(reached_s, partial(self._look_up, route, content, index, done, may_pull))
        else:
            self._answer(route, content, index, done, False)

    def _look_up(self, route: Route, content: str, index: int, done: Done, may_pull: bool) -> None:
        found = route[0] == self._origin or bool(self._stores[route[0]].get(content, index))
        if found or not may_pull:
            self._answer(route, content, index, done, found)
        else:
            self._pull(route[0], content, index, partial(self._answer, route, content, index, done))

    def _answer(self, route: Route, content: str, index: int, done: Done, found: bool) -> None:
        clock, network = self._clock, self._network
        if not network.serves(route):
            # A user who has left the cell knows so, and does not wait.
            clock.at(clock.now_s + _TIMEOUT_S * network.attached(route), partial(done, False))
            return
        size_bytes = self.segment_sizes(content)[index] if found else 0
        if route[0] == self._origin:
            self.origin_bytes += size_bytes
        network.links.send(route, size_bytes or 1, partial(done, found))

    def _fills(self, station: str, content: str) -> list[Fill]:
        return self._core.memory.fills.get(station, {}).get(content, [])

    def _pull(self, station: str, content: str, index: int, done: Done) -> None:
        """Try the fills in order. Everyone who wants the segment meanwhile shares the one pull."""
        key = (station, content, index)
        if key in self._pulling:
            self._pulling[key].append(done)
            return
        self._pulling[key] = [done]
        self._try_fills(key, iter(self._fills(station, content)), False)

    def _try_fills(self, key: tuple[str, str, int], fills: Iterator[Fill], found: bool) -> None:
        """`found` is the answer of the fill that was tried last."""
        station, content, index = key
        if found:
            size_bytes = self.segment_sizes(content)[index]
            self.fill_bytes += size_bytes
            self._stores[station].put(content, index, size_bytes, True)
        else:
            for fill in fills:
                if fill.mask >> index & 1:
                    then = partial(self._try_fills, key, fills)
                    self.fetch(fill.route, content, index, then, fill.mode == "through")
                    return
        for waiting in self._pulling.pop(key):
            waiting(found)

    def _move(self, station: str, content: str, start: int, _found: bool = True) -> None:
        """Pull the next segment of a move, from `start` on."""
        wanted = 0
        for fill in self._fills(station, content):
            wanted |= fill.mask if fill.mode == "move" else 0
        for index in range(start, wanted.bit_length()):
            if wanted >> index & 1 and not self._stores[station].get(content, index):
                self._pull(station, content, index, partial(self._move, station, content, index + 1))
                return
        self._moving.discard((station, content))
