"""The roles of a request log's columns, and how their values confirm or correct a guess."""

import re

from cellcache.topology.formats.sheet import heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.importers.columns import roles, times
from cellcache.topology.importers.columns.files import Kind
from cellcache.topology.importers.columns.hints import Hints
from cellcache.topology.importers.columns.roles import BLANKS, LOOSE, Role, mostly
from cellcache.topology.importers.columns.units import SIZE
from cellcache.topology.importers.requests.addresses import (
    ADDRESS,
    PATH,
    host_columns,
    join_content,
    join_user,
)
from cellcache.topology.importers.requests.formats import FORMATS

READ = re.compile(r"(?i)gets?|get_lease|read|r|(rest|website)\.get\.object")
_METHOD = re.compile(
    rf"{READ.pattern}|head|post|put|patch|delete|options|connect|purge|propfind|set|add|write|w|rest\.[\w.]+"
)
_STATUS = re.compile(r"([A-Z_]+/)?([1-5]\d\d|0{1,3})(\.0| [A-Za-z ]+)?")
_REQUEST_LINE = re.compile(r"([A-Za-z]+) +(\S.*?)(?: +HTTP/[\d.]+)? *")
_URL = re.compile(r"(\w+:/)?/\S*|[\w./-]+\.[A-Za-z]\w{1,3}")
_SIZE = re.compile(r"[-+]?[\d.,'’\s]+([eE][-+]?\d+)? ?([A-Za-z]{1,3}|bytes)?")
_RATING_AT_MOST = 10


def _content_grade(values: list[str]) -> int:
    if mostly(_URL, values):
        return 3
    return 0 if mostly(ADDRESS, values) else 1 if roles.counts_rows(values) else 2


def _user_grade(values: list[str]) -> int:
    if 2 * sum(value in BLANKS for value in values) > len(values):
        return 0 if BLANKS.issuperset(values) else 1
    return 3 if mostly(ADDRESS, values) else 2


ROLES = {
    **times.ROLES,
    "user": Role(
        f"{roles.USER_NAMES} cip remoteaddr remotehost remoteip clienthost clientaddr requestclientip "
        "requestremoteip customer viewer visitor ip srcip",
        "user client ip addr address userid uid",
        "s server edge origin dst dest destination upstream local",
        grade=_user_grade,
    ),
    "content": Role(
        "content object obj item video movie file key url uri path cachekey csuri csuristem requesturi "
        "requesturl requestpath clientrequesturi clientrequestpath track song product asset resource "
        "page request",
        "id url uri path file key name title hash object content item video query",
        "user client customer session request req server event transaction trace row log host node region "
        "site cell station category type referer referrer agent device pop country city cs",
        grade=_content_grade,
    ),
    "size": Role(
        "size bytes objsize objectsize contentsize filesize contentlength sccontentlength scbytes "
        "bodybytessent bytessent responsesize responsebytes edgeresponsebytes downstreamcontentsize "
        "valuesize kb mb gb kib mib gib kbytes mbytes kilobytes megabytes",
        "size bytes kb mb gb kib mib gib kbytes mbytes sent transferred",
        "header headers request req cs key cache window screen buffer chunk segment batch sample received "
        "packets time per",
        SIZE,
        lambda values: 2 * (mostly(_SIZE, values, 0.5) or BLANKS.issuperset(values)),
    ),
    "method": Role(
        "method csmethod verb op optype operation",
        "method verb op operation type",
        grade=lambda values: 2 * mostly(_METHOD, values, 0.5),
    ),
    "status": Role(
        "status scstatus statuscode httpstatus responsestatus responsecode edgeresponsestatus "
        "downstreamstatus response code",
        "status code",
        "upstream origin area country zip",
        grade=lambda values: 2 * mostly(_STATUS, values),
    ),
    "count": Role("opcount"),
}


def _steady(ids: list[str], sizes: list[str]) -> bool:
    """Whether a content that comes again mostly has the same value, as it would a size."""
    last: dict[str, str] = {}
    same = []
    for name, size in zip(ids, sizes, strict=True):
        same += [last[name] == size] if name in last else []
        last[name] = size
    return sum(same) >= 0.6 * len(same)


def _split_request_line(table: Table, hints: Hints) -> None:
    """`GET /a HTTP/1.1` holds both the method and the content."""
    content, keys = table.roles["content"], [heading_key(heading) for heading in table.header]
    values = table.values(content)
    lines = mostly(_REQUEST_LINE, values, 0.01 if keys[content] == "request" else 0.9)
    if lines and any(_METHOD.fullmatch(value.partition(" ")[0]) for value in values):
        line, name = content, table.header[content]
        content = table.join(name, [line], lambda v: m[2] if (m := _REQUEST_LINE.fullmatch(v)) else v)
        if roles.is_open(table, hints, "method"):
            table.roles["method"] = table.join(name, [line], lambda v: v.partition(" ")[0] or "-")
        table.roles["content"] = content


def _known_layouts(table: Table, hints: Hints) -> None:
    """A block trace's content is a place on a disk, and Squid writes the time at which a transfer ended."""
    columns = {heading: column for column, heading in enumerate(table.header)}
    if {"host", "disk", "offset"} <= columns.keys() and roles.is_open(table, hints, "content"):
        parts = [columns["host"], columns["disk"], columns["offset"]]
        table.roles["content"] = table.join("host+disk+offset", parts, lambda *cells: "-".join(cells))
    if table.header[:4] == ["time_s", "duration", "client", "result"] and "time" not in hints.headings:
        table.roles["time"] = table.join(
            "start_s", [0, 1], lambda end_s, ms: f"{float(end_s) - max(0, float(ms)) / 1000:.3f}"
        )


