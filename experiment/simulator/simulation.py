"""A run without a network: the controller's own core, on the emulation's workload, in simulated time."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cellcache.controller.plan import Route
from cellcache.controller.planning.decide import Problem, decide
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.planning.static_network import layout_of
from cellcache.controller.policies.registry import Policy, load_policy
from cellcache.experiment.results.recorder import Recorder, Results
from cellcache.experiment.results.tables import (
    EventRow,
    FlowRow,
    IncidentRow,
    LatencyRow,
    LinkRow,
    PlanRow,
    Row,
)
from cellcache.experiment.simulator.caches import Caches
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.network import Network
from cellcache.experiment.simulator.users import Reader
from cellcache.topology.scenario.loading import for_policy
from cellcache.topology.scenario.spec import ORIGIN, Fault, Scenario
from cellcache.topology.world.world import Event, World

_REPLAN_AFTER_EVENTS = 0.3  # By then the probes have measured the radio links that a handover made.
_BATCH_ROWS = 10_000
_RESTART_S = 2.0  # Assumed for a controller that is killed.
_EXACT_PAIRS_PER_MS = 20
"""A deadline on the clock would make a run depend on the machine, so size stands in for it: `exact` gets
this many pairs of a station and a request for each millisecond of `planning.deadline_ms`."""


def simulate(
    scenario: Scenario,
    policy: str = "network-aware",
    out: Path | None = None,
    progress: Callable[[int], None] | None = None,
) -> Results:
    """Run a policy (a name or a .py file) on a scenario. The same seed gives the same results.

    They are also written to the folder `out`, if given. `progress` is told how many of the scenario's
    events are done. Raises RunError if the policy fails or one of its plans breaks a constraint.
    """
    chosen = load_policy(policy)
    world = World(for_policy(scenario, chosen.name))
    recorder = Recorder(out, world.scenario, chosen.name, "simulated")
    run = _Run(world, chosen, recorder.add)
    try:
        for event in world.events():
            if not run.play(event):
                break
            if recorder.unwritten() > _BATCH_ROWS:
                recorder.flush()
            if progress and event.index < world.scenario.events:
                progress(event.index + 1)
    except BaseException:
        run.interrupt()
        recorder.finish(interrupted=True)
        raise
    return recorder.finish(plans_too_large_for_exact=run.too_large)


class _Run:
    def __init__(self, world: World, policy: Policy, record: Callable[[Row], None]) -> None:
        self._world, self._scenario, self._policy, self._record = world, world.scenario, policy, record
        self._clock, self._network, self._core = Clock(), Network(world), NetworkState(layout_of(world))
        self._core.rtts = self._network
        self._caches = Caches(self._core, self._network, self._clock)
        self._readers: dict[str, Reader] = {}
        self._faults: list[Fault] = []
        self._paths: set[tuple[str, str, str, Route]] = set()
        self._closed_bytes = 0
        self._controller_back_s = 0.0
        self.too_large = 0
        policy.warm_up(self._core.problem(0.0, deadline=False).context.options)

    def play(self, event: Event) -> bool:
        """Run one event. False, instead, once the last request has ended."""
        clock, core, event_s = self._clock, self._core, self._scenario.event_s
        routes = [reader.request.route for reader in self._readers.values() if reader.request.route]
        for reader in [reader for reader in self._readers.values() if reader.over()]:
            self._close(reader)
        if event.index >= self._scenario.events and not self._readers:
            self._log_paths()
            return False
        watching = {reader.arrival.user for reader in self._readers.values()}
        for arrival in event.arrivals:
            core.open(arrival.id, arrival.user, arrival.content)
            request = core.memory.requests[arrival.id]
            self._readers[arrival.id] = Reader(
                arrival, request, self._scenario, self._caches, clock, self._record
            )
        users = dict.fromkeys(reader.arrival.user for reader in self._readers.values())
        moved = {user for user in users if core.attach(user, (cell.station for cell in event.cells[user]))}
        self._network.start_event(clock.now_s, event, users, routes)
        self._apply_faults(event.faults)

        self._plan()
        if moved & watching and self._network.links.first_estimate_s:
            clock.at(clock.now_s + _REPLAN_AFTER_EVENTS * event_s, self._plan)
        clock.run_until((event.index + 0.5) * event_s)
        self._sample(event)
        clock.run_until((event.index + 1) * event_s)
        delivered_bytes = self._closed_bytes + sum(r.delivered_bytes for r in self._readers.values())
        totals = (self._caches.origin_bytes, self._caches.fill_bytes, delivered_bytes)
        self._record(EventRow(event.index, clock.now_s, core.storage_use(), *totals, None))
        return True

    def interrupt(self) -> None:
        for reader in list(self._readers.values()):
            self._close(reader)

    def _close(self, reader: Reader) -> None:
        self._record(reader.row())
        self._closed_bytes += reader.delivered_bytes
        self._core.close(reader.arrival.id)
        del self._readers[reader.arrival.id]

    def _apply_faults(self, faults: list[Fault]) -> None:
        core, network, now_s = self._core, self._network, self._clock.now_s
        core.down_links, core.down_switches = network.down_links, network.down_switches
        core.down_servers = network.down_servers
        for fault in self._faults:
            if fault not in faults and fault.kind not in ("controller", "solver"):  # Those restart at once.
                self._record(IncidentRow(now_s, "repair", " ".join((fault.kind, *fault.target))))
        for fault in faults:
            if fault not in self._faults:
                self._record(IncidentRow(now_s, "fault", " ".join((fault.kind, *fault.target))))
                if fault.kind == "cache":
                    self._caches.wipe(fault.target[0])
                elif fault.kind == "controller":
                    self._controller_back_s = now_s + _RESTART_S
                    self._clock.at(self._controller_back_s, self._plan)
                elif fault.kind in ("link-silent", "probe"):
                    self._clock.at(now_s + network.silence_s + 0.001, self._plan)
        self._faults = faults

    def _plan(self) -> None:
        if self._clock.now_s < self._controller_back_s:
            return
        now_s = self._clock.now_s
        self._caches.report()
        problem = self._affordable(self._core.problem(now_s, deadline=False))
        decision = decide(self._policy, problem)
        self._core.adopt(now_s, decision)
        self._caches.follow_plan()
        plan = decision.plan
        counts = (len(problem.snapshot.requests), len(plan.rejected))
        self._record(PlanRow(now_s, self._policy.name, *counts, plan.objective, plan.bound, plan.solve_ms))
        self._log_paths()

    def _affordable(self, problem: Problem) -> Problem:
        context, pairs = problem.context, len(problem.snapshot.stations) * len(problem.snapshot.requests)
        if context.options.method != "exact":
            return problem
        if pairs <= _EXACT_PAIRS_PER_MS * self._scenario.planning.deadline_ms:
            return problem
        self.too_large += 1
        return replace(problem, context=replace(context, options=replace(context.options, method="fast")))

    def _log_paths(self) -> None:
        memory = self._core.memory
        paths = {("request", name, r.content, r.route) for name, r in memory.requests.items() if r.route}
        paths.update(
            ("fill", "", content, fill.route)
            for by_content in memory.fills.values()
            for content, fills in by_content.items()
            for fill in fills
        )
        for change, changed in (("add", paths - self._paths), ("remove", self._paths - paths)):
            for purpose, request, content, route in sorted(changed):
                self._record(FlowRow(self._clock.now_s, change, purpose, request, content, ">".join(route)))
        self._paths = paths

    def _sample(self, event: Event) -> None:
        """The mid-event measurements: a ping over each route, and the estimates of the links."""
        now_s, network, miss_rtt_ms = self._clock.now_s, self._network, self._scenario.simulation.miss_rtt_ms
        radio: dict[tuple[str, str], None] = {}
        for name, reader in self._readers.items():
            route, rtt_ms = reader.request.route or (), None
            if route and network.carries(route):
                flat = miss_rtt_ms is not None and route[0] == ORIGIN
                rtt_ms = miss_rtt_ms if flat else network.links.ping_ms(now_s, route)
                radio[route[-2], route[-1]] = None
            self._record(LatencyRow(event.index, name, route[0] if route else "", ">".join(route), rtt_ms))
        for link in self._world.links:
            busy = (link.a, link.b) in event.background or (link.b, link.a) in event.background
            rtt_ms = self._core.wired_rtt_ms(now_s, link.a, link.b)
            self._record(LinkRow(event.index, link.a, link.b, rtt_ms, int(busy)))
        for station, user in radio:
            self._record(LinkRow(event.index, station, user, network.estimate_ms(now_s, station, user), 0))
