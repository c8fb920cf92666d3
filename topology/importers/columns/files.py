"""How a format is described, and how a file of any format becomes a table with roles."""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

from cellcache.topology.errors import InputError
from cellcache.topology.formats.sheet import Records, Sheet, find_sheet, heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.formats.text import START_BYTES, as_text, encoding_of, lines_of, open_bytes, shown
from cellcache.topology.importers.columns import roles
from cellcache.topology.importers.columns.hints import Hints
from cellcache.topology.importers.draft import Account


@dataclass(frozen=True)
class Source:
    """An open file, unpacked, for a format's reader."""

    path: Path
    stream: io.BufferedReader
    skipped: Counter[str]

    def lines(self) -> Iterator[str]:
        return lines_of(as_text(self.stream, self.path), self.path)

    def json(self) -> Any:
        try:
            return json.loads(as_text(self.stream, self.path).read().strip("\ufeff\x1a"))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{self.path}: not valid JSON ({error}); export it again as UTF-8") from None

    def elements(self) -> Iterator[tuple[int, str, dict[str, str]]]:
        """Each XML element's line, name and attributes, as a stream."""
        parser, text = expat.ParserCreate("utf-8"), as_text(self.stream, self.path)
        found: list[tuple[int, str, dict[str, str]]] = []

        def refuse(*_: object) -> None:
            raise InputError(f"{self.path}: XML entity definitions are not supported; write their text out")

        parser.StartElementHandler = lambda name, data: found.append((parser.CurrentLineNumber, name, data))
        parser.EntityDeclHandler = refuse
        chunk = text.read(START_BYTES).lstrip("\ufeff \t\n")
        try:
            while chunk:
                following = text.read(START_BYTES)
                parser.Parse(chunk.rstrip("\x1a"), not following)
                yield from found
                found.clear()
                chunk = following
        except expat.ExpatError as error:
            raise InputError(f"{self.path}: not valid XML ({error}); correct it or export it again") from None


@dataclass(frozen=True)
class Format:
    """One kind of file. Its headings get their roles and units like those of any CSV file."""

    name: str
    mark: str | Callable[[bytes], bool]
    """A pattern that is found near the start of its text, or a test of its first bytes.

    Without `headings`, `read` or `cure`, it matches each line, and its named groups are the columns.
    """
    headings: str = ""
    """For delimited text with no header. `mark` then matches each row's cells, joined by spaces."""
    read: Callable[[Source], Sheet] | None = None
    cure: str = ""
    """For a format that is only named: what to do instead."""


@dataclass(frozen=True)
class Kind:
    """What the file of one flag may be, and what it must hold."""

    name: str
    formats: Sequence[Format]
    roles: Mapping[str, roles.Role]
    needed: Sequence[Sequence[str]]
    """The table has all the roles of one of these."""
    guess: Callable[[Table, Hints], None]
    """Checks the roles that the headings gave against the values, and adds what only the values show."""


def _flat(record: Any, prefix: str = "") -> dict[str, str]:
    if isinstance(record, dict) and prefix.count(".") < 4:
        return {k: v for key, value in record.items() for k, v in _flat(value, f"{prefix}{key}.").items()}
    return {prefix[:-1]: "" if record is None else str(record)}


def _json_records(source: Source) -> Sheet:
    """One object a line, or a list of objects. The keys of the first thousand are the headings."""

    def objects() -> Iterator[tuple[int, dict[str, str]]]:
        if source.stream.peek(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"["):
            yield from ((0, _flat(record)) for record in source.json())
            return
        for number, line in enumerate(source.lines(), 1):
            try:
                yield number, _flat(json.loads(line)) if line.strip() else {}
            except (ValueError, RecursionError):
                raise InputError(
                    f"{source.path}, line {number}: not a JSON object; remove the line"
                ) from None

    records = objects()
    first = list(islice(records, 1000))
    header = list(dict.fromkeys(key for _, record in first for key in record)) or [""]
    return Sheet(
        header, ((n, [record.get(key, "") for key in header]) for n, record in chain(first, records))
    )


_OTHERS = (
    Format("GeoJSON", r'\A\s*\{[\s\S]*"type"\s*:\s*"Feature', cure="pass its points as --sites or --users"),
    Format("an HTTP archive (HAR)", r'\A\s*\{\s*"log"\s*:\s*\{', cure="export its requests as CSV"),
    Format("JSON records", r"\A\s*(\[\s*\{|\{.*\}\s*$)", read=_json_records),
    Format("a JSON document", r'\A\s*\{\s*"', cure="save its records as CSV, or as one object a line"),
    Format("a graph", r"<graphml|^\s*graph\s*\[", cure="pass it as --graph"),
    Format("SUMO's FCD output", r"<fcd-export", cure="pass it as --mobility"),
    Format(
        "a SUMO network or route file", r"<(net|routes)[\s>]", cure="import what sumo --fcd-output writes"
    ),
    Format("KML", r"<kml[\s>]", cure="export it as GeoJSON or CSV"),
    Format("GPX", r"<gpx[\s>]", cure="export it as CSV, with time, latitude and longitude"),
    Format("an NMEA log", r"^\$G[PN](GGA|RMC),", cure="export it as CSV, with time, latitude and longitude"),
    Format("a web page", r"(?i)\A\s*<(!doctype html|html)", cure="download the raw file"),
    Format("XML", r"\A\s*<(\?xml|\w+[^>\n]*>\s*<)", cure="export it as CSV"),
    Format("a Git LFS pointer", r"\Aversion https://git-lfs", cure="fetch the file itself with git lfs pull"),
)


