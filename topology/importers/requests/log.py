"""Request logs, read as a stream into a few numbers a line."""

import math
import re
from array import array
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.formats.table import Table
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns import times, units
from cellcache.topology.importers.columns.files import open_file
from cellcache.topology.importers.columns.hints import NONE, Hints
from cellcache.topology.importers.columns.roles import BLANKS, counts_rows
from cellcache.topology.importers.columns.units import SIZE
from cellcache.topology.importers.draft import Account, normal_id
from cellcache.topology.importers.requests.columns import READ, REQUESTS
from cellcache.topology.scenario.side_files import ANY_USER, MAX_CONTENTS, MAX_ROWS
from cellcache.topology.schema import CONTENT_PATTERN

_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+\d\d")
_WITH_UNIT = re.compile(r"(.*\d) ?([A-Za-z]+)")
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}")
_STATUS = re.compile(r"\d+")
_NOT_MODIFIED = 304


@dataclass(frozen=True)
class RequestLog:
    """One entry a request, in order of time. Contents and users index their lists of names."""

    times_s: NDArray[np.float64]
    contents: NDArray[np.int64]
    users: NDArray[np.int64]
    content_names: list[str]
    user_names: list[str]
    sizes_mb: NDArray[np.float64] | None
    """One for each content."""


def _safe_names(ids: list[str], account: Account) -> list[str]:
    """An id that cannot be part of a URL and a file name gives way to its place among the ids."""
    valid, taken = re.compile(CONTENT_PATTERN).fullmatch, set(ids)
    names = list(ids)
    renamed = [index for index, name in enumerate(ids) if not valid(name) or _ADDRESS.search(name)]
    for index in renamed:
        names[index] = f"item{index + 1}"
        while names[index] in taken:
            names[index] += "_"
    if renamed:
        account.assumed.append(
            f"ids that are not plain names become itemN, for the Nth id to appear: {len(renamed):,}"
        )
    return names


def _sizes_mb(
    sizes: NDArray[np.float64], contents: NDArray[np.int64], account: Account
) -> NDArray[np.float64]:
    """Each content's size, from each request's size in bytes or NaN."""
    largest, smallest = np.full((2, int(contents.max()) + 1), np.nan)
    np.fmax.at(largest, contents, sizes)
    np.fmin.at(smallest, contents, sizes)
    for which, assumption in (
        (largest > smallest, "contents whose size varies have their largest"),
        (np.isnan(largest), "contents without a size have the median"),
        (largest < 1, "empty contents have one byte"),
    ):
        if which.any():
            account.assumed.append(f"{assumption}: {int(which.sum()):,}")
    return np.asarray(np.maximum(np.round(np.nan_to_num(largest, nan=np.nanmedian(largest))), 1) / 1e6)


class _Sizes:
    """Reads sizes as bytes, in the unit that the user, the heading or the cell gives."""

    def __init__(self, table: Table, hints: Hints) -> None:
        if "size" in hints.units and "size" not in table.roles:
            raise ValueError(
                f"--unit size has no effect without sizes; pass {hints.column_flag('size', 'N')}"
            )
        self._table, self._hints = table, hints
        heading_unit = units.in_heading(table.heading("size"), SIZE, REQUESTS.roles["size"].names)
        self.unit = units.stated(hints, "size", SIZE) or heading_unit or SIZE["b"]
        self.names: set[str] = set()

    def read(self, text: str) -> float:
        if text in BLANKS:
            return math.nan
        unit, number = self.unit, text
        if text[-1].isalpha() and (own := _WITH_UNIT.fullmatch(text)) and own[2].lower() in SIZE:
            unit, number = SIZE[own[2].lower()], own[1]
        self.names.add(unit.name)
        value = self._table.number(number, whole=unit.factor == 1)
        if value == -1:  # What logs write for an unknown size.
            return math.nan
        if not 0 <= value * unit.factor <= 1e18:
            raise ValueError(f"the size {shown(text)} is negative or too large; correct it")
        if unit.factor == 1 and value % 1:
            flag = self._hints.unit_flag("size", "MB")
            raise ValueError(f"the size {shown(text)} is not whole bytes; name its unit, as in {flag}")
        return value * unit.factor


