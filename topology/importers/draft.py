"""A scenario in the making, with the account of how it was made."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cellcache.topology.formats.table import Table, heading_key
from cellcache.topology.formats.text import shown
from cellcache.topology.scenario.loading import with_settings
from cellcache.topology.scenario.side_files import Kind
from cellcache.topology.scenario.spec import Scenario


@dataclass
class Account:
    """What an import read, assumed and left out, a sentence each."""

    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    columns: set[tuple[str, str]] = field(default_factory=set)
    """Each role that was found, with the key of its heading."""

    def leave_out(self, count: int, what: str) -> None:
        if count:
            self.left_out.append(f"{what}: {count:,}")

    def note_layout(self, table: Table, kind: str) -> None:
        self.columns |= {(role, heading_key(table.heading(role))) for role in table.roles}
        if table.header:
            columns = ", ".join(f"{role} from {shown(table.heading(role))}" for role in table.roles)
            self.read.append(f"{kind} columns: {columns}")
        else:
            columns = ", ".join(f"{role} in column {index + 1}" for role, index in table.roles.items())
            self.assumed.append(f"the {kind} file has no header: {columns}")
        if table.title:
            self.leave_out(len(table.title), f"lines above the {kind}, from {shown(table.title[0])}")

    def note_lookalikes(self, ids: Collection[str], kind: str) -> None:
        if count := len(ids) - len({name.lower() for name in ids}):
            self.assumed.append(
                f"{kind} that differ from another only in letter case are distinct: {count:,}"
            )

    def lines(self) -> list[str]:
        parts = (("Read", self.read), ("Assumed", self.assumed), ("Left out", self.left_out or ["nothing"]))
        return [line for title, notes in parts for line in (title, *(f"  {note}" for note in notes))]


@dataclass
class Draft:
    scenario: Scenario
    account: Account = field(default_factory=Account)
    side_files: dict[Kind, Iterable[Iterable[object]]] = field(default_factory=dict)

    def change(self, settings: Mapping[str, Any]) -> None:
        self.scenario = with_settings(self.scenario, settings)


def normal_id(text: str) -> str:
    """An accent typed as a character of its own is the same letter."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def rounded(value: float, up: bool = False) -> float:
    """To two significant digits, downwards unless `up`."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.ceil if up else math.floor)(round(value / unit, 9)) * unit:.2g}")
