"""The simulated controller: the real core, and a model of the time that planning takes.

A plan is made from what is known when it is asked for, and comes into force after four steps: the agent's
report, the planning, the switches' flows and the directive to the users. Their times follow from the size of
the work, never from this machine's clock, so a seed gives the same results everywhere.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from cellcache.controller.caching.orders import Fill
from cellcache.controller.plan import Route
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.controller.planning.plan_time import is_too_large_for_exact, planning_s, without_deadline
from cellcache.controller.planning.state import NetworkState
from cellcache.experiment.results.tables import FlowRow, MetricRow, PlanRow, Row
from cellcache.experiment.simulator.caches import Caches
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.fitted import SET_UP_S

RESTART_S = 2.0
"""Assumed for a controller that is killed."""


class Control:
    def __init__(
        self,
        core: NetworkState,
        caches: Caches,
        clock: Clock,
        record: Callable[[Row], None],
        instant: bool,
    ) -> None:
        """If `instant`, plans take no time."""
        self._core, self._caches, self._clock = core, caches, clock
        self._record, self._instant = record, instant
        self._ways: dict[str, Mapping[str, Sequence[Fill]]] = {}
        self._paths: dict[str, set[tuple[str, str, Route]]] = {}
        """Each as a request, a content and a route. They go by station, and those of requests under ""."""
        self._back_s = 0.0
        self._busy = self._asked_again = False
        self.problem: Problem | None = None
        """What is to be planned now. The clock is paused until `submit` is given a decision for it."""
        self.awaiting: dict[Callable[[], None], None] = {}
        """Each is called once, when the next plan comes into force."""
        self.at_rest = False
        """The last plan had no request to serve, moved nothing and left nothing to fill."""
        self.heeds_rtts = True
        """False for a policy that goes by hops, which has no use for a new measurement."""
        self.too_large = 0

    def kill(self) -> None:
        self._back_s = self._clock.now_s + RESTART_S
        self._clock.at(self._back_s, self.plan)

    def hear(self) -> None:
        """Take the reports of the caches and the origin."""
        self._caches.report()
        self._core.memory.outcomes["origin_bytes"] = self._caches.origin_bytes

    def plan(self) -> None:
        """Ask for a plan: now or, if one is being made, after that one."""
        now_s = self._clock.now_s
        if now_s < self._back_s:
            return
        if self._busy:
            self._asked_again = True
            return
        self.hear()
        planning, problem = self._core.layout.planning, self._core.problem(now_s, copied=False)
        self.too_large += is_too_large_for_exact(planning, problem)
        self.problem = without_deadline(planning, problem)
        self._clock.paused = True

    def submit(self, decision: Decision) -> None:
        problem, now_s = self.problem, self._clock.now_s
        assert problem, "a decision answers a problem"
        self.problem, self._clock.paused = None, False
        plan, requests = decision.plan, len(problem.snapshot.requests)
        figures = (requests, len(plan.rejected), plan.objective, plan.bound, plan.solve_ms)
        self._record(PlanRow(now_s, decision.policy, *figures))
        for name, value in plan.metrics.items():
            self._record(MetricRow(now_s, name, float(value)))
        if self._instant:
            self._enforce(decision)
        else:
            self._busy = True
            takes_s = SET_UP_S + planning_s(self._core.layout.planning, problem, decision)
            self._clock.at(now_s + takes_s, partial(self._enforce, decision))

    def log_paths(self) -> None:
        requests = self._core.memory.requests
        paths = {
            "": {(i, request.content, request.route) for i, request in requests.items() if request.route}
        }
        for station, order in self._core.guide.orders.items():
            if order.ways != self._ways.get(station):
                self._ways[station] = order.ways
                paths[station] = {("", c, way.route) for c, ways in order.ways.items() for way in ways}
        before, now = set().union(*[self._paths.get(key, ()) for key in paths]), set().union(*paths.values())
        for change, changed in (("add", now - before), ("remove", before - now)):
            for request, content, route in sorted(changed):
                purpose = "request" if request else "fill"
                self._record(FlowRow(self._clock.now_s, change, purpose, request, content, ">".join(route)))
        self._paths |= paths

    def _enforce(self, decision: Decision) -> None:
        memory, plan, self._busy = self._core.memory, decision.plan, False
        placement = memory.placement
        self._core.adopt(self._clock.now_s, decision)
        self._caches.follow_plan()
        self.log_paths()
        self.heeds_rtts = not plan.fills_by_hops
        self.at_rest = not (plan.routes or plan.rejected or memory.fills) and placement == memory.placement
        awaiting, self.awaiting = self.awaiting, {}
        for call in awaiting:
            call()
        if self._asked_again:
            self._asked_again = False
            self.plan()
