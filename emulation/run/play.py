"""One emulation, from start-up to its results: the clock that plays the world's events."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from cellcache.emulation.attach.registry import Running
from cellcache.emulation.fidelity.drift import Drift
from cellcache.emulation.fidelity.verdict import Fidelity
from cellcache.emulation.net.network import Progress
from cellcache.emulation.run.disturbances import Disturbances
from cellcache.emulation.run.job import Job
from cellcache.emulation.run.live_metrics import LiveMetrics
from cellcache.emulation.run.observer import Observer
from cellcache.emulation.run.testbed import Testbed
from cellcache.experiment.results.recorder import Recorder, Results
from cellcache.experiment.results.tables import TABLES, EventRow, IncidentRow, Row
from cellcache.topology.errors import RunError
from cellcache.topology.world.world import Event, World

_HANDOVER, _SAMPLE, _CLOSE = 0.3, 0.5, 0.8
"""How far into an event handovers finish, latency is sampled, and the event's row is written."""
_SUPERVISE_S = 0.05
_ROWS = {row_type.__name__: row_type for row_type in TABLES.values()}


class Stopped(Exception):
    """The user asked to stop."""


class Run:
    def __init__(self, job: Job, running: Running, stop: threading.Event, progress: Progress) -> None:
        """Builds and calibrates the network."""
        self.job = job
        self.world = World(job.scenario)
        self.tally = LiveMetrics()
        self.event = next(self.world.events())
        self.finished = False
        """The scenario has played to its end, and every request has too."""
        self.watchers: list[Callable[[Row], None]] = []
        self._stop = stop
        self._recorder = Recorder(job.results, job.scenario, job.policy, "emulated")
        self._verdict: dict[str, Any] | None = None
        started_s = time.monotonic()

        def heed(stage: str, done: int, total: int) -> None:
            if stop.is_set():
                raise Stopped
            progress(stage, done, total)

        self.testbed = Testbed(job, self.world, running, heed, self._hear)
        self._zero_s = time.monotonic() + 0.1
        self.startup_s = self._zero_s - started_s
        calibration, settling_s = self.testbed.calibration, self.testbed.inventory.silence_s
        self._drift = Drift(calibration["wired_overhead_ms"], calibration["radio_overhead_ms"], settling_s)
        self.fidelity = Fidelity(job.scenario.event_s, calibration, self._drift)
        self.conditions = Disturbances(self.testbed, self._note)
        self.observer = Observer(self.testbed, self._record, self._zero_s)

    def play(self, after_event: Callable[[], None]) -> None:
        """Until the scenario ends or, with `hold`, until asked to stop."""
        scenario = self.job.scenario
        for event in self.world.events():
            start_s = self._zero_s + event.index * scenario.event_s
            # Ahead of the event, since tc takes a while. Users learn of it when the event begins.
            with self.conditions.lock:
                self.testbed.links.move(event.cells, gently=True)
            self._wait_until(start_s)
            self._begin(event, start_s)
            self._wait_until(start_s + _HANDOVER * scenario.event_s)
            with self.conditions.lock:
                self.testbed.links.move(event.cells, gently=False)
            self.testbed.tell_users(event.cells)
            self._wait_until(start_s + _SAMPLE * scenario.event_s)
            self.testbed.users.tell(sample=event.index)
            self.observer.sample(event.index, self.conditions.flows)
            self._wait_until(start_s + _CLOSE * scenario.event_s)
            self._end(event)
            self._follow_drift()
            if not self.finished and event.index + 1 >= scenario.events and not self.tally.open_requests():
                self.finished, self.observer.playing, self._verdict = True, False, self._judge()
            after_event()
            if self.finished and not self.job.hold:
                return

    def finish(self) -> Results:
        """Keep what has been measured, however the run ended."""
        testbed = self.testbed
        verdict = self._verdict or self._judge()
        testbed.users.ask(3, stop=True)
        self._record(self._event_row(self.event.index + 1))
        self.observer.stop()
        if testbed.captures:
            testbed.captures.stop()
        setting = {"datapath": self.job.datapath, "runtime": self.job.runtime, "startup_s": self.startup_s}
        return self._recorder.finish(fidelity=verdict, interrupted=not self.finished, **setting)

    def _begin(self, event: Event, start_s: float) -> None:
        self.event = event
        self.conditions.follow(event)
        self.tally.requests["arrived"] += len(event.arrivals)
        arrivals = [asdict(arrival) for arrival in event.arrivals]
        self.testbed.tell_users(
            event.cells, event=event.index, arrivals=arrivals, zero_s=self._zero_s, start_s=start_s
        )
        if not self.finished:
            self.fidelity.event_lateness_s.append(time.monotonic() - start_s)

    def _end(self, event: Event) -> None:
        row = self._event_row(event.index)
        self.tally.end_event(row, sorted(self.conditions.flows))
        if not self.finished:
            self._record(row)
        self._recorder.flush()

    def _follow_drift(self) -> None:
        # Each reading counts once: none comes while the controller is away, or the network is held.
        drift, errors_ms, self.observer.quiet_errors_ms = self._drift, self.observer.quiet_errors_ms, []
        if drift.follow(time.monotonic(), errors_ms):
            with self.conditions.lock:
                self.testbed.links.correct_overheads(drift.wired_ms, drift.radio_ms)

    def _event_row(self, index: int) -> EventRow:
        self.testbed.servers.ask(self.job.scenario.event_s * (1 - _CLOSE) / 4, totals=True)
        state, counted = self.observer.state, self.tally.bytes
        return EventRow(
            index,
            time.monotonic() - self._zero_s,
            state.get("storage_use", 0.0),
            counted["origin_bytes"],
            counted["fill_bytes"],
            self.tally.delivered_bytes(),
            sum(server["flows"] for server in state.get("servers", ())),
        )

    def _wait_until(self, due_s: float) -> None:
        while True:
            self._supervise()
            left_s = due_s - time.monotonic()
            if self._stop.wait(max(0, min(left_s, _SUPERVISE_S))):
                raise Stopped
            if left_s <= _SUPERVISE_S:
                return

    def _supervise(self) -> None:
        testbed = self.testbed
        if self.observer.refusal:
            raise RunError(self.observer.refusal)
        if testbed.users.process.poll() is not None:
            raise RunError(
                f"the users' process died with their downloads; see {self.job.results}/logs/users.log"
            )
        for process in (testbed.controller, testbed.probes, testbed.servers):
            if process.revive():
                self._note("restarted", process.name)
                self.conditions.restate()

    def _judge(self) -> dict[str, Any]:
        testbed, troubles = self.testbed, []
        for process in testbed.processes:
            if process.crashes or process.has_raised():
                troubles.append(f"the {process.name} process crashed or raised; see logs/{process.name}.log")
        troubles += [
            f"switch {name} died" for name, switch in testbed.network.switches.items() if switch.has_died()
        ]
        if errors := self.observer.openflow_errors:
            troubles.append(f"switches sent {errors} OpenFlow errors; see incidents.csv")
        if failures := self.conditions.background.failures:
            troubles.append(f"iperf3 ended early {failures} times, so background traffic was missing")
        with self.conditions.lock:
            medium = testbed.links.medium
            return self.fidelity.verdict(
                medium.statistics(), medium.misshaped(), self.observer.quiet_links, troubles
            )

    def _hear(self, kind: str, value: Any) -> None:
        if kind == "totals":
            self.tally.bytes.update(value)
        elif kind == "lateness_s":
            self.fidelity.agent_lateness_s += value
        else:
            self._record(_ROWS[kind](*value))

    def _note(self, what: str, detail: str) -> None:
        self._record(IncidentRow(time.monotonic() - self._zero_s, what, detail))

    def _record(self, row: Row) -> None:
        self._recorder.add(row)
        self.tally.add(row)
        for watcher in self.watchers:
            watcher(row)
