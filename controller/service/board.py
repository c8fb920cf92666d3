"""The directives that are out, in parts, so that an agent is sent only its own parts, and only news."""

from collections.abc import Collection
from typing import Any


class Board:
    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        """Empty until the controller knows enough to improve on what agents were last told."""
        self.version = self._first_version = 0
        self._versions: dict[str, int] = {}

    def post(self, now_s: float, parts: dict[str, Any]) -> None:
        """The parts are never changed afterwards, so they may be read outside a turn."""
        if news := [name for name, part in parts.items() if part != self.parts.get(name)]:
            self.parts, self.version = parts, max(self.version + 1, int(now_s * 1e6))
            self._first_version = self._first_version or self.version
            self._versions |= dict.fromkeys(news, self.version)

    def since(self, version: int, names: Collection[str]) -> dict[str, Any]:
        """`order` names `order.ID` for every station. A version from another run gets all the parts."""
        known = version if self._first_version <= version <= self.version else 0
        news = [name for name, changed in self._versions.items() if changed > known]
        return {name: self.parts[name] for name in news if name in names or name.partition(".")[0] in names}
