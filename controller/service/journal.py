"""The recent past, for anyone who polls: flow changes, plans and incidents."""

import logging
from collections import deque
from itertools import takewhile
from typing import Any

_LENGTH = 2000
log = logging.getLogger("cellcache")


class Journal:
    def __init__(self) -> None:
        self._entries: deque[dict[str, Any]] = deque(maxlen=_LENGTH)
        self._sequence = 0

    def add(self, now_s: float, kind: str, **fields: Any) -> None:
        # Taken from the clock, so that it keeps rising across a restart.
        self._sequence = max(self._sequence + 1, int(now_s * 1e6))
        self._entries.append({"sequence": self._sequence, "time_s": now_s, "kind": kind, **fields})

    def incident(self, now_s: float, what: str, detail: str, **fields: Any) -> None:
        log.warning("%s: %s", what, detail)
        self.add(now_s, "incident", what=what, detail=detail, **fields)

    def after(self, sequence: int) -> list[dict[str, Any]]:
        return list(takewhile(lambda entry: entry["sequence"] > sequence, reversed(self._entries)))[::-1]
