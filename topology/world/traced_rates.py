"""Radio rates that follow measured traces: which user has which, and its rate in each event."""

from collections.abc import Iterator
from itertools import count, pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.formats.rates import OUTAGE_MBPS
from cellcache.topology.scenario.rate_traces import read_rate_traces, usable
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.world.radio import RadioLink

_MOST_MBPS = 10_000


def at_traced_rate(links: tuple[RadioLink, ...], rate_mbps: float) -> tuple[RadioLink, ...]:
    """A trace already has the effect of distance in it. In an outage, the user is out of coverage."""
    if rate_mbps < OUTAGE_MBPS:
        return ()
    return tuple(link._replace(rate_mbps=round(float(rate_mbps), 6)) for link in links)


def traced_rates(scenario: Scenario, random: np.random.Generator) -> Iterator[NDArray[np.float64] | None]:
    """For each event, every user's mean rate over it, or None if no trace is for these users. Traces loop."""
    assert scenario.radio.trace, "only a scenario with a trace has traced rates"
    users = scenario.users.count
    if not (traces := usable(read_rate_traces(scenario.radio.trace), users)):
        yield from repeat(None)
    # The traces are dealt out in a shuffled order, so each is used about as often as any other.
    chosen = np.resize(random.permutation(len(traces)), users)
    shares = random.random(users) * (scenario.radio.trace_start == "random")
    for number, trace in enumerate(traces):
        if trace.user is not None:
            chosen[trace.user], shares[trace.user] = number, 0
    # The traces are laid end to end, so that one interpolation serves all the users.
    durations_s = np.concatenate([trace.durations_s for trace in traces])
    sent_mbit = durations_s * np.concatenate([trace.rates_mbps for trace in traces])
    times_s, totals_mbit = (np.concatenate([[0], np.cumsum(steps)]) for steps in (durations_s, sent_mbit))
    edges = np.cumsum([0, *(len(trace.durations_s) for trace in traces)])
    begins_s, lengths_s = times_s[edges][chosen], np.diff(times_s[edges])[chosen]
    loops_mbit = np.diff(totals_mbit[edges])[chosen]
    starts_s = np.floor(shares * lengths_s)  # Whole seconds, so that an outage of a second fills an event.

    def sent_by(event: int) -> NDArray[np.float64]:
        loops, within_s = np.divmod(starts_s + event * scenario.event_s, lengths_s)
        return np.asarray(loops * loops_mbit + np.interp(begins_s + within_s, times_s, totals_mbit))

    for before, after in pairwise(map(sent_by, count())):
        yield np.minimum((after - before) / scenario.event_s * scenario.radio.trace_scale, _MOST_MBPS)
