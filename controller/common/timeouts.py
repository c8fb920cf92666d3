"""How long the controller and the agents wait for things, in one table."""

from functools import cache
from typing import NamedTuple

from cellcache.controller.planning.rtt import SILENCE_S


class Timeouts(NamedTuple):
    """These values are for the default `silence_s`. A slower network raises that, and all grow with it."""

    # The controller
    barrier_s: float = 1.5
    """For a switch's answer, at the least."""
    drain_s: float = 0.75
    """A path stays this long after its last use, for the packets that are still on it."""
    listening_s: float = 1.5
    """After a start, silence means nothing until the controller has listened for this long."""
    switches_s: float = 4.5
    """After a start, for the switches to connect and show their tables."""
    solver_s: float = 1.5
    """A solver that has not answered by then seems gone, and not just slow."""
    lease_s: float = 6.0
    """For an agent's next report, before its requests are closed. They always get 15 s at least."""
    first_route_s: float = 4.5
    """For the route of a request that is opened through the API."""
    refusal_s: float = 1.5
    """Two hosts that were refused a path on demand cannot ask again for this long."""
    metering_s: float = 3.0
    """Between readings of the counters of a path on demand."""
    idle_path_s: float = 9.0
    """A path on demand that has carried nothing for this long is removed."""
    unreported_connection_s: float = 1.5
    """For a gateway to report a connection that has been given a path."""

    # Agents
    report_s: float = 1.5
    """For the controller's answer."""
    between_reports_s: float = 0.1875
    connect_s: float = 1.5
    silent_source_s: float = 3.0
    """A source that sends nothing for this long is given up."""
    segment_s: float = 7.5
    """For a segment outside an emulation: enough to lose a link, notice, and go round it."""
    restart_s: float = 4.5
    """A server that died stays down until the controller has noticed, and has moved its readers away."""

    # Gateways
    stock_segment_s: float = 15.0
    """For a stock client's next byte: enough to lose a source, notice, and fetch through another."""
    idle_request_s: float = 3.0
    """A stock client's request stays open this long after its last answer, and longer for a title."""
    keepalive_s: float = 15.0
    deaf_client_s: float = 30.0
    """A client that acknowledges nothing for this long has gone."""


@cache
def timeouts_for(silence_s: float) -> Timeouts:
    return Timeouts(*(seconds * silence_s / SILENCE_S for seconds in Timeouts()))
