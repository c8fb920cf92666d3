"""The controller as a state machine: switches, agents and plans in; OpenFlow bytes and directives out.

It has no threads, sockets or clock. Every method is quick, and callers take turns.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cellcache.controller.inventory import Inventory
from cellcache.controller.openflow.flows import Wiring
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.controller.planning.rtt import link_key
from cellcache.controller.planning.stand_in import stand_in
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.policies.registry import policy_name
from cellcache.controller.protocol import Directives, Report
from cellcache.controller.service import state_file
from cellcache.controller.service.directives import Dispatcher
from cellcache.controller.service.journal import Journal
from cellcache.controller.service.metrics import Metrics
from cellcache.controller.service.reports import STOCK, Reports

_STAND_IN_S = 0.25  # How long a request with no working route waits for a plan.


class Service:
    def __init__(
        self, inventory: Inventory, policy: str, now_s: float, state_path: Path | None = None
    ) -> None:
        saved = state_file.load(state_path, inventory) if state_path else None
        self.inventory = inventory
        self.policy = saved.policy if saved else policy
        self.wiring = Wiring(inventory)
        self.journal = Journal()
        self.metrics = Metrics()
        self.core = NetworkState(inventory.layout(), saved.memory if saved else None, inventory.silence_s)
        self.intake = Reports(self.core, self.wiring, now_s, saved.owners if saved else {})
        self.dispatcher = Dispatcher(
            self.core, self.wiring, self.journal, inventory.silence_s / 2, saved.dispatched if saved else None
        )
        self.tables: dict[str, SwitchTable] = {}
        self.directives: Directives | None = None
        """None until the controller knows enough to improve on what agents were last told."""
        self.version = 0
        self.last_problem: Problem | None = None
        self._send: dict[str, Callable[[bytes], None]] = {}
        self._state_path = state_path
        self._digest = state_file.network_digest(inventory)
        self._saved_at: tuple[int, int] | None = None
        self._save_failed = False
        self._started_s = now_s
        self._awake = False
        self._down_ports: set[tuple[str, int]] = set()
        self._live: set[tuple[str, str]] = set()
        self._opened_s: dict[str, float | None] = dict.fromkeys(self.dispatcher.state.serving)
        self._plan_due_s = now_s
        self._untaken_s: float | None = None
        self._unplanned_s: float | None = None
        """When the first change came that the planner has not been given, and that no plan covers."""
        self._plan_outdated = True
        for request in self.core.memory.requests.values():
            request.reason = None  # The network that it was rejected on may be gone.
        if not saved:
            for user in inventory.users:
                self.core.attach(user.id, user.ports)
        self.dispatcher.follow_plan()

    # Switches

    def switch_up(self, switch: str, send: Callable[[bytes], None], ports_up: dict[int, bool]) -> None:
        self.tables[switch] = SwitchTable(switch, self.inventory.silence_s)
        self._send[switch] = send
        self._down_ports = {end for end in self._down_ports if end[0] != switch}
        self._down_ports.update((switch, port) for port, up in ports_up.items() if not up)

    def switch_down(self, switch: str) -> None:
        del self.tables[switch], self._send[switch]

    def port_changed(self, switch: str, port: int, up: bool) -> None:
        (self._down_ports.discard if up else self._down_ports.add)((switch, port))

    def switch_error(self, now_s: float, switch: str, detail: str) -> None:
        self.tables[switch].on_error()
        self.metrics.openflow_errors.inc()
        self.journal.incident(now_s, "openflow error", f"{switch}: {detail}")

    # Agents and stock clients

    def report(self, now_s: float, report: Report) -> bool:
        """True if it brought something that should not wait for the next routine step."""
        replan, moved = self.intake.take(now_s, report)
        self._plan_outdated |= moved
        if replan:
            self.replan()
        return replan or moved

    def open_stock_request(self, now_s: float, user: str, content: str) -> str:
        self.intake.check_request("request", user, content)
        self.intake.check_room(1)
        request_id = f"http.{self.core.memory.arrivals + 1}"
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
        self._plan_due_s, self._plan_outdated = 0.0, True

    def change_policy(self, now_s: float, policy: str) -> None:
        self.policy, self._saved_at = policy, None
        self.journal.incident(now_s, "policy changed", policy_name(policy))
        self.replan()

    def plan_is_due(self, now_s: float) -> bool:
        return self._awake and now_s >= self._plan_due_s

    def take_problem(self, now_s: float) -> Problem:
        # A little over the period, so that arrivals at that same period do not cause two plans each.
        self._plan_due_s = now_s + self.inventory.replan_s * 1.1
        self._unplanned_s, self._untaken_s = self._unplanned_s or now_s, None
        return self.core.problem(now_s)

    def adopt(self, now_s: float, policy: str, problem: Problem, decision: Decision) -> None:
        plan = decision.plan
        self.core.adopt(now_s, decision)
        self.last_problem, self._plan_outdated, self._unplanned_s = problem, True, self._untaken_s
        self.metrics.solve.observe(plan.solve_ms / 1000)
        figures: dict[str, Any] = {
            "objective": plan.objective,
            "bound": plan.bound,
            "solve_ms": plan.solve_ms,
        }
        counts = {"requests": len(problem.snapshot.requests), "rejected": len(plan.rejected)}
        self.journal.add(now_s, "plan", policy=policy, **counts, **figures)

    # The step

    def step(self, now_s: float) -> None:
        """Act on all that has happened. Call it soon after anything does, and several times a second."""
        self._watch(now_s)
        if self._awake:
            self._cover_for_planner(now_s)
        if self._plan_outdated:
            self._plan_outdated = False
            self.dispatcher.follow_plan()
        if self._awake:
            self.dispatcher.advance(now_s, self.tables, self.intake.using())
            self._publish(now_s)
        # Saved before anyone hears of it, so that a successor never removes a path that is in use.
        self._save(now_s)
        desired = self.dispatcher.desired()
        for switch, table in self.tables.items():
            if table.timed_out(now_s):
                self.metrics.openflow_errors.inc()
                self.journal.incident(now_s, "openflow timeout", f"{switch} did not answer; reading it again")
            if data := table.reconcile(now_s, desired[switch]):
                self._send[switch](data)

    def healthy(self) -> bool:
        """Every switch, link and server answers."""
        core, links = self.core, self.inventory.links
        lost = any((k.a, k.b) not in self._live and (k.b, k.a) not in self._live for k in links)
        return not (lost or core.down_switches or core.down_servers)

    def _watch(self, now_s: float) -> None:
        """Notice what has been lost or has come back."""
        core, silence_s, heard_s = self.core, self.inventory.silence_s, self.intake.server_heard_s
        before = self._live, core.down_switches, core.down_servers
        core.down_switches = {switch for switch in self.wiring.servers if switch not in self.tables}
        core.down_servers = {s for s in self.wiring.servers if now_s - heard_s.get(s, -1e9) > silence_s}
        core.down_links = {
            link_key(*link) for link, port in self.wiring.ports.items() if (link[0], port) in self._down_ports
        }
        for link in core.down_links:
            core.rtts.forget(*link)
        self._live = set(core.live_links(now_s))
        if self.intake.expire(now_s) or before != (self._live, core.down_switches, core.down_servers):
            self.replan()
        # Just after a start, silence only means that we have not listened for long.
        if not self._awake:
            read = all(table.known for table in self.tables.values())
            patience_s = 3 * silence_s if core.down_switches or not read else silence_s
            self._awake = (self.healthy() and read) or now_s - self._started_s > patience_s

    def _cover_for_planner(self, now_s: float) -> None:
        if self._plan_due_s == 0:
            self._untaken_s = self._untaken_s or now_s
            self._unplanned_s = self._unplanned_s or now_s
        overdue_s = now_s - (self._unplanned_s or now_s)
        if overdue_s > _STAND_IN_S:
            # A rejection stands unless the solver seems gone, rather than slow.
            self._plan_outdated |= stand_in(
                self.core, now_s, self._live, overdue_s > self.inventory.silence_s
            )

    def _publish(self, now_s: float) -> None:
        directives = self.dispatcher.directives(self._live)
        self._opened_s = {i: self._opened_s.get(i, now_s) for i in self.core.memory.requests}
        if directives != self.directives:
            self.directives, self.version = directives, max(self.version + 1, int(now_s * 1e6))
        for request_id in directives["routes"]:
            if (opened_s := self._opened_s.get(request_id)) is not None:
                self.metrics.setup.observe(now_s - opened_s)
                self._opened_s[request_id] = None

    def _save(self, now_s: float) -> None:
        revision = self.version, self.dispatcher.paths.revision
        if self._state_path is None or revision == self._saved_at:
            return
        self._saved_at = revision
        memory, owners = self.core.memory, self.intake.owners
        try:
            saved = state_file.Saved(1, self._digest, self.policy, memory, self.dispatcher.state, owners)
            state_file.save(self._state_path, saved)
            self._save_failed = False
        except OSError as error:  # Routing goes on; only a restart would suffer.
            if not self._save_failed:
                self.journal.incident(now_s, "state not saved", f"{self._state_path}: {error.strerror}")
            self._save_failed = True
