"""The flows that the switches should hold, kept by difference."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from cellcache.controller.openflow.flows import Flow, FlowKey


class WantedFlows:
    """Several owners may claim one key in a switch. The latest claim counts, until it is released."""

    def __init__(self, switches: Iterable[str]) -> None:
        self.flows: dict[str, dict[FlowKey, Flow]] = {switch: {} for switch in switches}
        self._changed: dict[str, set[FlowKey]] = defaultdict(set)
        self._claims: dict[tuple[str, FlowKey], dict[Hashable, Flow]] = {}

    def claim(self, owner: Hashable, flows: Iterable[Flow]) -> None:
        for flow in flows:
            key = flow.key
            claims = self._claims.setdefault((flow.switch, key), {})
            claims.pop(owner, None)
            claims[owner] = self.flows[flow.switch][key] = flow
            self._changed[flow.switch].add(key)

    def release(self, owner: Hashable, flows: Iterable[Flow]) -> None:
        for flow in flows:
            key = flow.key
            claims = self._claims.get((flow.switch, key), {})
            if claims.pop(owner, None) is None:
                continue
            if claims:
                self.flows[flow.switch][key] = next(reversed(claims.values()))
            else:
                del self._claims[flow.switch, key], self.flows[flow.switch][key]
            self._changed[flow.switch].add(key)

    def take_changes(self) -> dict[str, set[FlowKey]]:
        """By switch, the keys that were claimed or released since the last call."""
        changed, self._changed = self._changed, defaultdict(set)
        return changed
