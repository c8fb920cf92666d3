"""The three kinds of plain proxies. They heed no link's load, and differ in whom a miss is asked of."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.plan import Context, Plan
from cellcache.controller.policies.by_pieces.standing import Standing
from cellcache.topology.snapshot import Snapshot

_CHOICES = {"eviction": ("lfu", "lru"), "cell": ("least-busy", "strongest")}
"""`lfu` keeps the titles that are asked for most. `least-busy` weighs a cell's signal by its viewers."""


class Proxies:
    """A policy. `ways_to` is given a Standing, a station and the values of the `own_params`."""

    def __init__(self, ways_to: Callable[..., list[Way]], hashed: bool = False, **own_params: Any) -> None:
        self.PARAMS = {name: choices[0] for name, choices in _CHOICES.items()} | own_params
        self._ways_to, self._hashed, self._own_params = ways_to, hashed, own_params

    def check_params(self, params: Mapping[str, Any]) -> None:
        for name, choices in _CHOICES.items():
            if params[name] not in choices:
                raise ValueError(f"{name} is {params[name]!r}; choose {' or '.join(choices)}")

    def plan(self, snapshot: Snapshot, context: Context) -> Plan:
        standing, params = Standing(snapshot, context), self.PARAMS | dict(context.params)
        ways = standing.for_each_cache(self._ways_to, *(params[name] for name in self._own_params))
        homes = _homes(tuple(context.whole.items()), tuple(standing.caches.items())) if self._hashed else {}
        cells: dict[str, str] = {}
        viewers: Counter[str] = Counter()
        for request in snapshot.requests if params["cell"] == "least-busy" else ():
            shares_mbps = {
                cell: context.radio_mbps.get((cell, request.user), 1.0) / (1 + viewers[cell] / 2)
                for cell in standing.cells(request)
            }
            if shares_mbps:
                cell = cells[request.id] = max(shares_mbps, key=shares_mbps.__getitem__)
                viewers[cell] += 1
        worth = dict(context.demand) if params["eviction"] == "lfu" else {}
        return standing.plan(Pieces({s: list(own) for s, own in ways.items()}, homes, worth), cells)


def _towards_origin(standing: Standing, station: str) -> list[Way]:
    """A miss goes to the next cache towards the origin, and each on the way keeps a copy."""
    if not (route := standing.from_origin(station)):
        return []
    parents = [hop for hop, node in enumerate(route[:-1]) if node in standing.caches]
    return [Way(route[hop:], through=True) for hop in (*parents[-1:], 0)]


def _from_homes(standing: Standing, station: str) -> list[Way]:
    """As in a CDN's cluster, each segment has one home. Any station may be it, so each is a way."""
    routes = [*standing.from_others(station), standing.from_origin(station)]
    return [Way(route, through=True) for route in routes if route]


@lru_cache(maxsize=4)
def _homes(
    contents: tuple[tuple[str, int], ...], caches: tuple[tuple[str, float], ...]
) -> dict[str, dict[str, int]]:
    """It is rendezvous hashing, weighted by storage, so a cache that is lost moves only its own segments."""
    homes: dict[str, dict[str, int]] = {station: {} for station, _ in caches}
    for content, whole in contents if caches else ():
        draws = []
        for station, storage_mb in caches:
            digest = hashlib.shake_128(f"{station} {content}".encode()).digest(4 * whole.bit_length())
            draws.append(-np.log((np.frombuffer(digest, "<u4") + 0.5) / 2**32) / storage_mb)
        for segment, home in enumerate(np.argmin(draws, axis=0).tolist()):
            masks = homes[caches[home][0]]
            masks[content] = masks.get(content, 0) | 1 << segment
    return homes


RIVALS = {
    "proxies": Proxies(_towards_origin),
    "sibling-proxies": Proxies(Standing.sibling_ways, parent=True),
    "hashed-proxies": Proxies(_from_homes, hashed=True),
}
