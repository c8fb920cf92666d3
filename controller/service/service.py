"""The controller as a state machine: switches, agents and plans in; OpenFlow bytes and directives out.

It has no threads, sockets or clock. Every method is quick, and callers take turns.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.common.protocol import OPENED_BY_API, Report
from cellcache.controller.openflow.counters import FIRST_XID, Counters
from cellcache.controller.openflow.flows import Wiring
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.controller.planning.stand_in import StandIn
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.policies.registry import policy_name
from cellcache.controller.service import state_file
from cellcache.controller.service.directives import Board, Dispatcher
from cellcache.controller.service.gateways import Gateways
from cellcache.controller.service.journal import History, Journal, Metrics
from cellcache.controller.service.liveness import Liveness
from cellcache.controller.service.on_demand import OnDemand
from cellcache.controller.service.pairs import Pairs
from cellcache.controller.service.reports import STOCK, Reports
from cellcache.controller.service.timing import PlanTiming, Precedence

ROUTINE_S = 0.1
"""How often to look for silences and for idle paths."""
_STAND_IN_S = 0.25  # How long a request with no working route waits for a plan.


class Service:
    def __init__(
        self, inventory: Inventory, policy: str, now_s: float, state_path: Path | None = None
    ) -> None:
        saved = state_file.load(state_path, inventory) if state_path else None
        self.inventory, timeouts = inventory, inventory.timeouts
        self.policy = saved.policy if saved else policy
        self.wiring = Wiring(inventory)
        self.journal = Journal()
        self.metrics = Metrics()
        self.core = NetworkState(inventory.layout(), saved.memory if saved else None, inventory.rtt_table())
        self.intake = Reports(self.core, self.wiring, now_s, saved.owners if saved else {}, timeouts)
        self.dispatcher = Dispatcher(
            self.core, self.wiring, self.journal, timeouts.drain_s, saved.dispatched if saved else None
        )
        self.liveness = Liveness(self.core, self.wiring, now_s, timeouts)
        self.history = History(inventory, self.core)
        self.tables: dict[str, SwitchTable] = {}
        self.board = Board()
        self.last_problem: Problem | None = None
        self.step_due_s = now_s
        self._send: dict[str, Callable[[bytes], object]] = {}
        wanted = self.dispatcher.wanted
        self.pairs = Pairs(
            self.core, self.wiring, wanted, self.journal, self.tables, self._send, timeouts.drain_s
        )
        self.gateways = Gateways(self.core, self.wiring, self.pairs, self.intake.clients, timeouts)
        self.on_demand = OnDemand(inventory, self.wiring, wanted, self.tables, self.pairs, self.gateways)
        self._counters = (
            Counters(self.wiring, inventory.table, self.core.loads) if self.core.layout.titles else None
        )
        self._file = state_file.StateFile(state_path, inventory, self.journal) if state_path else None
        self._saved_at: tuple[int, int] | None = None
        self._routine_s = 0.0
        self._news = True
        """Something has been heard that may change what is alive."""
        self._untold = True
        """The directives may be out of date."""
        self._precedence = Precedence()
        self._timing = PlanTiming(now_s, inventory.replan_s)
        self._plan_outdated = True
        """The wanted paths may be out of date."""
        for request in self.core.memory.requests.values():
            request.reason = None  # The network that it was rejected on may be gone.
        if not saved:
            for user in inventory.users:
                self.core.attach(user.id, user.ports)
        self.dispatcher.follow_plan()

    # Switches

    def switch_up(self, switch: str, send: Callable[[bytes], object], ports_up: dict[int, bool]) -> None:
        inventory = self.inventory
        self.tables[switch] = SwitchTable(
            switch, inventory.table, inventory.timeouts.barrier_s, self.journal.incident
        )
        self._send[switch], self._news = send, True
        self.liveness.set_ports(switch, ports_up)

    def switch_down(self, switch: str) -> None:
        del self.tables[switch], self._send[switch]
        self._news = True

    def port_changed(self, switch: str, port: int, up: bool) -> None:
        self.liveness.set_port(switch, port, up)
        self._news = True

    def switch_error(self, now_s: float, switch: str, xid: int, words: str) -> None:
        if not (self._counters and xid >= FIRST_XID):
            self.tables[switch].on_error(now_s, xid, words)
        elif self._counters.refused(switch):
            self.journal.incident(
                now_s, "openflow error", f"{switch} gives no counters, so no loads: {words}"
            )
        self.metrics.openflow_errors.inc()

    def statistics_came(self, now_s: float, switch: str, reply: Any) -> None:
        if self._counters and reply.xid >= FIRST_XID:
            self._counters.on_reply(now_s, switch, reply)
        else:
            self.tables[switch].on_flows(now_s, reply)

    # Agents and stock clients

    def report(self, now_s: float, report: Report) -> bool:
        """True if it brought something that should not wait for the next routine step."""
        had_failed = self.core.rtts.failure
        replan, moved = self.intake.take(now_s, report)
        if (failure := self.core.rtts.failure) and not had_failed:
            self.journal.incident(now_s, "estimator failed", failure)
        self._plan_outdated |= moved
        if replan:
            self.replan()
        return replan or moved

    def open_stock_request(self, now_s: float, user: str, content: str) -> str:
        self.intake.check_request("request", user, content)
        self.intake.check_room(1)
        request_id = f"{OPENED_BY_API}{self.core.memory.arrivals + 1}"
        self.intake.open(now_s, request_id, user, content, STOCK)
        self.replan()
        return request_id

    def close_stock_request(self, request_id: str) -> bool:
        if self.intake.owners.get(request_id) != STOCK:
            return False
        self.intake.close(request_id)
        self.replan()
        return True

    # Planning

    def replan(self) -> None:
        self._timing.ask()
        self._plan_outdated = self._news = True

    def change_policy(self, now_s: float, policy: str) -> None:
        self.policy, self._saved_at = policy, None
        self.journal.incident(now_s, "policy changed", policy_name(policy))
        self.replan()

    def plan_is_due(self, now_s: float) -> bool:
        return self.liveness.is_known and self._timing.is_due(now_s)

    def take_problem(self, now_s: float) -> Problem:
        if self._news:
            self._watch(now_s)
        self._timing.taken(now_s)
        return self.core.problem(now_s)

    def adopt(
        self, now_s: float, policy: str, problem: Problem, decision: Decision, timed: bool = True
    ) -> None:
        """Unless `timed`, the solver's time could not be measured."""
        plan = decision.plan
        self.core.adopt(now_s, decision)
        self._timing.planned()
        self.last_problem, self._plan_outdated = problem, True
        if timed:
            self.metrics.solve.observe(plan.solve_ms / 1000)
        figures: dict[str, Any] = {
            "objective": plan.objective,
            "bound": plan.bound,
            "solve_ms": plan.solve_ms if timed else None,
            "metrics": {name: float(value) for name, value in plan.metrics.items()},
        }
        counts = {"requests": len(problem.snapshot.requests), "rejected": len(plan.rejected)}
        self.journal.add(now_s, "plan", policy=policy, **counts, **figures)

    # The step

    def step(self, now_s: float) -> None:
        """Act on all that has happened. Call it whenever anything does, and at `step_due_s`."""
        others_wait = self._others_wait(now_s)
        if now_s >= self._routine_s and not others_wait:
            self._on_routine(now_s)
        elif self._news and self._watch(now_s):
            self._on_loss_or_repair(now_s)
        else:
            self._on_progress(now_s)
        # Saved before anyone hears of it, so that a successor never removes a path that is in use.
        self._save(now_s)
        others_wait = others_wait and self._others_wait(now_s)
        self._program(now_s, others_wait and not self.board.parts.get("broken"))
        self.step_due_s = self._precedence.until_s if others_wait else self._routine_s

    def _on_routine(self, now_s: float) -> None:
        """Take figures, look for silences, and let idle paths go."""
        self._routine_s = now_s + ROUTINE_S
        self.history.follow(now_s)
        if self._counters:
            self._counters.ask(now_s, self._send)
        self._watch(now_s)
        if self.liveness.is_known:
            self.on_demand.review(now_s)
            self.pairs.sweep(now_s)
            self._untold |= self.gateways.review(now_s)
            self._untold |= self.dispatcher.sweep(now_s, self.tables, self.intake.using())
        self._on_loss_or_repair(now_s)

    def _on_loss_or_repair(self, now_s: float) -> None:
        """Cover for a plan that is overdue, and tell the agents at once."""
        if self._timing.overdue_s(now_s) > _STAND_IN_S:
            self._stand_in(now_s)
        self._on_progress(now_s, tell_at_once=True)

    def _on_progress(self, now_s: float, tell_at_once: bool = False) -> None:
        """Follow the latest plan as far as the switches have confirmed it."""
        if self._plan_outdated:
            self._plan_outdated, self._untold = False, True
            self.dispatcher.follow_plan(self.liveness.links)
        if not self.liveness.is_known:
            return
        self._timing.date_changes(now_s)
        self._untold |= self.dispatcher.advance(now_s, self.tables)
        self._untold |= self.pairs.advance(now_s)
        if self._untold and (tell_at_once or self._is_time_to_tell()):
            self._publish(now_s)
        for request_id in list(filter(self.can_start, self.intake.unrouted)):
            self.metrics.setup.observe(now_s - self.intake.unrouted.pop(request_id))

    def can_start(self, request_id: str) -> bool:
        """The request's route is published."""
        return request_id in self.board.parts.get("routes", ())

    def healthy(self) -> bool:
        return self.liveness.all_well(self.tables)

    def _watch(self, now_s: float) -> bool:
        """Notice what has been lost or has come back. True if anything has."""
        changed = self.intake.expire(now_s)
        changed |= self.liveness.look(now_s, self.tables, self.intake.server_heard_s)
        if changed:
            self.replan()
        self._news = False
        return changed

    def _stand_in(self, now_s: float) -> None:
        stand_in = StandIn(self.core, now_s, self.liveness.links)
        if mended := stand_in.mend_ways():
            self.journal.incident(now_s, "stand-in ways", f"to {', '.join(mended)}")
        # A rejection stands unless the solver seems gone, rather than slow.
        given = stand_in.give_routes(self._timing.overdue_s(now_s) > self.inventory.timeouts.solver_s)
        for request_id, route in given.items():
            detail = f"{request_id}: {'>'.join(route)}"
            self.journal.incident(now_s, "stand-in route", detail, request=request_id, route=route)
            self.metrics.stand_in_routes.inc()
        self._plan_outdated |= bool(mended or given)

    def _others_wait(self, now_s: float) -> bool:
        return self._precedence.follow(now_s, self.intake.unrouted.values())

    def _is_time_to_tell(self) -> bool:
        """A first route goes out at once. Other news goes out together, once the plan is in the switches."""
        if not self.dispatcher.lagging:
            return True
        return any(i in self.dispatcher.state.serving and not self.can_start(i) for i in self.intake.unrouted)

    def _publish(self, now_s: float) -> None:
        steering, self._untold = self.pairs.steering(), False
        users = {request.user for request in self.core.memory.requests.values()}
        watched = sorted(users.union(end["user"] for end in steering))
        more = {"watched": watched, "steering": steering, "moving_on": self.gateways.moving_on}
        self.board.post(now_s, self.dispatcher.directives(self.liveness.links) | more)

    def _save(self, now_s: float) -> None:
        revision = self.board.version, self.dispatcher.paths.revision
        if self._file and revision != self._saved_at:
            self._saved_at = revision
            self._file.save(now_s, self.policy, self.core.memory, self.dispatcher, self.intake.owners)

    def _program(self, now_s: float, new_only: bool) -> None:
        """Send each switch what it lacks, or only what new requests need."""
        wanted = self.dispatcher.wanted
        first = self.dispatcher.awaited(self.intake.unrouted) if new_only else {}
        changes = wanted.take_changes()
        for switch, table in self.tables.items():
            if switch in changes:
                table.check(changes[switch])
            if table.timed_out(now_s):
                self.metrics.openflow_errors.inc()
            if data := table.reconcile(
                now_s, wanted.flows[switch], first.get(switch, ()) if new_only else None
            ):
                self._send[switch](data)