def _coded_method(table: Table, hints: Hints) -> None:
    """A heading may explain its numbers, as in `op [Put:0, Get:1]`."""
    for column in roles.spare(table):
        code = re.search(r"(?i)\b(?:get|read) ?[:=] ?(\d+)", table.header[column])
        if code and roles.is_open(table, hints, "method"):
            get = code[1]
            table.roles["method"] = table.join(
                table.header[column], [column], lambda cell, get=get: "GET" if cell == get else "other"
            )


def _without_header(table: Table, hints: Hints) -> None:
    """`time id size` is the custom, and holds where no other reading does."""
    first = table.values(0)
    dated = [c for c in roles.spare(table) if c > 1 and times.is_absolute(table.values(c))]
    if dated and times.is_ordered(first):  # A gigabyte has as many bytes as a Unix time has seconds.
        ids = table.values(1)
        large = [c for c in dated if roles.numbers(table.values(c)) and _steady(ids, table.values(c))]
        if large and "time" not in table.roles and not (roles.repeats(ids) or times.is_absolute(first)):
            cure = roles.choice(table, hints, "time", [0, large[0]])
            raise ValueError(f"column {large[0] + 1} may hold times or sizes; {cure}")
        dated = [column for column in dated if column not in large]
    rising = not times.is_ordered(first) and any(
        times.is_ordered(values := table.values(c)) and sorted(found := roles.numbers(values)) == found
        for c in range(1, 3)[: len(table.header) - 1]
    )
    if not dated and roles.numbers(first) and 0 in roles.spare(table) and not (rising and len(first) > 1):
        table.roles.setdefault("time", 0)
    roles.by_values(table, hints, "time", times.is_absolute)
    spare = roles.spare(table)
    if "content" not in table.roles and "time" in table.roles and spare:
        customary = table.roles["time"] <= 1 and all(roles.numbers(table.values(c)) for c in spare[1:])
        if len(spare) == 1 or (customary and spare[0] == table.roles["time"] + 1):
            sized = len(spare) == 1 or _steady(table.values(spare[0]), table.values(spare[1]))
            if sized and (len(spare) <= 2 or table.sheet.delimiter in " \t"):
                table.roles["content"] = spare[0]
            elif len(spare) == 2:
                one, other, flag = spare[0] + 1, spare[1] + 1, hints.column_flag
                raise ValueError(
                    f"column {other} varies for one value of column {one}, so it may not be a size; pass "
                    f"{flag('content', one)} {flag('size', other)}, "
                    f"or {flag('user', one)} {flag('content', other)}"
                )
    if "content" not in table.roles or not roles.is_open(table, hints, "size"):
        return
    ids = table.values(table.roles["content"])
    hosts = [table.values(column) for column in host_columns(table)]
    files = [" ".join(cells) for cells in zip(ids, *hosts, strict=True)]
    numeric = [column for column in roles.spare(table) if roles.numbers(table.values(column))]
    if (mostly(_URL, ids) and len(numeric) == 1) or (table.roles["content"] == 1 and numeric[:1] == [2]):
        found = roles.numbers(table.values(numeric[0]))
        rating = max(found) <= _RATING_AT_MOST and len(set(found)) > 1 and "size" not in hints.units
        if rating or not (_steady(files, table.values(numeric[0])) or "status" in table.roles):
            cure = roles.choice(table, hints, "size", numeric[:1], optional=True)
            raise ValueError(f"column {numeric[0] + 1} may hold ratings or users, not sizes; {cure}")
        table.roles["size"] = numeric[0]


def _guess(table: Table, hints: Hints) -> None:
    times.guess(table, hints)
    _coded_method(table, hints)
    _known_layouts(table, hints)
    bare = not any(table.sheet.header)
    roles.by_values(table, hints, "content", lambda values: mostly(PATH, values))  # A host looks like a file.
    roles.by_values(
        table, hints, "content", lambda v: mostly(_URL, v) or mostly(re.compile(r"GET /.*"), v, 0.5)
    )
    roles.by_values(table, hints, "method", lambda values: mostly(_METHOD, values) and len(values[0]) > 1)
    if bare:
        roles.by_values(table, hints, "user", lambda values: mostly(ADDRESS, values))
        if "method" in table.roles or "content" in table.roles:
            roles.by_values(
                table, hints, "status", lambda v: mostly(_STATUS, v, 1) and 2 * v.count("200") >= len(v)
            )
        _without_header(table, hints)
    else:
        roles.by_values(table, hints, "time", times.is_absolute)
    if (content := table.roles.get("content")) is None:
        return
    heading = table.header[content]
    doubtful = bare or ROLES["content"].rank(heading) == LOOSE or heading_key(heading) == "requestid"
    if doubtful and "content" not in hints.headings:
        others = [
            c for c in roles.spare(table) if roles.repeats(table.values(c)) and len({*table.values(c)}) > 1
        ]
        ids = table.values(content)
        leads = content < table.roles.get("time", 0) and not roles.repeats(ids)
        if others and (leads or roles.counts_rows(ids)):
            cure = roles.choice(table, hints, "content", [*others[:5], content])
            raise ValueError(
                f"{roles.label(table, content)} never repeats, so it may number the rows; {cure}"
            )
    _split_request_line(table, hints)
    join_content(table, hints)
    if "user" in table.roles and "user" not in hints.headings:
        join_user(table)


REQUESTS = Kind("requests", FORMATS, ROLES, [("time", "content")], _guess)
