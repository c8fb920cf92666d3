"""Measured rates as steps: their units, how long each row of a log lasts, and what is doubtful in one."""

import re
from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.formats.sheet import heading_key

Floats = NDArray[np.float64]
Doubts = dict[str, str]
"""By its cure, each thing in one file that may not have been read as it was meant."""

MOST_ROWS = 20_000_000
MOST_MBPS, LONGEST_S = 100_000, 1e8
OUTAGE_MBPS = 0.01
"""A link that is slower than this for an event is out. No link can be shaped to less."""
_FASTEST_RADIO_MBPS = 2000  # As a mean. Millimetre waves reach more only for moments.
_BREAK_S = 10  # A log that is silent for longer has been paused.
_RATE = re.compile(
    r"(?:dl|downlink|download)?(?:rate|bitrate|bandwidth|throughput|capacity)?([kmg]?)(?:bps|bits)"
)


class RateTrace(NamedTuple):
    """Steps, one after another."""

    durations_s: Floats
    rates_mbps: Floats
    user: int | None = None
    """The user whose own it is, counted from 0."""

    @property
    def mean_mbps(self) -> float:
        return float(np.average(self.rates_mbps, weights=self.durations_s))


def rate_unit_mbps(heading: str) -> float | None:
    """What 1 stands for under this heading, if it is that of a downlink's rate."""
    if (key := heading_key(heading)) == "dlbitrate":  # G-NetTrack's.
        return 1e-3
    found = _RATE.fullmatch(key)
    if not found or re.search("Bps|B/s", heading):  # Those are bytes.
        return None
    return {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}[found[1]]


def checked_rate_mbps(mbps: float) -> float:
    if not 0 <= mbps <= MOST_MBPS:
        raise ValueError(f"a rate of {mbps:g} Mbit/s is not from 0 to {MOST_MBPS:,}; check it, and its unit")
    return mbps


def checked_s(duration_s: float) -> float:
    if not 0 <= duration_s <= LONGEST_S:
        raise ValueError(f"a step cannot last {duration_s:g} s; correct it")
    return duration_s


def usual_step_s(gaps_s: Floats) -> float:
    return float(median_low(gaps_s[gaps_s > 0].tolist() or [1.0]))


def in_pairs(rates: Floats) -> bool:
    return np.array_equal(rates[::2], rates[1::2])


def durations_from(gaps_s: Floats, rates_mbps: Floats) -> Floats:
    """Each row lasts until the next, and the last as long as is usual.

    A logger whose stamps repeat has a clock too coarse for its rows, so between pauses those share the time
    evenly. That is not so where each step has two rows, one for its start and one for its end.
    """
    if in_pairs(rates_mbps) and gaps_s[::2].all() and not gaps_s[1::2].all():
        return np.append(gaps_s, 0.0)
    usual_s = usual_step_s(gaps_s)
    durations_s = np.append(gaps_s, usual_s)
    pauses = pauses_in(durations_s)
    for stretch in np.split(durations_s, np.ravel([pauses, pauses + 1], order="F")):
        if not stretch.all():
            stretch[:] = stretch.mean() or usual_s
    return durations_s


def pauses_in(durations_s: Floats) -> NDArray[np.intp]:
    """The rows after which nothing was measured for far longer than is usual."""
    return np.flatnonzero(durations_s > max(_BREAK_S, 3 * usual_step_s(durations_s)))


def without_pauses(durations_s: Floats, is_log: bool, doubts: Doubts) -> Floats:
    """A log goes straight on after a pause. In a plan that somebody wrote, a long step may be meant."""
    if not len(pauses := pauses_in(durations_s)):
        return durations_s
    silent = f"for {durations_s[pauses].sum():,.0f} s it has no rows"
    if is_log:
        cure = "to hold a rate for that long, give duration_s in place of the times"
        doubts[cure] = f"{silent}, and that time is left out"
        durations_s = durations_s.copy()
        durations_s[pauses] = usual_step_s(durations_s)
    elif len(pauses) <= len(durations_s) / 5:
        cure = "if nothing was measured then, close the gap, and if it is meant, give duration_s"
        doubts[cure] = f"{silent}, and the rate before holds for that time"
    return durations_s


def doubt_unreal_rates(traces: Iterable[RateTrace], doubts: Doubts) -> None:
    for trace in traces:
        if trace.mean_mbps > _FASTEST_RADIO_MBPS or 0 < trace.mean_mbps < OUTAGE_MBPS:
            found = f"{trace.mean_mbps:,.4g} Mbit/s for {trace.durations_s.sum():,.0f} s"
            doubts["check its units"] = f"no radio gives a mean of {found}"
