"""The placement while a policy changes it, and the order in which LRU, LFU and SIEVE evict from it."""

import math
from collections import defaultdict
from typing import Any

from cellcache.controller.plan import Context, Copy
from cellcache.controller.policies.routing import may_keep, still_placed
from cellcache.topology.snapshot import Snapshot


class EvictingPlacement:
    """Contents are kept and evicted whole. `rule` is lru, lfu or sieve."""

    def __init__(self, snapshot: Snapshot, context: Context, rule: str) -> None:
        self._context, self._rule, self._library = context, rule, snapshot.library
        self.storage_mb = {station.id: station.storage_mb for station in snapshot.stations}
        self.placement = still_placed(snapshot, context.placement)
        """By station, its contents in the order in which they came."""
        self.copies: dict[str, list[str]] = defaultdict(list)
        """By content, the stations where it is placed."""
        for station, names in self.placement.items():
            for name in names:
                self.copies[name].append(station)
        self.busy: set[Copy] = set()
        """Copies that are being read, and so are not evicted."""
        self._too_large_mb: dict[str, float] = {}
        """By station, a size for which there was no room. Busy copies stay busy, so there will be none."""
        self.remember: dict[str, Any] = {}
        """For the policy's state. By station, it holds SIEVE's hand and visited contents."""

    def victims(self, station: str, name: str) -> list[str] | None:
        """The idle copies that would have to go for the content to fit. None if it cannot be placed."""
        content, placed = self._library[name], self.placement[station]
        if content.size_mb >= self._too_large_mb.get(station, math.inf):
            return None
        if not may_keep(station, self.storage_mb[station], content):
            return None
        free_mb = self.storage_mb[station] - sum([self._library[other].size_mb for other in placed])
        victims: list[str] = []
        for other in self._in_order(station) if free_mb < content.size_mb else ():
            victims.append(other)
            free_mb += self._library[other].size_mb
            if free_mb >= content.size_mb:
                break
        if free_mb >= content.size_mb:
            return victims
        self._too_large_mb[station] = content.size_mb
        return None

    def place(self, station: str, name: str, victims: list[str]) -> None:
        if victims and self._rule == "sieve":
            self._sweep(station, victims)
        for other in victims:
            self.placement[station].remove(other)
            self.copies[other].remove(station)
        self.placement[station].append(name)
        self.copies[name].append(station)
        self.busy.add((station, name))

    def admit(self, station: str, name: str) -> bool:
        """Have the content at the station, if it is there already or idle copies can make the room."""
        if name in self.placement[station]:
            self.busy.add((station, name))
        elif (victims := self.victims(station, name)) is not None:
            self.place(station, name, victims)
        else:
            return False
        return True

    def hit(self, station: str, name: str) -> None:
        """A new request has found the content at this source."""
        if self._rule == "sieve" and name in self.placement.get(station, ()):
            sieve = self.remember[station] = self._sieve(station)
            sieve["visited"] = sorted({*sieve["visited"], name}.intersection(self.placement[station]))

    def _in_order(self, station: str) -> list[str]:
        """The idle copies, from the first to be evicted to the last."""
        if self._rule == "sieve":
            # The hand spares each visited copy once, and so comes to those on its second round.
            order = sorted(self._from_hand(station), key=set(self._sieve(station)["visited"]).__contains__)
            return [name for name in order if (station, name) not in self.busy]
        idle = [name for name in self.placement[station] if (station, name) not in self.busy]
        used_s, demand = self._context.last_used_s.get(station, {}), self._context.demand
        if self._rule == "lfu":
            return sorted(idle, key=lambda name: (demand.get(name, 0.0), used_s.get(name, 0.0), name))
        return sorted(idle, key=lambda name: (used_s.get(name, 0.0), name))

    def _sieve(self, station: str) -> dict[str, Any]:
        return self.remember.get(station) or self._context.state.get(station) or {"hand": None, "visited": []}

    def _from_hand(self, station: str) -> list[str]:
        placed, hand = self.placement[station], self._sieve(station)["hand"]
        start = placed.index(hand) if hand in placed else 0
        return placed[start:] + placed[:start]

    def _sweep(self, station: str, victims: list[str]) -> None:
        """Move the hand past the last victim, clearing the visits of the idle copies that it passes."""
        placed, circle = self.placement[station], self._from_hand(station)
        visited, last = set(self._sieve(station)["visited"]), victims[-1]
        passed = circle if last in visited else circle[: circle.index(last)]
        visited -= {name for name in passed if (station, name) not in self.busy}
        newer = (name for name in placed[placed.index(last) :] if name not in victims)
        self.remember[station] = {"hand": next(newer, None), "visited": sorted(visited)}