def _matched_lines(source: Source, pattern: re.Pattern[str]) -> Records:
    odd = ""
    for number, line in enumerate(source.lines(), 1):
        if match := pattern.match(line):
            yield number, [cell or "" for cell in match.groupdict().values()]
        elif line.strip():
            odd = odd or f"lines of another form, from line {number:,}"
            source.skipped[odd] += 1


def _sheet(source: Source, kind: Kind, hints: Hints) -> tuple[Sheet, str]:
    """The rows, and the name of their format if it is not plain delimited text."""
    start = source.stream.peek(START_BYTES)
    for form in kind.formats:
        if callable(form.mark) and form.read and form.mark(start):
            return form.read(source), form.name
    text = start.decode(encoding_of(start[:512], source.path), "replace").lstrip("\ufeff")
    text = re.sub(r"\r\n?", "\n", text)
    for form in (*kind.formats, *_OTHERS):
        if callable(form.mark) or form.headings:
            continue
        pattern = re.compile(form.mark, re.MULTILINE)
        if not (form.read or form.cure):
            lines = [line for line in text.split("\n", 50)[:50] if line.strip() and line[0] != "#"]
            if 0 < 2 * sum(bool(pattern.match(line)) for line in lines) >= len(lines):
                return Sheet(list(pattern.groupindex), _matched_lines(source, pattern)), form.name
        elif pattern.search(text):
            if not form.read:
                raise InputError(f"{source.path}: this is {form.name}, not read as {kind.name}; {form.cure}")
            return form.read(source), form.name

    def recognise(cells: list[str]) -> set[str]:
        keys = {heading_key(cell) for cell in cells if not cell.isdecimal()}
        short = [cell for cell in cells[:200] if len(cell) < 100 and not re.match(r"[\d/]|\w+://", cell)]
        named = {name for name, role in kind.roles.items() if any(role.rank(c) is not None for c in short)}
        return named | {name for name, heading in hints.headings.items() if heading_key(heading) in keys}

    advice = f"{kind.name} need columns for {' and '.join(kind.needed[0])}"
    return find_sheet(source.path, source.lines(), recognise, kind.needed, advice), ""


def _name_bare_columns(table: Table, kind: Kind) -> str:
    rows = [" ".join(cells) for cells in zip(*map(table.values, range(len(table.header))), strict=True)]
    for form in kind.formats:
        fits = len(form.headings.split()) == len(table.header)
        if fits and isinstance(form.mark, str) and roles.mostly(re.compile(form.mark), rows):
            table.header[:] = table.sheet.header[:] = form.headings.split()
            return form.name
    return ""


def _assign(table: Table, kind: Kind, hints: Hints) -> None:
    optional = [name for name in kind.roles if not any(name in needed for needed in kind.needed)]
    if 0 < table.widest < len(table.header) and any(map(str.isdecimal, hints.headings.values())):
        table.header[:] = [""] * len(table.header)
    roles.by_headings(table, kind.roles, optional, hints)
    beyond = any(0 < table.widest <= column for column in table.roles.values())
    if not beyond:
        kind.guess(table, hints)
    ways = [[name for name in needed if beyond or name not in table.roles] for needed in kind.needed]
    if all(ways):
        cause = "it is not clear what the columns hold"
        if beyond:
            cause = f"the header is wider than the rows, with {len(table.header)} cells to {table.widest}"
            table.sheet.header[:] = [""] * table.widest
        flags = ", or ".join(" ".join(hints.column_flag(name, "N") for name in way) for way in ways)
        others = ", ".join(name for name in optional if beyond or name not in table.roles)
        raise ValueError(
            f"{cause}; pass {flags}, where N is one of {roles.listing(table)}"
            + (f". Other roles are {others}" if others else "")
        )
    table.assign(table.roles, ("time", "date", "size", "x", "y"), hints.decimal)


def _note(table: Table, kind: Kind, form: str, hints: Hints, account: Account) -> None:
    account.columns |= {
        role for role, text in hints.headings.items() if roles.stated_column(table.header, text)
    }
    found = ", ".join(f"{role} from {roles.label(table, column)}" for role, column in table.roles.items())
    if any(table.sheet.header):
        account.read.append(f"{kind.name} columns{f' of {form}' if form else ''}: {found}")
    else:
        account.assumed.append(f"the {kind.name} file has no header: {found} (--column)")
    account.assumed += table.sheet.notes
    if unused := [roles.label(table, column) for column in roles.spare(table)] + [
        *map(shown, table.sheet.unused)
    ]:
        account.left_out.append(f"{kind.name} columns that were not used (--column): {', '.join(unused)}")
    # They are not quoted, since they may hold clients' addresses and the account goes into the scenario.
    account.leave_out(len(table.title), f"lines above the table of {kind.name}")
    if 0 < table.widest < len(table.sheet.header) and table.sheet.header[-1]:
        account.warnings.append(
            f"the header of the {kind.name} is wider than the rows; if its headings are out of place, "
            "give the columns by number (--column)"
        )


@contextmanager
def open_file(path: Path, kind: Kind, hints: Hints, account: Account) -> Iterator[Table]:
    """The file as a table with its roles given out. The account gets what was and was not used."""
    with open_bytes(path) as stream:
        source = Source(path, stream, Counter())
        sheet, form = _sheet(source, kind, hints)
        with Table(path, sheet, "pass --decimal point or --decimal comma").reading() as table:
            if not any(sheet.header):
                form = _name_bare_columns(table, kind)
            _assign(table, kind, hints)
            _note(table, kind, form, hints, account)
            yield table
    for what, count in (source.skipped + sheet.skipped).items():
        account.leave_out(count, f"in the {kind.name}, {what}")
