"""Agents' reports, checked and turned into the core's knowledge."""

from collections.abc import Container
from dataclasses import dataclass, field

from cellcache.controller.common.measures import Outcomes, add_growth
from cellcache.controller.common.protocol import MOST_REQUESTS, OPENED_BY_API, Report, ReportedRequest
from cellcache.controller.common.timeouts import Timeouts
from cellcache.controller.openflow.flows import Wiring
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.service.gateways import Client
from cellcache.topology.errors import InputError

LEASE_S = 15.0
"""A request is closed when nobody has spoken for it for this long."""
STOCK = ""
"""The owner of the requests that were opened through the API. A gateway may speak for them."""
_MOST_AGENTS = 10_000


class Overloaded(InputError):
    """A limit on how much may be open at once."""


@dataclass
class _Agent:
    heard_s: float = 0.0
    sequence: int = 0
    using: frozenset[int] = frozenset()
    users: set[str] = field(default_factory=set)
    outcomes: dict[str, float] | None = None
    """Its totals so far. The first that it reports may have been counted before, so they add nothing."""


class Reports:
    def __init__(
        self, core: NetworkState, wiring: Wiring, now_s: float, owners: dict[str, str], timeouts: Timeouts
    ) -> None:
        self.owners = owners
        """By request, the agent that speaks for it."""
        self.server_heard_s: dict[str, float] = {}
        self.unrouted: dict[str, float] = {}
        """The requests that have yet to be given a route, each with the time at which its user asked."""
        self.clients: dict[str, frozenset[Client]] = {}
        """By station, its gateway's connections."""
        self._core = core
        self._wiring = wiring
        self._lease_s = max(LEASE_S, timeouts.lease_s)
        self._agents: dict[str, _Agent] = {}
        self._renewed_s = dict.fromkeys(owners, now_s)
        core.unprobed_users = set(wiring.users)

    def take(self, now_s: float, report: Report) -> tuple[bool, bool]:
        """Apply all of the report or none. Says whether to plan again, and whether attachments changed."""
        self._check(report)
        agent, core = self._agents.setdefault(report.agent, _Agent()), self._core
        # A report is overtaken only just. If low numbers go on, the agent's clock has stepped back.
        if report.sequence < agent.sequence and now_s - agent.heard_s < core.rtts.silence_s / 2:
            return False, False
        agent.heard_s, agent.sequence, agent.using = now_s, report.sequence, frozenset(report.using)
        agent.users.update(report.cells, (s.b for s in report.samples if s.b in self._wiring.users))
        core.unprobed_users -= agent.users
        core.viewings.radio_mbps.update(report.radio_mbps)
        self.clients.update(report.clients)
        if agent.outcomes is not None:
            add_growth(core.memory.outcomes, agent.outcomes, report.outcomes)
        agent.outcomes = {**(agent.outcomes or {}), **report.outcomes}

        ended = [i for i, owner in self.owners.items() if owner == report.agent and i not in report.requests]
        # A gateway may still speak for a request that the API has opened and closed.
        begun = {i: request for i, request in report.requests.items() if i not in self.owners}
        begun = {i: r for i, r in begun.items() if not (r.gateway and i.startswith(OPENED_BY_API))}
        for request_id in ended:
            self.close(request_id)
        for request_id, request in begun.items():
            self.open(now_s, request_id, request.user, request.content, report.agent)
            core.memory.requests[request_id].request_class = request.request_class
            if request.opened_s is not None:
                self.unrouted[request_id] = min(now_s, request.opened_s)
        regated = [i for i, request in report.requests.items() if i in self.owners and self._hear(i, request)]
        self._renewed_s.update((i, now_s) for i in (*report.requests, *report.reading) if i in self.owners)

        moved = {user for user, stations in report.cells.items() if core.attach(user, set(stations))}
        for sample in report.samples:
            taken_s = now_s if sample.taken_s is None else min(now_s, sample.taken_s)
            attached = sample.a in core.memory.cells.get(sample.b, ())
            wired = (sample.a, sample.b) in self._wiring.ports
            if (wired or attached) and now_s - taken_s < core.rtts.silence_s:
                core.rtts.record(taken_s, sample.a, sample.b, sample.rtt_ms)
        for server, masks in report.holdings.items():
            self.server_heard_s[server] = now_s
            if server != core.layout.origin:
                core.hold(server, masks)
        handed_over = any(request.user in moved for request in core.memory.requests.values())
        return bool(ended or begun or handed_over or regated), bool(moved)

    def open(self, now_s: float, request_id: str, user: str, content: str, owner: str) -> None:
        self._core.open(request_id, user, content)
        self.owners[request_id], self._renewed_s[request_id] = owner, now_s
        self.unrouted[request_id] = now_s

    def close(self, request_id: str) -> None:
        self._core.close(request_id)
        del self.owners[request_id], self._renewed_s[request_id]
        self.unrouted.pop(request_id, None)

    def expire(self, now_s: float) -> bool:
        """Forget silent agents and their requests. True if any request was closed."""
        self._agents = {
            name: agent for name, agent in self._agents.items() if now_s - agent.heard_s < self._lease_s
        }
        self._core.unprobed_users = set(self._wiring.users).difference(
            *(a.users for a in self._agents.values())
        )
        lapsed = [i for i, renewed_s in self._renewed_s.items() if now_s - renewed_s > self._lease_s]
        for request_id in lapsed:
            self.close(request_id)
        return bool(lapsed)

    def using(self) -> set[int]:
        return {label for agent in self._agents.values() for label in agent.using}

    def check_request(self, place: str, user: str, content: str) -> None:
        _known(place, user, self._wiring.users, "user")
        _known(place, content, self._core.contents, "content")

    def check_room(self, more: int) -> None:
        if len(self.owners) + more > MOST_REQUESTS:
            raise Overloaded(f"more than {MOST_REQUESTS} requests would be open; try again when some end")

    def _hear(self, request_id: str, reported: ReportedRequest) -> bool:
        """True if its gateway has changed."""
        request, viewings = self._core.memory.requests[request_id], self._core.viewings
        request.progress, gateway = reported.progress, viewings.gateway(request_id)
        if reported.segments:
            viewings.hear(request_id, request.content, reported.segments, reported.latest)
        if reported.gateway or reported.buffer_s is not None:
            viewings.set(request_id, gateway=reported.gateway, buffer_s=reported.buffer_s)
        if reported.bitrate_mbps is not None:
            viewings.set(request_id, bitrate_mbps=reported.bitrate_mbps)
        return gateway != reported.gateway

    def _check(self, report: Report) -> None:
        wiring = self._wiring
        if report.agent not in self._agents and len(self._agents) >= _MOST_AGENTS:
            raise Overloaded(f"more than {_MOST_AGENTS} agents are reporting; let one serve several nodes")
        self.check_room(sum(i not in self.owners for i in report.requests))
        for request_id, request in report.requests.items():
            self.check_request(f"requests.{request_id}", request.user, request.content)
            if request.request_class:
                _known(f"requests.{request_id}", request.request_class, self._core.layout.classes, "class")
            if request.gateway:
                _known(f"requests.{request_id}.gateway", request.gateway, wiring.servers, "station")
            owner = self.owners.get(request_id, report.agent)
            if owner != report.agent and not (owner == STOCK and request.gateway):
                raise InputError(f"requests.{request_id}: another agent has this id; choose a new one")
        for name in report.outcomes.keys() - Outcomes._fields:
            raise InputError(f"outcomes: there is no {name!r}; choose from {', '.join(Outcomes._fields)}")
        for user in report.radio_mbps:
            _known("radio_mbps", user, wiring.users, "user")
        for station in report.clients:
            _known("clients", station, wiring.servers, "station")
        for user, stations in report.cells.items():
            _known("cells", user, wiring.users, "user")
            for station in stations:
                _known(f"cells.{user}", station, wiring.servers, "station")
                if not wiring.user_port(user, station):
                    raise InputError(f"cells.{user}: {station} has no port for it; give it a radio_port")
        for index, sample in enumerate(report.samples):
            radio = sample.a in wiring.servers and sample.b in wiring.users
            if not radio and (sample.a, sample.b) not in wiring.ports:
                raise InputError(
                    f"samples[{index}]: no link joins {sample.a!r} and {sample.b!r}; "
                    "name a wired link, or a station and then a user"
                )
        for server, masks in report.holdings.items():
            _known("holdings", server, wiring.servers, "server")
            for content in masks:
                _known(f"holdings.{server}", content, self._core.contents, "content")


def _known(place: str, name: str, names: Container[str], kind: str) -> None:
    if name not in names:
        raise InputError(f"{place}: the inventory has no {kind} {name!r}; correct the name or add it there")
