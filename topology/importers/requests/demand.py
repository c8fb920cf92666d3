"""Turning a request log into a scenario's library, storage and arrivals."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.errors import InputError
from cellcache.topology.importers.draft import Draft, rounded
from cellcache.topology.importers.requests.log import RequestLog
from cellcache.topology.importers.users.placing import natural_order
from cellcache.topology.scenario.capacity import BUDGET_OPEN_REQUESTS, peak
from cellcache.topology.scenario.checks import MAX_USERS
from cellcache.topology.scenario.side_files import ANY_USER
from cellcache.topology.world.network import build_network

MAX_EVENTS = 1_000_000
DEFAULT_STORAGE_SHARE = 0.4
_PEAK_OPEN = 1.5 * BUDGET_OPEN_REQUESTS  # What Poisson arrivals at the budget's mean reach in a run.
_MAX_STRETCH = 20
_MOSTLY_EMPTY = 0.8


@dataclass(frozen=True)
class DemandPeaks:
    peak_open_mb: float
    """The most that is being read at once."""
    largest_mb: float
    busiest_user_share: float


def spread(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Requests that share a time stamp, spread over the clock's tick: a coarse clock is no burst."""
    stamps, first, inverse, counts = np.unique(
        np.round(times_s - times_s[0], 6), return_index=True, return_inverse=True, return_counts=True
    )
    tick_s = np.diff(stamps).min() if len(stamps) > 1 else 1.0
    return np.asarray(stamps[inverse] + (np.arange(len(times_s)) - first[inverse]) / counts[inverse] * tick_s)


def _events(offsets_s: NDArray[np.float64], span_s: float) -> NDArray[np.int64]:
    return (offsets_s / span_s + 1e-6).astype(np.int64)


def choose_span_s(offsets_s: NDArray[np.float64], duration_events: int) -> float:
    """The seconds of the log that one event stands for: the budget's load, or less where it has bursts."""
    length_s = float(offsets_s[-1]) * len(offsets_s) / max(len(offsets_s) - 1, 1) or 1.0
    span_s = min(length_s / len(offsets_s) * BUDGET_OPEN_REQUESTS / duration_events, length_s)
    shortest_s = length_s / (MAX_EVENTS - 1)
    least_s = max(span_s / _MAX_STRETCH, shortest_s)
    while span_s > least_s and peak(_events(offsets_s, span_s), duration_events) > _PEAK_OPEN:
        span_s *= 0.85
    return max(rounded(span_s), rounded(shortest_s, up=True))


def without_silences(offsets_s: NDArray[np.float64], max_gap_s: float) -> NDArray[np.float64]:
    return np.concatenate([[0], np.cumsum(np.minimum(np.diff(offsets_s), max_gap_s))])


def _empty_share(offsets_s: NDArray[np.float64], span_s: float) -> float:
    events = _events(offsets_s, span_s)
    return float(1 - (np.count_nonzero(np.diff(events)) + 1) / (events[-1] + 1))


def emptiness(offsets_s: NDArray[np.float64], span_s: float, duration_events: int, alone: bool) -> list[str]:
    """A warning if hardly any event has an arrival. `alone` is whether the log alone sets the clock."""
    share = _empty_share(offsets_s, span_s)
    if share < _MOSTLY_EMPTY or offsets_s[-1] / span_s < 100:
        return []
    gaps_s = np.diff(offsets_s)
    cure = f"pass --event-span-s {rounded(2 * gaps_s.mean(), up=True):.10g} for fewer, fuller events"
    for gap_s in np.quantile(gaps_s[gaps_s > 0], [0.999, 0.99, 0.9, 0.5, 0], method="lower") if alone else ():
        shorter_s = without_silences(offsets_s, gap_s := rounded(gap_s, up=True))
        shorter_span_s = choose_span_s(shorter_s, duration_events)
        if _empty_share(shorter_s, shorter_span_s) < 0.5:
            count = int(_events(shorter_s, shorter_span_s)[-1]) + 1
            cure = (
                f"--max-gap-s {gap_s:.10g} compresses the log to {count:,} events, by shortening its silences"
            )
            break
    return [f"{math.floor(share * 100)}% of the {int(offsets_s[-1] / span_s) + 1:,} events are empty; {cure}"]


