"""The rates of a drive log, as radio traces that keep step with its movements."""

from collections.abc import Mapping

import numpy as np

from cellcache.topology.formats.dates import FROM_1990_S
from cellcache.topology.formats.rates import (
    Doubts,
    Floats,
    RateTrace,
    doubt_unreal_rates,
    durations_from,
    pauses_in,
    usual_step_s,
)
from cellcache.topology.importers.draft import Draft
from cellcache.topology.importers.users.movements import Movements
from cellcache.topology.scenario.rate_traces import rows_of


def add_rates(
    draft: Draft, moves: Movements, users: Mapping[str, int], start_s: float, span_s: float
) -> None:
    """`users` has the index of each mover who was kept. One event stands for `span_s` of the log."""
    if moves.rates_mbps is None:
        return
    traces, bounds = [], np.searchsorted(moves.users, np.arange(len(moves.user_names) + 1))
    doubts: Doubts = {}
    for mover, name in enumerate(moves.user_names):
        rows = np.arange(bounds[mover], bounds[mover + 1])
        rows = rows[~np.isnan(moves.rates_mbps[rows])]
        if name in users and len(rows):
            trace = _trace(moves.times_s[rows], moves.rates_mbps[rows], doubts)
            doubt_unreal_rates([trace], doubts)
            durations_s = trace.durations_s
            durations_s[0] += moves.times_s[rows[0]] - start_s
            durations_s *= draft.scenario.event_s / span_s
            traces.append(RateTrace(durations_s.round(9), trace.rates_mbps.round(9), users[name]))
    draft.account.warnings += [f"--mobility: {what}; {cure}" for cure, what in doubts.items()]
    if traces:
        draft.side_files["radio"] = rows_of(traces)
        draft.account.assumed.append(
            "each moving user's radio follows the rates in its rows, and a rate of 0 is an outage "
            "(--set radio.trace=null)"
        )


def _trace(times_s: Floats, rates_mbps: Floats, doubts: Doubts) -> RateTrace:
    """A pause must keep its length, as the movements do. No one sample can stand for it, so the mean does."""
    durations_s = durations_from(np.diff(times_s), rates_mbps)
    if not len(pauses := pauses_in(durations_s)):
        return RateTrace(durations_s, rates_mbps)
    cure = "to leave a pause out, import the parts of the log one by one"
    silent = f"for {durations_s[pauses].sum():,.0f} s no rate was measured"
    if times_s[0] < FROM_1990_S:  # With no real clock, it may be a plan that somebody wrote.
        doubts[cure] = f"{silent}, and the rate before holds for that time"
        return RateTrace(durations_s, rates_mbps)
    usual_s = usual_step_s(durations_s)
    silences_s, durations_s[pauses] = durations_s[pauses] - usual_s, usual_s
    mean_mbps = RateTrace(durations_s, rates_mbps).mean_mbps
    doubts[cure] = f"{silent}, so that time has the log's mean of {mean_mbps:.4g} Mbit/s"
    return RateTrace(
        np.insert(durations_s, pauses + 1, silences_s), np.insert(rates_mbps, pauses + 1, mean_mbps)
    )
