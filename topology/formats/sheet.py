"""Finding the delimiter, the header and the rows in delimited text as people save it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown

_HEAD_LINES = 300
_MAX_TITLE_LINES = 100
_NUMERIC = re.compile(r"[-+−'\[]?\.?\d")
_ONE_VALUE = re.compile(r"[^\s,;|]*|[-+]?\d[\d.,]*|\d+[-/.]\d+[-/.]\d+ [\d:.,+-]+( ?\w{1,3})?")

Records = Iterator[tuple[int, list[str]]]
"""Each row's line in the file, and its cells."""
Recogniser = Callable[[list[str]], Collection[str]]
"""Given the cells of a line, the roles that they would name as headings."""


@dataclass
class Sheet:
    """Rows of text under headings. The headings are empty where the file has none."""

    header: list[str]
    records: Records
    delimiter: str = ","
    title: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """What was passed over while reading, and how often."""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The names of what the file holds besides these columns."""


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in (" ", "::"):
        return line.split() if delimiter == " " else line.strip().split(delimiter)
    try:
        return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _records(path: Path, lines: Iterator[str], start: int, delimiter: str) -> Records:
    if delimiter in (" ", "::"):
        yield from ((number, _split(line, delimiter)) for number, line in enumerate(lines, start + 1))
        return
    # Padding after a closing quote is harmless, and strict mode would refuse it.
    padded = re.compile(rf'" +(?=[{delimiter}]|$)')
    lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; look for a stray or unclosed quote") from None


def _has_text(line: str) -> bool:
    return bool(line.strip(' \t\n,;|"'))


def _by_headings(
    head: list[str], recognise: Recogniser, needed: Sequence[Sequence[str]]
) -> tuple[int, str] | None:
    """The line and the delimiter of a header that names all the roles of one of `needed`."""
    for index, line in enumerate(head[:_MAX_TITLE_LINES]):
        splits = {delimiter: _split(line.lstrip("#% "), delimiter) for delimiter in ",;\t| "}
        found = {delimiter: set(recognise(cells)) for delimiter, cells in splits.items()}
        below = next((other for other in head[index + 1 :] if _has_text(other)), "")
        for delimiter in sorted(found, key=lambda mark: -min(len(found[mark]), len(splits[mark]))):
            cells, roles, under = splits[delimiter], found[delimiter], _split(below, delimiter)
            if not any(roles >= set(wanted) for wanted in needed):
                continue
            # A title may mention the columns in a sentence, but no row of as many words follows it.
            whole = below and below.count('"') % 2 == 0
            if whole and (len(under) != len(cells) if delimiter == " " else len(under) < 2):
                continue
            if not (
                set(recognise(under)) >= roles and under != cells and not any(map(_NUMERIC.match, under))
            ):
                return index, delimiter
    return None


def _by_shape(head: list[str]) -> tuple[int, str, int] | None:
    """The first row, the delimiter and the width that make the lines most like a table of values."""
    best, best_score = None, 0.0
    for delimiter in ("::", "\t", ";", "|", ",", " "):
        rows = {
            index: cells
            for index, line in enumerate(head)
            if _has_text(line) and line.lstrip()[0] not in "#%"
            if any(map(_NUMERIC.match, cells := _split(line, delimiter)))
        }
        width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0] if rows else 0
        body = {index: cells for index, cells in rows.items() if len(cells) == width}
        if width < (3 if delimiter == "::" else 2):  # An IPv6 address has one "::".
            continue
        whole = sum(bool(_ONE_VALUE.fullmatch(cell)) for cells in body.values() for cell in cells)
        score = (0.5 + whole / len(body) / width) * len(body) / len(rows)
        numeric = [
            column
            for column in range(width)
            if sum(bool(_NUMERIC.match(cells[column])) for cells in body.values()) > len(body) / 2
        ]
        starts = (i for i, cells in body.items() if any(_NUMERIC.match(cells[c]) for c in numeric))
        tabbed = best and best[1] == "\t" and best[2] > 2  # Then spaces are inside the values.
        if score > best_score and not (tabbed and delimiter == " "):
            best, best_score = (next(starts, min(body)), delimiter, width), score
    return best


def _headings(line: str, delimiter: str, width: int, notes: list[str]) -> list[str]:
    line = line.lstrip("#% ")
    cells = _split(line, delimiter)
    if len(cells) > width:
        masked = re.sub(r"\[[^]]*\]|\([^)]*\)", lambda part: part[0].replace(delimiter, "\x1f"), line)
        if len(joined := _split(masked, delimiter)) == width:
            notes.append(f"the header is wider than the rows, so a {delimiter!r} in brackets parts nothing")
            return [cell.replace("\x1f", delimiter) for cell in joined]
    return cells


def find_sheet(
    path: Path, lines: Iterator[str], recognise: Recogniser, needed: Sequence[Sequence[str]], advice: str
) -> Sheet:
    """Under a header that is recognised; failing that, wherever the lines have the shape of a table."""
    head = list(islice(lines, _HEAD_LINES))
    notes: list[str] = []
    if named := _by_headings(head, recognise, needed):
        top, delimiter = named
        start = top + 1
        rows = [_split(line, delimiter) for line in head[start:] if _has_text(line)]
        header = _headings(head[top], delimiter, max(map(len, rows), default=0), notes)
    elif shaped := _by_shape(head):
        start, delimiter, width = shaped
        top = max((index for index in range(start) if _has_text(head[index])), default=start)
        header = _headings(head[top], delimiter, width, notes) if top < start else []
        sentence = not recognise(header) and (delimiter == " " or not all(header[1:]))
        if len(header) != width or sentence:
            top, header = start, [""] * width
    elif first := next(filter(_has_text, head), ""):
        raise InputError(f"{path}: no known header in {shown(first.strip(), 200)} or below; {advice}")
    else:
        raise InputError(f"{path}: it is empty")
    records = _records(path, chain(head[start:], lines), start, delimiter)
    title = [line.strip() for line in head[:top] if _has_text(line)]
    return Sheet(header, records, delimiter, title, notes=notes)
