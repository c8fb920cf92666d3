"""Delimited text as people save it, read as a stream, with columns found by name."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from cellcache.topology.errors import InputError
from cellcache.topology.formats.numerals import Numerals, decimal_mark
from cellcache.topology.formats.text import open_lines, shown

_HEAD_LINES = 1000
_MAX_TITLE_LINES = 100
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Columns:
    """What one kind of table holds."""

    names: Mapping[str, str]
    """For each role, the headings that mean it, best first, in lower case without punctuation."""
    needed: Sequence[Sequence[str]]
    """A header has all the roles of one of these."""
    numeric: Sequence[str]
    advice: str
    headerless: Callable[[list[str], str], Sequence[str] | None] = lambda cells, delimiter: None
    """Given a first row and its delimiter, the roles of the columns if it is a known bare format."""


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that does not say it itself."""

    decimal: str | None = None
    day_first: bool | None = None
    headings: Mapping[str, str] = field(default_factory=dict)


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        )
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _roles(cells: list[str], columns: Columns, hints: Hints) -> dict[str, int]:
    keys = [heading_key(cell) for cell in cells]
    chosen = {role: heading_key(name) for role, name in hints.headings.items() if role in columns.names}
    roles = {role: keys.index(key) for role, key in chosen.items() if key in keys}
    for role, names in columns.names.items():
        for name in names.split():
            if role not in roles and name in keys and keys.index(name) not in roles.values():
                roles[role] = keys.index(name)
    return roles


class Table:
    """Within `open_table`, a ValueError raised while reading a row is reported with its line."""

    def __init__(self, path: Path, lines: Iterator[str], columns: Columns, hints: Hints) -> None:
        self.path = path
        self.line = 0
        self.last_label = ""
        """The first cell of the last row read."""
        self.header: list[str] = []
        self.roles: dict[str, int] = {}
        head = list(islice(lines, _HEAD_LINES))
        start = self._find_header(head, columns, hints)
        if start is None:
            start = self._find_bare_row(head, columns)
        self.title = [line.strip() for line in head[: start - bool(self.header)] if line.strip(' \t\n,;|"')]
        self._start = start
        self._lines = chain(head[start:], lines)
        numeric = [self.roles[role] for role in columns.numeric if role in self.roles]
        sample = (_split(line, self._delimiter) for line in head[start:])
        mark = hints.decimal or decimal_mark(row[i] for row in sample for i in numeric if i < len(row))
        self.number = Numerals(mark, self._delimiter).number

    def _find_header(self, head: list[str], columns: Columns, hints: Hints) -> int | None:
        for index, line in enumerate(head[:_MAX_TITLE_LINES]):
            splits = {delimiter: _split(line.lstrip("# "), delimiter) for delimiter in _DELIMITERS}
            found = {delimiter: _roles(cells, columns, hints) for delimiter, cells in splits.items()}
            for delimiter in sorted(found, key=lambda delimiter: -len(found[delimiter])):
                cells, roles = splits[delimiter], found[delimiter]
                if not any(roles.keys() >= set(needed) for needed in columns.needed):
                    continue
                # A title may mention the columns in a sentence, but no row of as many words follows it.
                below = next((other for other in head[index + 1 :] if other.strip()), "")
                if delimiter == " " and below and len(below.split()) != len(cells):
                    continue
                if _roles(_split(below, delimiter), columns, hints).keys() > roles.keys():
                    continue
                keys = [heading_key(cell) for cell in cells]
                for column in roles.values():
                    if keys.count(keys[column]) > 1:
                        raise InputError(
                            f"{self.path}, line {index + 1}: two columns are called "
                            f"{shown(cells[column])}; rename or remove one"
                        )
                self.header, self.roles, self._delimiter, self._width = cells, roles, delimiter, len(cells)
                return index + 1
        return None

    def _find_bare_row(self, head: list[str], columns: Columns) -> int:
        above: list[str] = []
        for index, line in enumerate(head[:_MAX_TITLE_LINES]):
            for delimiter in ";\t|, ":
                cells = _split(line, delimiter)
                if (roles := columns.headerless(cells, delimiter)) is None:
                    continue
                # A line as wide as the rows is a header that we do not understand, not a title.
                words = [cell for cell in _split(above[-1], delimiter) if cell] if above else []
                if len(words) == len(cells) and (delimiter != " " or _roles(words, columns, Hints())):
                    raise InputError(
                        f"{self.path}: unknown columns {shown(above[-1], 200)}; {columns.advice}"
                    )
                self.roles = {role: column for column, role in enumerate(roles) if role}
                self._delimiter, self._width = delimiter, len(cells)
                return index
            if line.strip():
                above.append(line.strip())
        if not above:
            raise InputError(f"{self.path}: it is empty")
        raise InputError(f"{self.path}: no known header in {shown(above[0], 200)} or below; {columns.advice}")

    def heading(self, role: str) -> str:
        return self.header[self.roles[role]] if self.header and role in self.roles else ""

    def rows(self, *roles: str) -> Iterator[list[str]]:
        """The trimmed cells of these roles, empty for a role that the table lacks."""
        width = self._width
        columns = [self.roles.get(role, -1) for role in roles]
        again = [self.heading(role) for role in roles]
        for cells in self._records():
            if len(cells) != width:
                if not "".join(cells).strip() or cells[0].lstrip().startswith("#"):
                    continue
                if "".join(cells[width:]).strip():
                    raise ValueError(
                        f"{len(cells)} values where {width} are expected; put quotes around a value that "
                        f"holds {self._delimiter!r}, such as a number with a decimal comma"
                    )
                cells += [""] * (width - len(cells))
            cells.append("")
            row = [cells[column].strip() for column in columns]
            if row != again and (any(row) or "".join(cells).strip()):
                self.last_label = cells[0]
                yield row
        self.line = 0

    def _records(self) -> Iterator[list[str]]:
        if self._delimiter == " ":
            for number, text in enumerate(self._lines, self._start + 1):
                self.line = number
                yield text.split()
            return
        # Padding after a closing quote is harmless, and strict mode would refuse it.
        padded = re.compile(rf'" +(?=[{self._delimiter}]|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in self._lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        self.line = self._start + 1
        for cells in reader:
            yield cells
            self.line = self._start + reader.line_num + 1


@contextmanager
def read_table(path: Path, lines: Iterator[str], columns: Columns, hints: Hints) -> Iterator[Table]:
    table = Table(path, lines, columns, hints)
    try:
        yield table
    except (InputError, UnicodeError):
        raise
    except (ValueError, csv.Error) as error:
        place = f"{path}, line {table.line}" if table.line else path
        cure = "; look for a stray or unclosed quote" if isinstance(error, csv.Error) else ""
        raise InputError(f"{place}: {error}{cure}") from None


@contextmanager
def open_table(path: Path, columns: Columns, hints: Hints | None = None) -> Iterator[Table]:
    with open_lines(path) as lines, read_table(path, lines, columns, hints or Hints()) as table:
        yield table
