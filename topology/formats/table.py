"""A sheet whose columns have roles, read as a stream."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from cellcache.topology.errors import InputError
from cellcache.topology.formats.numerals import Numerals, decimal_mark
from cellcache.topology.formats.sheet import Records, Sheet, find_sheet, heading_key
from cellcache.topology.formats.text import open_lines, shown

__all__ = ["Columns", "Table", "heading_key", "open_table"]

_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Columns:
    """What a table with fixed headings holds."""

    names: Mapping[str, str]
    """For each role, its heading in lower case without punctuation."""
    needed: Sequence[Sequence[str]]
    """A header has all the roles of one of these."""
    numeric: Sequence[str]
    advice: str


class Table:
    """Within `reading`, a ValueError raised about a row is reported with its line."""

    def __init__(self, path: Path, sheet: Sheet, decimal_cure: str = "") -> None:
        self._decimal_cure = decimal_cure
        self.path, self.sheet, self.title = path, sheet, sheet.title
        self.header = list(sheet.header)
        self.roles: dict[str, int] = {}
        self.line = 0
        self.last_label = ""
        """The first cell of the last row read."""
        self.widest = 0
        """The most cells in any of the first rows."""
        self.joined: list[tuple[Sequence[int], Callable[..., str]]] = []
        self._rest = self._full_rows()
        self._sample = list(islice(self._rest, _SAMPLE_ROWS))
        self.number = Numerals(None, sheet.delimiter, decimal_cure).number

    def _full_rows(self) -> Records:
        sheet, width = self.sheet, len(self.sheet.header)
        first = sheet.header[0] or None
        for line, cells in sheet.records:
            if not "".join(cells).strip():
                continue
            if cells[0].lstrip("#% ") == first and [cell.strip() for cell in cells[1:]] == sheet.header[1:]:
                sheet.skipped["repeated headers"] += 1
                continue
            if len(cells) != width:
                if cells[0].lstrip().startswith("#"):
                    sheet.skipped["comments"] += 1
                    continue
                if "".join(cells[width:]).strip():
                    raise InputError(
                        f"{self.path}, line {line}: {len(cells)} values where {width} are expected; "
                        f"put quotes around a value that holds {sheet.delimiter!r}, "
                        "such as a number with a decimal comma"
                    )
                self.widest = max(self.widest, len(cells))
                cells = (cells + [""] * width)[:width]
            else:
                self.widest = width
            yield line, cells

    def values(self, column: int) -> list[str]:
        """The column's cells in the first rows, by which to judge what it holds."""
        return [cells[column].strip() for _, cells in self._sample]

    def join(self, heading: str, columns: Sequence[int], combine: Callable[..., str]) -> int:
        """Add a column that is made of others, and return its index."""
        self.header.append(heading)
        self.joined.append((columns, combine))
        for _, cells in self._sample:
            cells.append(combine(*(cells[column].strip() for column in columns)))
        return len(self.header) - 1

    def assign(self, roles: Mapping[str, int], numeric: Iterable[str], decimal: str | None = None) -> None:
        self.roles = dict(roles)
        columns = [self.values(roles[role]) for role in numeric if role in roles]
        mark = decimal or decimal_mark(chain.from_iterable(zip(*columns, strict=True)))
        self.number = Numerals(mark, self.sheet.delimiter, self._decimal_cure).number

    def heading(self, role: str) -> str:
        return self.header[self.roles[role]] if role in self.roles else ""

    def rows(self, *roles: str) -> Iterator[list[str]]:
        """The trimmed cells of these roles, empty for a role that the table lacks."""
        columns, width = [self.roles.get(role, -1) for role in roles], len(self.header)
        for self.line, cells in chain(self._sample, self._rest):  # noqa: B020
            if len(cells) < width:
                for parts, combine in self.joined:
                    cells.append(combine(*(cells[part].strip() for part in parts)))
            self.last_label = cells[0]
            yield [cells[column].strip() if column >= 0 else "" for column in columns]
        self.line = 0

    @contextmanager
    def reading(self) -> Iterator["Table"]:
        try:
            yield self
        except (InputError, UnicodeError):
            raise
        except ValueError as error:
            place = f"{self.path}, line {self.line}" if self.line else self.path
            raise InputError(f"{place}: {error}") from None


@contextmanager
def open_table(path: Path, columns: Columns) -> Iterator[Table]:
    def roles_of(cells: list[str]) -> dict[str, int]:
        keys = [heading_key(cell) for cell in cells]
        return {role: keys.index(key) for role, key in columns.names.items() if key in keys}

    with open_lines(path) as lines:
        sheet = find_sheet(path, lines, roles_of, columns.needed, columns.advice)
        roles, keys = roles_of(sheet.header), [heading_key(cell) for cell in sheet.header]
        if not any(roles.keys() >= set(needed) for needed in columns.needed):
            found = f" in {shown(sheet.header, 200)}" if any(sheet.header) else ""
            raise InputError(f"{path}: no known header{found}; {columns.advice}")
        if twice := [sheet.header[column] for column in roles.values() if keys.count(keys[column]) > 1]:
            raise InputError(f"{path}: two columns are called {shown(twice[0])}; rename or remove one")
        with Table(path, sheet).reading() as table:
            table.assign(roles, columns.numeric)
            yield table