def _served(table: Table, hints: Hints, account: Account) -> Generator[list[str], None, None]:
    """The time, date, content, user and size of each row that is a GET and met no error."""
    others = errors = served = 0
    try:
        for *row, method, status in table.rows("time", "date", "content", "user", "size", "method", "status"):
            code = int(digits[0][:9]) if status and (digits := _STATUS.search(status)) else 200
            if method and not READ.fullmatch(method):
                others += 1
            elif not 200 <= code < 400:
                errors += 1
            else:
                served += 1
                yield [*row[:-1], ""] if code == _NOT_MODIFIED else row
    finally:
        account.leave_out(others, "requests with a method other than GET")
        account.leave_out(errors, "requests that ended in an error")
    if not served and others + errors:
        flags = " ".join(
            hints.column_flag(role, NONE) for role in ("method", "status") if role in table.roles
        )
        raise ValueError(f"no row is a GET without an error; to keep them all, pass {flags}")
    if not served:
        raise ValueError("no request follows the header")


def read_request_log(path: Path, hints: Hints, account: Account, max_requests: int | None) -> RequestLog:
    contents, users, sizes = array("q"), array("q"), array("d")
    content_ids: dict[str, int] = {}
    user_ids: dict[str, int] = {}
    with open_file(path, REQUESTS, hints, account) as table, closing(_served(table, hints, account)) as rows:
        clock, size_reader = times.Times(table, hints), _Sizes(table, hints)
        for time, date, content, user, size in rows:
            if len(contents) == max_requests:
                account.left_out.append(f"the requests after the first {max_requests:,} (--max-requests)")
                table.line = 0
                break
            clock.add(time, date)
            content, user = normal_id(content), normal_id(user)
            if (index := content_ids.get(content)) is None:
                if not content:
                    raise ValueError("the content is missing; fill it in or remove the row")
                if _ROUNDED.fullmatch(content):
                    raise ValueError(f"a spreadsheet has rounded the id {content}; export the column as text")
                index = content_ids[content] = len(content_ids)
            contents.append(index)
            users.append(user_ids.setdefault(user, len(user_ids)) if user not in BLANKS else ANY_USER)
            sizes.append(size_reader.read(size))
            if index >= MAX_CONTENTS or len(contents) > MAX_ROWS:
                raise ValueError(
                    f"over the limit of {MAX_CONTENTS:,} contents or {MAX_ROWS:,} requests; "
                    f"pass --max-requests {len(contents) - 1}"
                )
        times_s = clock.seconds(account, "request")
    account.read.append(
        f"{len(contents):,} requests for {len(content_ids):,} contents over {np.ptp(times_s):,.10g} s"
        + (f", by {len(user_ids):,} users" if user_ids else "")
    )
    account.note_lookalikes(content_ids, "contents")
    account.note_lookalikes(user_ids, "users")
    if len(content_ids) == len(contents) > 2 and counts_rows(list(islice(content_ids, 50))):
        account.warnings.append("no content is requested twice, so no cache can help; check --column content")
    sizes_mb = None
    if not np.isnan(sizes).all():
        account.assumed.append(f"sizes are in {' and '.join(sorted(size_reader.names))} (--unit size=…)")
        sizes_mb = _sizes_mb(np.array(sizes), np.array(contents), account)
        if sizes_mb.max() <= 1e-5:
            account.warnings.append("no content has over 10 bytes; check --column size and --unit size")
    if (np.diff(times_s) < 0).any():
        account.assumed.append("the requests were not in order of time, and are sorted")
    order = np.argsort(times_s, kind="stable")
    names = _safe_names(list(content_ids), account)
    return RequestLog(
        times_s[order], np.array(contents)[order], np.array(users)[order], names, list(user_ids), sizes_mb
    )
