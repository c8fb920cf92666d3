"""Whether the machine kept up, so that a run's timings are the network's and not the CPU's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import psutil

from cellcache.emulation.fidelity.calibration import LEAST_LINKS_IN_TOLERANCE, tolerance_ms
from cellcache.emulation.fidelity.drift import Drift

_LEAST_HEADROOM = 0.15
_NOTABLE_STEAL = 0.02
_MOST_EVENT_LATENESS = 0.1
_MOST_AGENT_LATENESS = 0.02
_MOST_DELAY_LINE_LATENESS_MS = 0.5
_LEAST_QUIET_IN_TOLERANCE = 0.75


def _cpu_seconds() -> tuple[float, float, float]:
    """Spare, taken by a hypervisor, and all. Niced work gives way to us, so it counts as spare."""
    times = psutil.cpu_times()
    return times.idle + times.iowait + times.nice, times.steal, sum(times) - times.guest - times.guest_nice


def _p95_ms(values_s: Sequence[float]) -> float:
    return float(np.percentile(values_s, 95)) * 1000 if values_s else 0.0


class Fidelity:
    def __init__(self, event_s: float, calibration: dict[str, float], drift: Drift) -> None:
        self.event_lateness_s: list[float] = []
        """From each event's nominal start until the links and the users had been told of it."""
        self.agent_lateness_s: list[float] = []
        """From a segment's being due until its user asked for it."""
        self._event_ms = event_s * 1000
        self._calibration = calibration
        self._drift = drift
        self._cpu_at_start = _cpu_seconds()

    def verdict(
        self,
        delay_line: dict[str, float],
        misshaped: list[str],
        quiet_links: Sequence[tuple[float, float]],
        troubles: list[str],
    ) -> dict[str, Any]:
        """`troubles` is anything else that spoils the figures."""
        spare, stolen, total = (
            now - then for now, then in zip(_cpu_seconds(), self._cpu_at_start, strict=True)
        )
        headroom = spare / total if total else 1.0
        event_ms, agent_ms = _p95_ms(self.event_lateness_s), _p95_ms(self.agent_lateness_s)
        line_ms, dropped = delay_line.get("late_p99_ms", 0), delay_line.get("dropped", 0)
        in_tolerance = self._calibration["links_in_tolerance"]
        held = [abs(rtt_ms - set_ms) <= tolerance_ms(set_ms) for rtt_ms, set_ms in quiet_links]
        quiet_share = sum(held) / len(held) if held else 1.0
        checks = [
            (
                quiet_share < _LEAST_QUIET_IN_TOLERANCE,
                f"during the run, links with no traffic kept their RTT only {quiet_share:.0%} of the time, "
                "so packets were waiting for the CPU",
            ),
            (
                headroom < _LEAST_HEADROOM,
                f"only {headroom:.0%} of the CPU was spare; lower the rates or the load",
            ),
            (event_ms > _MOST_EVENT_LATENESS * self._event_ms, f"events began {event_ms:.0f} ms late (p95)"),
            (agent_ms > _MOST_AGENT_LATENESS * self._event_ms, f"users asked {agent_ms:.0f} ms late (p95)"),
            (line_ms > _MOST_DELAY_LINE_LATENESS_MS, f"the delay line ran {line_ms:.2f} ms late (p99)"),
            (dropped > 0, f"the delay line could not keep up, and dropped {dropped:.0f} frames"),
            (bool(misshaped), f"{len(misshaped)} link directions do not read back from tc as they were set"),
            (
                in_tolerance < LEAST_LINKS_IN_TOLERANCE,
                f"only {in_tolerance:.0%} of idle links had their RTT within 0.3 ms or 10%; raise the RTTs",
            ),
        ]
        reasons = [*(reason for failed, reason in checks if failed), *troubles]
        steal = stolen / total if total else 0.0
        if reasons and steal > _NOTABLE_STEAL:
            reasons.append(f"this virtual machine's host took {steal:.0%} of its CPU time, which may be why")
        return {
            "ok": not reasons,
            "reasons": reasons,
            "cpu_headroom": headroom,
            "cpu_steal": steal,
            "event_late_p95_ms": event_ms,
            "agent_late_p95_ms": agent_ms,
            "quiet_links_in_tolerance": quiet_share,
            "delay_line": delay_line or None,
            "misshaped_links": len(misshaped),
            "calibration": self._calibration,
            "wired_overhead_ms": {"least": self._drift.least_ms, "most": self._drift.most_ms},
        }
