"""Consistent hashing, as CDNs pool their caches.

A hash of its name gives each content one home, and only that station keeps it. The hashing is the rendezvous
kind (Thaler and Ravishankar, 1998), weighted by storage: when a station is lost, only its contents move.
"""

import hashlib
import math

from cellcache.controller.plan import Candidate, Context, Plan, Route
from cellcache.controller.policies.routing import may_keep
from cellcache.controller.policies.serving import OneAtATime
from cellcache.topology.snapshot import Request, Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _Hashed(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return _Hashed(snapshot, context).candidates(request_id)


def _draw(name: str, station: str) -> float:
    """Exponentially distributed, and the same in every process."""
    digest = hashlib.blake2b(f"{name} {station}".encode(), digest_size=6).digest()
    return -math.log((int.from_bytes(digest, "big") + 1) / 2**48)


class _Hashed(OneAtATime):
    def serve(self, request: Request) -> Route | None:
        if self.is_new(request) and (home := self._home(request)):
            self.caches.hit(home, request.content)
            self.caches.admit(home, request.content)
        return self.from_pool(request)

    def _home(self, request: Request) -> str | None:
        content, storage_mb = self.library[request.content], self.caches.storage_mb
        able = [station for station in storage_mb if may_keep(station, storage_mb[station], content)]
        able.sort(key=lambda station: _draw(content.id, station) / storage_mb[station])
        return next((station for station in able if self.routes.route(station, request.user, content)), None)
