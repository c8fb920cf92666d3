"""Request logs, read as a stream into a few numbers a line."""

import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.formats.table import Columns, Hints, heading_key, open_table
from cellcache.topology.formats.text import shown
from cellcache.topology.importers import times
from cellcache.topology.importers.draft import Account, normal_id
from cellcache.topology.scenario.side_files import ANY_USER, MAX_CONTENTS, MAX_ROWS
from cellcache.topology.schema import CONTENT_PATTERN

USER_HEADINGS = (
    "user userid username client clientid clientip ue uid node nodeid vehicle vehicleid device deviceid"
)
_UNITS = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+\d\d")
_BLANKS = ("", "-", "NA", "n/a", "N/A", "NaN", "nan", "null", "NULL")


def _bare_row(cells: list[str], delimiter: str) -> tuple[str, ...] | None:
    """`time id size`, which some simulators follow with more numbers."""
    numeric = [bool(re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", cell)) for cell in cells]
    dated = bool(cells) and bool(re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\S+", cells[0]))
    if len(cells) < 2 or not (numeric[0] or dated) or not all(numeric[2:]) or not cells[1]:
        return None
    if len(cells) > 3 and delimiter not in " \t":
        return None
    return ("time", "content", "size")[: len(cells)] if len(cells) > 2 or numeric[1] else None


_COLUMNS = Columns(
    {
        **times.HEADINGS,
        "content": "content contentid contentname object objectid objid item itemid video videoid movieid "
        "file fileid filename key url uri path id",
        "user": USER_HEADINGS,
        "size": "size sizebytes sizeb bytes objsize objectsize contentsize filesize contentlength "
        + " ".join(f"size{unit}" for unit in _UNITS),
    },
    [("time", "content")],
    ("time", "size"),
    "name the columns time and content (user and size are optional), or pass --column content=HEADING and "
    "so on; a file with no header must have lines of `time id size`",
    _bare_row,
)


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
    renamed = [index for index, name in enumerate(ids) if not valid(name)]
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


def read_request_log(path: Path, hints: Hints, account: Account, max_requests: int | None) -> RequestLog:
    contents, users, sizes = array("q"), array("q"), array("d")
    content_ids: dict[str, int] = {}
    user_ids: dict[str, int] = {}
    with open_table(path, _COLUMNS, hints) as table:
        clock = times.Times(table, hints.day_first)
        unit = next((u for u in _UNITS if heading_key(table.heading("size")).endswith(u)), "")
        factor = _UNITS.get(unit, 1)
        for time, date, content, user, size in table.rows("time", "date", "content", "user", "size"):
            if len(contents) == max_requests:
                account.left_out.append(f"the requests from line {table.line:,} on (--max-requests)")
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
            users.append(user_ids.setdefault(user, len(user_ids)) if user not in _BLANKS else ANY_USER)
            size_bytes = np.nan if size in _BLANKS else table.number(size, whole=not unit) * factor
            if size_bytes < 0 or size_bytes > 1e18:
                raise ValueError(f"the size {shown(size)} is negative or too large; correct it")
            if not unit and size_bytes % 1 > 0:
                raise ValueError(f"the size {shown(size)} is not whole bytes; name its unit, as in size_mb")
            sizes.append(size_bytes)
            if index >= MAX_CONTENTS or len(contents) > MAX_ROWS:
                raise ValueError(
                    f"over the limit of {MAX_CONTENTS:,} contents or {MAX_ROWS:,} requests; "
                    f"pass --max-requests {len(contents) - 1}"
                )
        table.line = 0
        if not contents:
            raise ValueError("no request follows the header")
        times_s = clock.seconds(account, "request")
    account.read.append(
        f"{len(contents):,} requests for {len(content_ids):,} contents over {np.ptp(times_s):,.10g} s"
        + (f", by {len(user_ids):,} users" if user_ids else "")
    )
    account.note_layout(table, "requests")
    account.note_lookalikes(content_ids, "contents")
    account.note_lookalikes(user_ids, "users")
    sizes_mb = None
    if not np.isnan(sizes).all():
        account.assumed.append(f"sizes are in {unit.upper().replace('I', 'i') or 'bytes'}")
        sizes_mb = _sizes_mb(np.array(sizes), np.array(contents), account)
    if (np.diff(times_s) < 0).any():
        account.assumed.append("the requests were not in order of time, and are sorted")
    order = np.argsort(times_s, kind="stable")
    names = _safe_names(list(content_ids), account)
    return RequestLog(
        times_s[order], np.array(contents)[order], np.array(users)[order], names, list(user_ids), sizes_mb
    )
