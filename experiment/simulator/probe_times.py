"""When the simulated probes are sent. They are numbered from 0, and all links are probed at once."""

from cellcache.topology.scenario.probes import USUAL_PERIOD_S, ProbesSpec


class ProbeTimes:
    def __init__(self, spec: ProbesSpec) -> None:
        self.interval_s = (spec.period_s or USUAL_PERIOD_S) / 2
        """The two ends of a link take turns."""

    def time_s(self, probe: int) -> float:
        return (probe + 0.5) * self.interval_s

    def after(self, time_s: float) -> int:
        return int(time_s / self.interval_s + 0.5)

    def between(self, start_s: float, end_s: float) -> range:
        return range(self.after(start_s), self.after(end_s))
