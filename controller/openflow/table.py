"""One switch's flow table, as far as barriers have confirmed it. Flows change only through `reconcile`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from cellcache.controller.openflow import messages
from cellcache.controller.openflow.flows import Flow, FlowKey
from cellcache.controller.openflow.runtime import ofproto

_AUDIT_S = 30.0  # How long a flow that somebody else changed can go unnoticed.
_RETRY_S = 0.25
_BATCH = 500


@dataclass
class _Exchange:
    """The one question that the switch has yet to answer: a batch and its barrier, or a read."""

    xid: int
    sent_s: float
    changes: dict[FlowKey, Flow | None] = field(default_factory=dict)
    entries: list[Any] = field(default_factory=list)
    refused: bool = False


class SwitchTable:
    """Lives as long as one connection. One exchange is open at a time, so send queues cannot fill."""

    def __init__(self, switch: str, timeout_s: float) -> None:
        self.switch = switch
        self.installed: dict[FlowKey, Flow] = {}
        self.known = False
        """False until the table has been read, and again whenever `installed` is in doubt."""
        self.entries: list[Any] = []
        """The last read, with counters and other applications' flows."""
        self.read_s = 0.0
        self.flow_mods = 0
        self._timeout_s = timeout_s
        self._next_read_s = 0.0
        self._open: _Exchange | None = None
        self._xids = count(1)

    def has(self, flow: Flow) -> bool:
        """The flow is confirmed, and no change to it is under way."""
        changing = self._open is not None and flow.key in self._open.changes
        return self.known and not changing and self.installed.get(flow.key) == flow

    def may_have(self, flow: Flow) -> bool:
        coming = self._open is not None and self._open.changes.get(flow.key) == flow
        return not self.known or coming or self.installed.get(flow.key) == flow

    def read_soon(self) -> None:
        self._next_read_s = 0.0

    def timed_out(self, now_s: float) -> bool:
        """Give up on an answer that is overdue. The table is then read afresh."""
        if self._open is None or now_s - self._open.sent_s < self._timeout_s:
            return False
        self._open, self.known, self._next_read_s = None, False, 0.0
        return True

    def reconcile(self, now_s: float, desired: Mapping[FlowKey, Flow]) -> bytes:
        """What to send now to bring the switch nearer to `desired`."""
        if self._open is not None:
            return b""
        if now_s >= self._next_read_s:
            # The barrier keeps the read behind any flow mods that we have given up on.
            return self._ask(now_s, [messages.barrier(), messages.read_flows()], {})
        if not self.known or self.installed == desired:
            return b""
        changes: list[tuple[FlowKey, Flow | None]] = [(k, None) for k in self.installed if k not in desired]
        changes += [(key, flow) for key, flow in desired.items() if self.installed.get(key) != flow]
        batch = dict(changes[:_BATCH])
        self.flow_mods += len(batch)
        mods = [
            messages.add(flow) if flow else messages.delete(self.installed[k]) for k, flow in batch.items()
        ]
        return self._ask(now_s, [*mods, messages.barrier()], batch)

    def on_barrier(self, now_s: float, xid: int) -> None:
        if self._open is None or xid != self._open.xid:
            return
        done, self._open = self._open, None
        if done.refused:
            self.known, self._next_read_s = False, now_s + _RETRY_S
            return
        for key, flow in done.changes.items():
            if flow:
                self.installed[key] = flow
            else:
                del self.installed[key]

    def on_error(self) -> None:
        """A barrier reply only says that the batch was processed. Any error comes before it."""
        if self._open is not None:
            self._open.refused = True

    def on_flows(self, now_s: float, reply: Any) -> None:
        if self._open is None or reply.xid != self._open.xid:
            return
        self._open.entries += reply.body
        if reply.flags & ofproto.OFPMPF_REPLY_MORE:
            return
        self.entries, self._open = self._open.entries, None
        ours = (messages.decode(self.switch, e) for e in self.entries if e.cookie == messages.COOKIE)
        self.installed = {flow.key: flow for flow in ours}
        # Each switch has its own period, so that their audits do not all fall together.
        stagger = 1 - sum(self.switch.encode()) * 7 % 32 / 64
        self.known, self.read_s, self._next_read_s = True, now_s, now_s + _AUDIT_S * stagger

    def _ask(self, now_s: float, batch: list[Any], changes: dict[FlowKey, Flow | None]) -> bytes:
        xids = [next(self._xids) & ofproto.MAX_XID for _ in batch]
        self._open = _Exchange(xids[-1], now_s, changes)
        return b"".join(map(messages.encode, batch, xids))
