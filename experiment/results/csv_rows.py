"""Rows to CSV text and back, safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

from pydantic_core import to_json

from cellcache.experiment.results.tables import Row
from cellcache.topology.errors import InputError

# A spreadsheet runs a cell that starts with one of these. The apostrophe is the escape, so it is escaped too.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_NOT_PLAIN = re.compile(f'^[{re.escape("".join(_FORMULA))}]|[,"\\r\\n]')


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA) else value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return int(value) if isinstance(value, bool) else value


def _plain(column: Sequence[Any]) -> Sequence[str] | None:
    """The column as text, if it needs no escapes or quotes. This is much quicker than going by cell."""
    kinds = set(map(type, column))
    if kinds <= {int, float, type(None)}:
        return to_json(column, inf_nan_mode="null").decode()[1:-1].replace("null", "").split(",")
    if kinds == {str} and not any(map(_NOT_PLAIN.search, set(column))):
        return column
    return None


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """The rows must be of one length."""
    columns = list(zip(*rows, strict=True))
    plain = list(filter(None, map(_plain, columns)))
    if len(plain) == len(columns) > 1:
        return "\r\n".join(map(",".join, zip(*plain, strict=True))) + "\r\n"
    text = io.StringIO()
    csv.writer(text).writerows(zip(*(map(_cell, column) for column in columns), strict=True))
    return text.getvalue()


def _value(text: str, kind: type, optional: bool) -> Any:
    if kind is str:
        return text.removeprefix("'")
    if optional and not text:
        return None
    number = float(text)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(text)
    return kind(number)


def read_rows(path: Path, row_type: type[Row], finished: bool) -> list[Any]:
    """Unless the run `finished`, the file may be missing or end in the middle of a row, which is dropped."""
    try:
        data = path.read_bytes()
        text = (data if finished else data[: data.rfind(b"\n") + 1]).decode("utf-8-sig")
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not finished:
            return []
        raise InputError(f"{path}: {error.strerror}; restore the file or repeat the run") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; restore the file or repeat the run") from None
    if not text and not finished:
        return []
    reader = csv.reader(io.StringIO(text, newline=""))
    rows = []
    try:
        header = next(reader, [])
        columns = []
        for name, hint in get_type_hints(row_type).items():
            if name not in header:
                if name in row_type._field_defaults:
                    continue
                raise ValueError(f"the column {name} is missing")
            columns.append((name, header.index(name), (get_args(hint) or [hint])[0], bool(get_args(hint))))
        for cells in filter(None, reader):
            if len(cells) != len(header):
                if not finished and next(reader, None) is None:
                    break
                raise ValueError(f"{len(cells)} values for {len(header)} columns")
            values = {}
            for name, position, kind, optional in columns:
                try:
                    values[name] = _value(cells[position], kind, optional)
                except ValueError:
                    wanted = "a whole number" if kind is int else "a finite number"
                    raise ValueError(f"{name} is {cells[position][:40]!r}, not {wanted}") from None
            rows.append(row_type(**values))
    except (ValueError, csv.Error) as error:
        place = f"{path}, line {max(reader.line_num, 1)}"
        raise InputError(f"{place}: {error}; restore the file or repeat the run") from None
    return rows
