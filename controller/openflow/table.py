"""One switch's flow table, as far as barriers have confirmed it. Flows change only through `reconcile`."""

import random
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any

from cellcache.controller.openflow import messages
from cellcache.controller.openflow.counters import FIRST_XID
from cellcache.controller.openflow.flows import Flow, FlowKey
from cellcache.controller.openflow.runtime import ofproto

_AUDIT_S = 30.0  # How long a flow that somebody else changed can go unnoticed.
_AUDIT_SHARE = 0.02  # A switch that is slow to list its flows spends no more of its time on that.
_RETRY_S = 0.25
_LONGEST_S = 30.0  # The longest pause before a retry, and the least time that a switch has for a read.
_BATCH = 500

Complain = Callable[[float, str, str], None]
"""Takes the time, the kind of incident and its detail."""


@dataclass
class _Exchange:
    """The one question that the switch has yet to answer: a batch and its barrier, or a read."""

    xid: int
    sent_s: float
    changes: dict[FlowKey, Flow | None] = field(default_factory=dict)
    """Empty for a read."""
    keys: dict[int, FlowKey] = field(default_factory=dict)
    """By the xid of its flow mod."""
    entries: list[Any] = field(default_factory=list)
    refused: set[FlowKey] = field(default_factory=set)


class SwitchTable:
    """Lives as long as one connection. One exchange is open at a time, so send buffers cannot fill."""

    def __init__(self, switch: str, number: int, timeout_s: float, complain: Complain) -> None:
        self.switch = switch
        self.installed: dict[FlowKey, Flow] = {}
        self.known = False
        """False until the table has been read, and again whenever `installed` is in doubt."""
        self.entries: list[Any] = []
        """The last read, with counters and other applications' flows."""
        self.read_s = 0.0
        self.read_timeout_s = max(timeout_s, _LONGEST_S)
        self.flow_mods = 0
        self.trouble: str | None = None
        """Why the switch lacks flows that it should have, if it is not merely a matter of time."""
        self._number = number
        self._least_timeout_s = self._timeout_s = timeout_s
        self._complain = complain
        self._next_read_s = 0.0
        self._open: _Exchange | None = None
        self._xids = count(1)
        self._unchecked: set[FlowKey] = set()
        """The keys at which the switch may differ from what is wanted."""
        self._just_read = False
        self._foreign: set[FlowKey] = set()
        self._yielded: set[FlowKey] = set()
        self._refused: set[FlowKey] = set()
        self._retry_s = 0.0
        self._pause_s = _RETRY_S

    def has(self, flow: Flow) -> bool:
        """The flow is confirmed, and no change to it is under way."""
        key = flow.key
        if self.installed.get(key) != flow:
            return False
        return self.known and not (self._open is not None and key in self._open.changes)

    def may_have(self, flow: Flow) -> bool:
        coming = self._open is not None and self._open.changes.get(flow.key) == flow
        return not self.known or coming or self.installed.get(flow.key) == flow

    def read_soon(self) -> None:
        self._next_read_s = 0.0

    def check(self, keys: Iterable[FlowKey]) -> None:
        """What is wanted at these keys has changed."""
        self._unchecked.update(keys)

    def timed_out(self, now_s: float) -> bool:
        """Give up on an answer that is overdue. The table is then read afresh, with twice the patience."""
        if self._open is None:
            return False
        timeout_s = self._timeout_s if self._open.changes else self.read_timeout_s
        if now_s - self._open.sent_s < timeout_s:
            return False
        if self._open.changes:
            self._timeout_s = min(2 * timeout_s, self.read_timeout_s)
        else:
            self.read_timeout_s = 2 * timeout_s
        self._open, self.known, self._next_read_s = None, False, 0.0
        self.trouble = f"{self.switch} did not answer in {timeout_s:g} s; reading it again"
        self._complain(now_s, "openflow timeout", self.trouble)
        return True

    def reconcile(
        self, now_s: float, wanted: Mapping[FlowKey, Flow], only: Collection[FlowKey] | None = None
    ) -> bytes:
        """What to send now to bring the switch nearer to `wanted`. With `only`, all else waits."""
        if self._open is not None:
            return b""
        if now_s >= self._next_read_s and (only is None or not self.known):
            # The barrier keeps the read behind any flow mods that we have given up on.
            first, last = self._xid(), self._xid()
            self._open = _Exchange(last, now_s)
            return messages.barrier(first) + messages.read_flows(self._number, last)
        if not self.known:
            return b""
        if self._just_read:
            self._just_read = False
            self._unchecked.update(wanted, self.installed)
        if self._refused and now_s >= self._retry_s:
            self._unchecked |= self._refused
            self._refused = set()
        if not self._unchecked:
            return b""
        keys = self._unchecked if only is None else self._unchecked.intersection(only)
        return self._ask(now_s, self._difference(now_s, list(islice(keys, 4 * _BATCH)), wanted))

    def on_barrier(self, now_s: float, xid: int) -> None:
        if self._open is None or xid != self._open.xid:
            return
        done, self._open = self._open, None
        self._timeout_s = max(self._least_timeout_s, 0.9 * self._timeout_s, 2 * (now_s - done.sent_s))
        for key, flow in done.changes.items():
            if key in done.refused:
                continue
            if flow:
                self.installed[key] = flow
            else:
                del self.installed[key]
                self._retry_s = 0.0  # There is room now.
        if done.refused:
            self._refused |= done.refused
            self._retry_s = self._back_off(now_s)
        elif not self._refused:
            self._pause_s, self.trouble = _RETRY_S, None

    def on_error(self, now_s: float, xid: int, words: str) -> None:
        """A barrier reply only says that the batch was processed. Any error comes before it."""
        asked, detail = self._open, f"{self.switch}: {words}"
        if detail != self.trouble:
            self._complain(now_s, "openflow error", detail)
        if asked is None or xid == messages.UNASKED_XID:
            return
        self.trouble = detail
        if xid in asked.keys:
            asked.refused.add(asked.keys[xid])
        else:  # The read was refused, or we cannot tell what was.
            self._open, self.known, self._next_read_s = None, False, self._back_off(now_s)

    def on_flows(self, now_s: float, reply: Any) -> None:
        if self._open is None or reply.xid != self._open.xid:
            return
        self._open.entries += reply.body
        if reply.flags & ofproto.OFPMPF_REPLY_MORE:
            return
        took_s, self.entries, self._open = now_s - self._open.sent_s, self._open.entries, None
        self.installed, self._foreign = {}, set()
        for entry in self.entries:
            flow = messages.decode(self.switch, entry)
            if entry.cookie == messages.COOKIE:
                self.installed[flow.key] = flow
            else:
                self._foreign.add(flow.key)
        self._yielded &= self._foreign
        # Each switch has its own period, so that their audits do not all fall together.
        stagger = random.Random(self.switch).uniform(0.5, 1)
        self._next_read_s = now_s + max(_AUDIT_S * stagger, took_s / _AUDIT_SHARE)
        self.known, self._just_read, self.read_s = True, True, now_s
        if not self._refused:
            self.trouble = None

    def _difference(
        self, now_s: float, keys: list[FlowKey], wanted: Mapping[FlowKey, Flow]
    ) -> dict[FlowKey, Flow | None]:
        changes: dict[FlowKey, Flow | None] = {}
        for key in keys:
            if len(changes) == _BATCH:
                break
            self._unchecked.remove(key)
            flow = wanted.get(key)
            if flow == self.installed.get(key):
                self._refused.discard(key)
            elif key in self._foreign:
                self._yield(now_s, key)
            elif flow is None or key not in self._refused:
                changes[key] = flow
        return changes

    def _yield(self, now_s: float, key: FlowKey) -> None:
        """An add would replace the other application's flow, whatever its cookie (OpenFlow 1.3, 6.4)."""
        if key not in self._yielded:
            self._yielded.add(key)
            match = ", ".join(f"{name}={value}" for name, value in key[1]) or "everything"
            detail = (
                f"{self.switch}: another application's flow has priority {key[0]} and matches {match}, so "
                "ours is left out; remove it, or choose another table with the inventory's `table`"
            )
            self._complain(now_s, "flow conflict", detail)

    def _ask(self, now_s: float, changes: dict[FlowKey, Flow | None]) -> bytes:
        if not changes:
            return b""
        self.flow_mods += len(changes)
        # Removals first, which makes room in a table that is nearly full.
        keys = {self._xid(): key for key in sorted(changes, key=lambda key: changes[key] is not None)}
        self._open = _Exchange(self._xid(), now_s, changes, keys)
        mods = (messages.flow_mod(self._number, key, changes[key], xid) for xid, key in keys.items())
        return b"".join([*mods, messages.barrier(self._open.xid)])

    def _back_off(self, now_s: float) -> float:
        """When to try again. Each refusal in a row doubles the pause."""
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, _LONGEST_S)
        return now_s + pause_s

    def _xid(self) -> int:
        return next(self._xids) % (FIRST_XID - 1) + 1
