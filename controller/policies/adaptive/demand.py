"""What `adaptive` expects of the requests to come, learned from those so far.

Each content has several fading counts of its requests. How well each count has foretold the arrivals decides
its weight, so the forecast follows recency where requests come in bursts, and frequency where they do not.
"""

import math
from typing import Any

from cellcache.controller.plan import Context
from cellcache.topology.snapshot import Snapshot

HALF_LIVES = (30, 300, 3000, 3000)
"""In arrivals. The last count leaves out a content's first request, since many never have a second."""
HORIZON = 120
"""A copy is valued by the requests for it among so many arrivals. It may stay far longer in a large cache,
but room that is lent to a reader's spare copy comes back about this soon."""

_SPANS = [life / math.log(2) * (1 - 0.5 ** (HORIZON / life)) for life in HALF_LIVES]
"""The horizon, less what each count fades over it."""
_LEARNING = 0.999  # What an arrival leaves of the earlier evidence.
_SWEEP, _FORGOTTEN = 1000, 0.25  # Every so many arrivals, the contents with counts below this are forgotten.
_CONTENT = "content "
_AT_FIRST: dict[str, Any] = {
    "arrivals": 0,
    "foretold": [0.2, 1.0, 2.0, 2.0],
    "evidence": 6.0,
    "unread": 0.0,
    "opened_s": {},
}


class Forecast:
    """`remember` holds the changes to the policy's state."""

    def __init__(self, snapshot: Snapshot, context: Context) -> None:
        self._context = context
        self._summary = summary = context.state.get("summary") or self._first_summary()
        self.remember: dict[str, Any] = {"summary": summary}
        before = summary["opened_s"]
        summary["opened_s"] = {r.id: before.get(r.id, context.now_s) for r in snapshot.requests}
        for request_id, opened_s in before.items():
            if request_id not in summary["opened_s"]:
                unread = max(0.0, 1 - (context.now_s - opened_s) / context.duration_s)
                summary["unread"] += (unread - summary["unread"]) / min(100, summary["arrivals"])
        for request in snapshot.requests:
            if request.id not in before:
                self._learn(request.content)
        self.unread: float = summary["unread"]
        """The share of a content that its viewer leaves unread, on average."""

        self._weights = [
            foretold / summary["evidence"] / max(total, 10) * span
            for foretold, total, span in zip(summary["foretold"], summary["totals"], _SPANS, strict=True)
        ]
        self._expected: dict[str, float] = {}

    def expected(self, name: str) -> float:
        """The requests for the content within the horizon."""
        if name not in self._expected:
            counts = self._counts(name) or self._inherited(name)
            self._expected[name] = sum([w * count for w, count in zip(self._weights, counts, strict=True)])
        return self._expected[name]

    def _first_summary(self) -> dict[str, Any]:
        inherited = [self._inherited(name) for name in self._context.demand]
        return _AT_FIRST | {"totals": [sum(each[i] for each in inherited) for i in range(len(HALF_LIVES))]}

    def _counts(self, name: str) -> list[float] | None:
        found = self.remember.get(_CONTENT + name) or self._context.state.get(_CONTENT + name)
        if found is None:
            return None
        age = self._summary["arrivals"] - found[-1]
        return [count * 0.5 ** (age / life) for count, life in zip(found, HALF_LIVES, strict=False)]

    def _inherited(self, name: str, but: int = 0) -> list[float]:
        """Counts from the controller's own record, which covers the time under another policy."""
        count = max(0.0, self._context.demand.get(name, 0.0) - but)
        return [0.0, count, count, max(0.0, count - 1)]

    def _learn(self, name: str) -> None:
        """One step of online expectation maximisation, and then the arrival is counted."""
        summary = self._summary
        counts = self._counts(name) or self._inherited(name, but=1)
        known = zip(summary["foretold"], counts, summary["totals"], strict=True)
        chances = [foretold * count / max(total, 1) for foretold, count, total in known]
        shares = [chance / (sum(chances) or 1) for chance in chances]
        summary["foretold"] = [_LEARNING * f + s for f, s in zip(summary["foretold"], shares, strict=True)]
        summary["evidence"] = _LEARNING * summary["evidence"] + 1
        summary["arrivals"] += 1
        added = (1.0, 1.0, 1.0, min(1.0, counts[2] / _FORGOTTEN))

        def counted(before: list[float]) -> list[float]:
            return [c * 0.5 ** (1 / life) + a for c, life, a in zip(before, HALF_LIVES, added, strict=True)]

        summary["totals"] = counted(summary["totals"])
        self.remember[_CONTENT + name] = [*(round(c, 4) for c in counted(counts)), summary["arrivals"]]
        if summary["arrivals"] % _SWEEP == 0:
            for key in self._context.state:
                if (old := self._counts(key.removeprefix(_CONTENT))) and old[2] < _FORGOTTEN:
                    self.remember[_CONTENT + key.removeprefix(_CONTENT)] = None
