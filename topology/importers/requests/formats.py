"""The formats of request logs, besides delimited text with a header."""

import re
import struct
from collections.abc import Iterator
from itertools import chain

import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.sheet import Records, Sheet
from cellcache.topology.importers.columns.files import Format, Source
from cellcache.topology.importers.requests.addresses import HOST_NAME

_ORACLE = struct.Struct("<IQIq")
_NEVER_AGAIN = (-2, -1, 2**63 - 1)
_WEB_TIME = r"\[(?P<time>(?:\d\d?/\w{3}/\d{4}|\d{4}-\d\d-\d\d)[^]]+)\]"
_PREFIX = r"(?:(?:<\d+>)?(?:\w{3} +\d+ [\d:]{8}|\d{4}-\S+) \S+ \S+: |\S+ +\| )?"
"""What syslog or Docker Compose writes before a server's own line."""
_RATING = r"(\d|10)([.,]\d)? \d{9,13}"


def _is_oracle(start: bytes) -> bool:
    """It has no magic number. But its times rise, and its next accesses are counts of requests."""
    records = list(_ORACLE.iter_unpack(start[: min(len(start) // _ORACLE.size, 200) * _ORACLE.size]))
    steps_s = np.diff([record[0] for record in records])
    counts = all(0 <= record[3] < 2**40 or record[3] in _NEVER_AGAIN for record in records)
    return any(record[2] for record in records) and counts and bool((steps_s > -3600).all())


def _oracle(source: Source) -> Sheet:
    def records() -> Records:
        while chunk := source.stream.read(_ORACLE.size * 4096):
            whole = len(chunk) - len(chunk) % _ORACLE.size
            yield from (
                (0, [str(t), str(i), str(s), str(n)]) for t, i, s, n in _ORACLE.iter_unpack(chunk[:whole])
            )
            if whole < len(chunk):
                source.skipped["bytes of a last record that is cut short"] = len(chunk) - whole

    return Sheet(["time_s", "object", "size_bytes", "next_access"], records())


def _w3c_lines(source: Source) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each entry, with the fields in force. A server writes them again when it restarts or they change."""
    fields: list[str] = []
    for number, line in enumerate(source.lines(), 1):
        if directive := re.match(r'"?#\s*Fields:(.*)', line, re.IGNORECASE):
            fields = directive[1].strip('" \t\n').split()
        elif line.strip() and not line.lstrip('"').startswith("#"):
            cells = line.rstrip("\n").split("\t") if "\t" in line else line.split()
            if len(cells) != len(fields):
                cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
            if len(cells) == len(fields):
                yield number, fields, cells
            else:
                source.skipped["lines that do not match #Fields"] += 1


def _w3c(source: Source) -> Sheet:
    lines = _w3c_lines(source)
    if (first := next(lines, None)) is None:
        raise InputError(f"{source.path}: no line has the values that #Fields lists; is the log empty?")
    header = first[1]

    def records() -> Records:
        for number, fields, cells in chain([first], lines):
            named = None if fields is header else dict(zip(fields, cells, strict=True))
            yield number, cells if named is None else [named.get(field, "") for field in header]

    return Sheet(list(header), records())


FORMATS = (
    Format("libCacheSim's oracleGeneral", _is_oracle, read=_oracle),
    Format("a W3C extended log", r'(?i)^"?#\s*Fields:', read=_w3c),
    Format(
        "an Amazon S3 access log",
        rf"\w{{64}} (?P<vhost>\S+) {_WEB_TIME} (?P<client>\S+) \S+ \S+ (?P<operation>\S+) (?P<key>\S+) "
        r'(?:"[^"]*"|-) (?P<status>\S+) \S+ (?P<sent>\S+) (?P<size_bytes>\S+)',
    ),
    Format(
        "an Apache or nginx access log",
        _PREFIX + rf"\s*(?:(?P<vhost>(?=[\w.-]*[A-Za-z])[\w.-]+(?::\d+)?) (?!- |{HOST_NAME} \S+ +\[))?"
        r"(?P<client>[^\s,]+)(?:, ?[^\s,]+)*"
        rf"(?: (?:(?P<server_name>{HOST_NAME})|\S+) (?P<login>\S+|[^][]{{1,80}})| -)? +{_WEB_TIME} +"
        r'"(?P<request>(?:[^"\\]|\\.|"(?! \d{{3}} ))*)" '
        r"(?P<status>\d{3}|-) (?P<size_bytes>\d+|-)(?!\S) ?"
        r'(?=(?P<rest>.*))(?:"[^"]*" "[^"]*" "(?P<forwarded_for>[^"]*)")?',
    ),
    Format(
        "Squid's access log",
        _PREFIX
        + r"\s*(?P<time_s>\d{9,10}\.\d+)\s+(?P<duration>-?\d+)\s+(?P<client>\S+)\s+(?P<result>[A-Z_]+)/"
        r"(?P<status>\d+)\s+(?P<size_bytes>\d+)\s+(?P<method>\S+)\s+(?P<url>\S+) ?(?P<rest>.*)",
    ),
    Format(
        "Twitter's cache trace",
        r"\d+ \S+ \d+ \d+ \d+ (gets?|set|add|replace|cas|append|prepend|delete|incr|decr) \d+",
        headings="time_s key key_size size_bytes client operation ttl",
    ),
    Format(
        "a block trace from MSR Cambridge",
        r"\d{18} \w+ \d+ (Read|Write) \d+ \d+ \d+",
        headings="time host disk operation offset size_bytes latency",
    ),
    Format("Amazon's ratings", rf"(B\w{{9}}|\d{{9}}[\dX]) A\w+ {_RATING}", headings="item user rating time"),
    Format("ratings, as MovieLens has them", rf"\S+ \S+ {_RATING}", headings="user item rating time"),
    Format(
        "an HAProxy log", r"haproxy\[\d+\]: ", cure="set its log-format to CSV, or use `option httplog clf`"
    ),
    Format("a load balancer's log", r"\A(https?|h2) \d{4}-\S+ app/", cure="export it as CSV, as Athena does"),
    Format(
        "a web server's error log", r"\A.{15,35} \[(\w+:)?(error|warn|notice)\] ", cure="pass its access log"
    ),
    Format("an ns-2 movement file", r"^\$node_\(", cure="pass it as --mobility"),
)
