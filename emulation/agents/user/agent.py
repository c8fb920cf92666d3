"""User agents: they report cells and requests, probe their radio links, and download."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from cellcache.emulation.agents.node.controller_client import ControllerClient, Signal
from cellcache.emulation.agents.probe.agent import keep_probing
from cellcache.emulation.agents.transfer.library import library_of
from cellcache.emulation.agents.user.device import Device
from cellcache.emulation.agents.user.request import EmulatedRequest
from cellcache.experiment.results.reading import OutcomeCounter, Reading
from cellcache.experiment.results.tables import LatencyRow, Row
from cellcache.topology.scenario.viewing import ViewersSpec
from cellcache.topology.world.player import viewer_of
from cellcache.topology.world.workload import Arrival

_FIRST_PROBE_S = 0.008  # The longest that a request waits for its radio links' RTTs to go with it.
_PING_TRIES = 3


class Users:
    def __init__(
        self,
        controller: ControllerClient,
        pids: Mapping[str, int | None],
        emit: Callable[[Row], None],
        congestion_control: str | None = None,
        network: str | None = None,
    ) -> None:
        """`pids` has the users to act for, each with a process in its namespace, or None for ours.

        All that is for the prefix `network` is kept on an attached radio. Without it, only the
        gateway's address is, and the host's other routes are left alone.
        """
        inventory = controller.inventory
        self.requests: dict[str, EmulatedRequest] = {}
        self._controller = controller
        self._pids = pids
        self._outcomes = OutcomeCounter(emit)
        self._emit = self._outcomes.record
        self._library = library_of(inventory)
        self._devices = {
            user.id: Device(user, pids[user.id], congestion_control, inventory)
            for user in inventory.users
            if user.id in pids
        }
        self._homeward = network or inventory.router_address
        self._first_probes: set[tuple[str, str]] = set()
        """The radio links of new requests that have yet to answer."""
        self._probed = Signal()
        self._moved: set[str] = set()
        self._reported: dict[str, Any] = {}
        self._settled = True

    async def run(self) -> None:
        controller = self._controller
        await asyncio.gather(
            controller.keep_reporting(self.state),
            controller.keep_following(lambda _: self._follow()),
            keep_probing(controller.inventory.probe_period_s, lambda: self._probes(self._watched())),
        )

    def attach(self, radios: Mapping[str, dict[str, str | None]], cells: Mapping[str, list[str]]) -> None:
        """For the users named, set the attached radios, and the cells that they are staying in."""
        for user, attached in radios.items():
            self._devices[user].attach(attached, cells[user], self._homeward)
            self._moved.add(user)
        self._follow()

    def set_radio_rates(self, rates_mbps: Mapping[str, dict[str, float]]) -> None:
        """By user and cell, as a handset learns them from its signal."""
        for user, rates in rates_mbps.items():
            self._devices[user].radio_mbps = rates

    def refresh(self, user: str) -> None:
        """Call when the user's interfaces have changed."""
        self._devices[user].refresh()

    def open(self, arrival: Arrival, viewers: ViewersSpec, zero_s: float, start_s: float) -> EmulatedRequest:
        controller, library, device = self._controller, self._library, self._devices[arrival.user]
        segments, media = library.segments(arrival.content), library.media.get(arrival.content)
        viewer = viewer_of(arrival, segments, media, viewers, start_s, controller.inventory.duration_s)
        request = EmulatedRequest(Reading(arrival, viewer, self._emit, zero_s), device, controller, library)
        self.requests[arrival.id] = request
        self._first_probes.update((station, arrival.user) for station in device.cells)
        controller.opened(arrival.id, start_s)
        for station in device.cells:
            self._probe(arrival.user, station)
        return request

    def close(self, request_id: str) -> None:
        self._emit(self.requests.pop(request_id).row())

    @asynccontextmanager
    async def changing(self) -> AsyncIterator[None]:
        """The controller hears of all that is changed inside in one report, and so plans once."""
        self._settled = False
        try:
            yield
            if self._first_probes:
                await self._probed.wait(_FIRST_PROBE_S)
        finally:
            self._first_probes.clear()
            self._settled = True
            self._controller.report_now()

    async def sample(self, event: int) -> None:
        """Measure every open request's RTT, from the user to the source over the installed route."""
        await asyncio.gather(
            *(self._sample(event, order, one) for order, one in enumerate(self.requests.values()))
        )

    def state(self) -> dict[str, Any]:
        if self._controller.controller_is_new:
            self._moved.update(self._devices)
        if not self._settled:
            return self._reported
        routes = self._controller.directives["routes"].values()
        self._reported = {
            "cells": {user: self._devices[user].cells for user in self._moved},
            "requests": {request_id: request.reported() for request_id, request in self.requests.items()},
            "radio_mbps": {
                r.user: r.device.radio_mbps for r in self.requests.values() if r.device.radio_mbps
            },
            "outcomes": dict(self._outcomes.totals),
            "using": [route["path"] for route in routes if route["user"] in self._devices]
            + [path for request in self.requests.values() for path in request.using()],
        }
        self._moved = set()
        return self._reported

    def _watched(self) -> list[str]:
        users = {*self._controller.directives["watched"], *(r.user for r in self.requests.values())}
        return sorted(users.intersection(self._devices))

    def _probes(self, users: Iterable[str]) -> list[Callable[[], None]]:
        return [
            partial(self._probe, user, station) for user in users for station in self._devices[user].cells
        ]

    def _probe(self, user: str, station: str) -> None:
        device, controller = self._devices[user], self._controller
        if station in device.radios:
            device.pinger.send(
                controller.inventory.router_address,
                partial(self._heard, station, user),
                device.radios[station],
            )

    def _heard(self, station: str, user: str, rtt_ms: float) -> None:
        self._controller.sample(station, user, rtt_ms)
        if (station, user) in self._first_probes:
            self._first_probes.remove((station, user))
            if not self._first_probes:
                self._probed.fire()

    def _follow(self) -> None:
        directives = self._controller.directives
        # Where a request and a path on demand share an address, the switches follow the request.
        taken = {(route["user"], route["address"]) for route in directives["routes"].values()}
        for end in directives["steering"]:
            if end["user"] in self._devices and (end["user"], end["address"]) not in taken:
                self._devices[end["user"]].steer(end["address"], end["station"])
        for route in directives["routes"].values():
            if device := self._devices.get(route["user"]):
                device.steer(route["address"], route["route"][-2])
        for request in self.requests.values():
            request.review()

    async def _sample(self, event: int, order: int, request: EmulatedRequest) -> None:
        await asyncio.sleep(order % 100 / 1000)  # Apart, so that they do not measure each other.
        route, rtt_ms = request.route, None
        for _ in range(_PING_TRIES):
            if route and rtt_ms is None:
                route = request.route or route
                rtt_ms = await request.device.pinger.measure(
                    route["address"], self._controller.inventory.silence_s
                )
        nodes = route["route"] if route else [""]
        source = nodes[0] and (request.reading.holder or nodes[0])
        self._emit(LatencyRow(event, request.id, source, ">".join(nodes), rtt_ms))