def _users(draft: Draft, log: RequestLog, moving: Mapping[str, int], limit: int | None) -> NDArray[np.int64]:
    """Each request's user. `limit` is None when other files have fixed who the users are."""
    if not log.user_names:
        draft.account.assumed.append("the log names no users, so each request goes to a random one")
        return log.users
    if limit is not None:
        count = min(len(log.user_names), limit, MAX_USERS)
        draft.change({"users.count": count, "users.positions": list(draft.scenario.users.positions[:count])})
    count = draft.scenario.users.count
    numbers = np.full(len(log.user_names) + 1, ANY_USER)  # The last entry is for ANY_USER itself.
    strangers = [index for index in natural_order(log.user_names) if log.user_names[index] not in moving]
    numbers[:-1] = [moving.get(name, 0) for name in log.user_names]
    taken = set(numbers[:-1][[name in moving for name in log.user_names]].tolist())
    free = np.array([user for user in range(count) if user not in taken] or range(count))
    numbers[strangers] = free[np.arange(len(strangers)) % len(free)]
    if matched := len(log.user_names) - len(strangers):
        draft.account.assumed.append(
            f"users of the log that are the moving users of the same name: {matched:,}"
        )
    if strangers:
        draft.account.assumed.append(
            f"{len(strangers):,} users of the log are dealt, by name, to {len(free):,} of the scenario"
            + (" (--max-users)" if limit is not None and len(strangers) > count else "")
        )
    return numbers[log.users]


def _storage(draft: Draft, sizes_mb: NDArray[np.float64], share: float) -> None:
    network = draft.scenario.network
    present_mb = sum(site.storage_mb for site in build_network(draft.scenario)[0])
    if not present_mb or any(station.storage_mb for station in network.stations):
        draft.account.assumed.append("the stations keep the storage that the base scenario gives them")
        return
    factor = share * float(sizes_mb.sum()) / present_mb
    factor = max(factor, float(np.median(sizes_mb)) / (network.small_storage_mb or network.macro_storage_mb))
    macro_mb, small_mb = (
        rounded(usual_mb * factor, up=True) if usual_mb else 0
        for usual_mb in (network.macro_storage_mb, network.small_storage_mb)
    )
    draft.change({"network.macro_storage_mb": macro_mb, "network.small_storage_mb": small_mb})
    total_mb = sum(site.storage_mb for site in build_network(draft.scenario)[0])
    draft.account.assumed.append(
        f"a macro cell stores {macro_mb:,.10g} MB and a small cell {small_mb:,.10g} MB, together "
        f"{total_mb / sizes_mb.sum():.0%} of the library (--storage-share); "
        f"{int((sizes_mb > small_mb).sum()):,} contents fit no small cell"
    )


def _rows(
    events: NDArray[np.int64], users: NDArray[np.int64], log: RequestLog
) -> Iterator[tuple[int, str, str]]:
    for start in range(0, len(events), 100_000):
        columns = (column[start : start + 100_000].tolist() for column in (events, users, log.contents))
        for event, user, content in zip(*columns, strict=True):
            yield event, "" if user == ANY_USER else f"ue{user + 1}", log.content_names[content]


def add_requests(
    draft: Draft,
    log: RequestLog,
    offsets_s: NDArray[np.float64],
    span_s: float,
    moving: Mapping[str, int],
    user_limit: int | None,
    storage_share: float,
) -> DemandPeaks:
    scenario, account = draft.scenario, draft.account
    if offsets_s[-1] / span_s >= MAX_EVENTS - 1:
        raise InputError(
            f"at {span_s:g} s an event the requests take over {MAX_EVENTS:,} events; raise --event-span-s"
        )
    events, sizes_mb = _events(offsets_s, span_s), log.sizes_mb
    if sizes_mb is None:
        sizes_mb = np.random.default_rng(scenario.seed).choice(
            scenario.library.sizes_mb, len(log.content_names)
        )
        choices = ", ".join(f"{size_mb:g}" for size_mb in scenario.library.sizes_mb)
        account.assumed.append(
            f"the log has no sizes (--column size=…), so each content's is drawn from {choices} MB"
        )
    users = _users(draft, log, moving, user_limit)
    _storage(draft, sizes_mb, storage_share)
    ranking = np.argsort(-np.bincount(log.contents), kind="stable")
    draft.side_files["library"] = zip(
        (log.content_names[index] for index in ranking), map(float, sizes_mb[ranking]), strict=True
    )
    draft.side_files["requests"] = _rows(events, users, log)
    draft.change({"events": int(events[-1]) + 1, "library.contents": []})
    duration = scenario.requests.duration_events
    account.assumed.append(
        f"each request reads its whole content over {duration} events; "
        f"at most {peak(events, duration):,.0f} are open at once"
    )
    read_mb = sizes_mb[log.contents]
    busiest_mb = np.bincount(users + 1, read_mb, minlength=2)[1:].max()
    return DemandPeaks(
        peak(events, duration, read_mb), float(sizes_mb.max()), float(busiest_mb / read_mb.sum())
    )
