"""One ping along the path that a request is on, from its user's own host."""

import asyncio
import json
from typing import Any

from cellcache.controller.common import clock
from cellcache.controller.common.protocol import OPENED_BY_API
from cellcache.emulation.agents.probe.ping import Pinger
from cellcache.emulation.run.testbed import Testbed
from cellcache.topology.errors import InputError


def ping_request(testbed: Testbed, request_id: str) -> dict[str, Any] | None:
    """Its `route`, and the `rtt_ms` or else the `reason`. None if it is not open."""
    state = json.loads(testbed.ask_controller("GET", "/api/v1/state")[2])
    request = next((found for found in state["requests"] if found["id"] == request_id), None)
    if request is None:
        return None
    if request["gateway"]:
        raise InputError(
            f"the path of {request_id} ends at a gateway; ping a request that its user reads itself"
        )
    if request_id.startswith(OPENED_BY_API):  # Nobody else speaks for it, so it would lapse.
        report = {"agent": "ping", "reading": [request_id]}
        testbed.ask_controller("POST", "/api/v1/reports", json.dumps(report).encode())
    if not request["route"]:
        return {"route": None, "rtt_ms": None, "reason": request["reason"] or "it has no route yet"}
    rtt_ms = asyncio.run(_measure(testbed, request["user"], request["address"]))
    return {"route": request["route"], "rtt_ms": rtt_ms, "reason": "no answer" if rtt_ms is None else None}


async def _measure(testbed: Testbed, user: str, address: str) -> float | None:
    """The switches know a path by the two addresses, so the echo takes the same flows as the content."""
    source = next(found.address for found in testbed.inventory.users if found.id == user)
    pinger = Pinger(testbed.network.pids[user], source)
    try:
        return await pinger.measure(address, clock.real_s(testbed.inventory.silence_s))
    finally:
        pinger.close()
