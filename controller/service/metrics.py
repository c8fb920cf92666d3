"""The Prometheus metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.link_rtt = Gauge(
            "cellcache_link_rtt_seconds", "Estimated RTT; absent when lost", ["a", "b"], registry=registry
        )
        self.solve = Histogram("cellcache_solve_seconds", "Time to plan", buckets=_SECONDS, registry=registry)
        self.setup = Histogram(
            "cellcache_route_setup_seconds",
            "Time from a request to its confirmed path",
            buckets=_SECONDS,
            registry=registry,
        )
        self.flows = Gauge("cellcache_flows", "Confirmed flows", ["switch"], registry=registry)
        self.requests = Gauge("cellcache_requests", "Open requests", registry=registry)
        self.stand_in_routes = Counter(
            "cellcache_stand_in_routes", "Routes given while a plan was overdue", registry=registry
        )
        self.openflow_errors = Counter(
            "cellcache_openflow_errors", "OpenFlow errors and missing replies", registry=registry
        )
