"""What a log's addresses say: which content was asked for, and by whom."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from cellcache.topology.formats.sheet import heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.importers.columns.hints import Hints
from cellcache.topology.importers.columns.roles import BLANKS, label, mostly, spare
from cellcache.topology.importers.draft import Account

ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}(:\d+)?|(?=.*::|(.*:){7})[0-9a-fA-F:]+")
_WITH_PORT = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3}):\d+|\[([0-9a-fA-F:]+)\]:\d+")
PATH = re.compile("/.*")
HOST_NAME = r"(?:(?:[\w-]+\.)+[A-Za-z][\w-]+\.?|localhost)(?::\d+)?"
_HOSTS = "vhost cshost httphost clientrequesthost requesthost servername virtualhost authority"
_MAYBE_HOSTS = ("", "domain", "site", "website")
_QUERIES = "csuriquery querystring args"
_FORWARDED = "forwardedfor xforwardedfor httpxforwardedfor"
_NEVER_A_NAME = re.compile(r"(?i)cmcd|signature|expires|key-pair-id|hdnt[sl]|x-(amz|goog)-.*|utm_.*")
_FEWEST_REPEATS = 3


def _filled(table: Table, names: str) -> list[int]:
    """The first spare column that has one of these headings, or nothing."""
    keys = {heading_key(table.header[column]): column for column in spare(table)}
    return [keys[name] for name in names.split() if name in keys][:1]


def host_columns(table: Table) -> list[int]:
    """The spare columns that hold names of hosts, which may be sites, caches or clients."""
    return [column for column in spare(table) if mostly(re.compile(HOST_NAME), table.values(column))]


def _changing_share(files: Iterable[object], sizes: list[str]) -> float:
    """How often a file that comes again has another size than the last time."""
    seen: dict[object, list[str]] = defaultdict(list)
    for file, size in zip(files, sizes, strict=False):
        seen[file] += [size] if size not in BLANKS else []
    changes = [before != after for own in seen.values() for before, after in pairwise(own)]
    return sum(changes) / len(changes) if changes else math.nan


def _shown_to_be_host(table: Table) -> list[int]:
    """The column of the site, where its heading alone does not show it.

    It has host names, and either no heading or a likely one, or it explains why a path changes its size.
    """
    paths = table.values(table.roles["content"])
    sizes = table.values(table.roles["size"]) if "size" in table.roles else []
    for column in host_columns(table):
        is_likely = "user" in table.roles and heading_key(table.header[column]) in _MAYBE_HOSTS
        on_hosts = zip(table.values(column), paths, strict=True)
        if is_likely or _changing_share(on_hosts, sizes) < _changing_share(paths, sizes) / 2:
            return [column]
    return []


def join_content(table: Table, hints: Hints) -> None:
    """A cache tells contents apart by host, path and query, which some logs keep in columns of their own."""
    content = table.roles["content"]
    # In a log that names no client otherwise, a plain `host` is the client.
    has_paths = mostly(PATH, table.values(content))
    host = _filled(table, _HOSTS + " host" * (has_paths and "user" in table.roles))
    host, query = host or (_shown_to_be_host(table) if has_paths else []), _filled(table, _QUERIES)

    def address(*cells: str) -> str:
        site = re.sub(r":(80|443)$", "", cells[0].lower()) if host and cells[0] not in BLANKS else ""
        asked = f"?{cells[-1].lstrip('?')}" if query and cells[-1] not in BLANKS else ""
        return f"{site} {cells[len(host)]}{asked}".lstrip()

    if "content" in hints.headings:
        if host and len(set(table.values(host[0])) - BLANKS) > 1:
            table.sheet.notes.append(
                f"a name is one content on all the hosts of {label(table, host[0])}; "
                "to tell them apart, leave out --column content"
            )
    elif host or query:
        parts = [*host, content, *query]
        table.roles["content"] = table.join("+".join(table.header[part] for part in parts), parts, address)


def join_user(table: Table) -> None:
    """A user is an address without its port. Behind a proxy, it is the first that was forwarded."""
    user, forwarded = table.roles["user"], _filled(table, _FORWARDED)

    def address(*cells: str) -> str:
        first = cells[0].partition(",")[0].strip()
        found = first if ADDRESS.fullmatch(first) or _WITH_PORT.fullmatch(first) else cells[-1]
        return (match[1] or match[2]) if (match := _WITH_PORT.fullmatch(found)) else found

    values = table.values(user)
    if mostly(_WITH_PORT, values) or (forwarded and mostly(ADDRESS, values)):
        parts = [*forwarded, user]
        table.roles["user"] = table.join("+".join(table.header[part] for part in parts), parts, address)


def _changing_keys(table: Table) -> set[str]:
    """The query keys that have a new value whenever the same path comes again with the same size."""
    sizes = table.values(table.roles["size"]) if "size" in table.roles else []
    if len(set(sizes) - BLANKS) < 2:  # Then an equal size does not show that it is the same file.
        return set()
    seen: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, size in zip(table.values(table.roles["content"]), sizes, strict=True):
        path, _, query = name.partition("?")
        for item in query.split("&") if query and size not in BLANKS else ():
            key, equals, _ = item.partition("=")
            seen[key if equals else ""][path, size].append(item)
    changing = set()
    for key, files in seen.items():
        repeats = sum(len(items) - 1 for items in files.values())
        changes = sum(len(set(items)) - 1 for items in files.values())
        mostly_repeats = repeats >= max(_FEWEST_REPEATS, len(files) / 4)
        if mostly_repeats and changes >= 0.9 * repeats:
            changing.add(key)
    return changing


class Queries:
    """Takes out of a query what is no part of the content's name, such as a signature or a player's data."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self._choice = hints.queries
        self._changing = _changing_keys(table)
        self._dropped: set[str] = set()
        self._cut = 0

    def name(self, address: str) -> str:
        path, mark, query = address.partition("?")
        if not mark or self._choice == "keep":
            return address
        self._cut += not query
        kept = "&".join(item for item in query.split("&") if item and self._keeps(item))
        return f"{path}?{kept}" if kept else path

    def _keeps(self, item: str) -> bool:
        key = item.partition("=")[0] if "=" in item else ""
        if self._choice == "drop" or key in self._changing or _NEVER_A_NAME.fullmatch(key):
            self._dropped.add(key)
            return False
        return True

    def note(self, account: Account) -> None:
        if self._dropped:
            keys = ", ".join(ascii(key[:30]) for key in sorted(self._dropped)[:10])
            account.assumed.append(f"query keys that are no part of a content's name (--queries): {keys}")
        if self._cut:
            account.warnings.append(
                f"{self._cut:,} URLs are cut off at their '?', so contents that differ only in their query "
                "have become one; in Squid, set `strip_query_terms off`"
            )
