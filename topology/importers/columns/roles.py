"""Which column has which role: what the user says, else what the headings say and the values bear out."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from cellcache.topology.formats.sheet import heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns.hints import NONE, Hints
from cellcache.topology.importers.columns.units import Units, words

BLANKS = frozenset(("", "-", "NA", "n/a", "N/A", "#N/A", "NaN", "nan", "null", "NULL", "None", "\\N"))
LOOSE = 1000
"""The rank of a heading that only ends like a role's."""
NUMBER = re.compile(r"(?!\d+\.\d\d?\.\d)[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
USER_NAMES = "user client clientip ue uid node vehicle device"


@dataclass(frozen=True)
class Role:
    names: str
    """Whole headings, best first, in lower case without punctuation. A unit, `id` or `name` may follow."""
    endings: str = ""
    """The last words of longer headings that may mean it."""
    never: str = ""
    """The words that rule such a heading out."""
    units: Units = field(default_factory=dict)
    grade: Callable[[list[str]], int] = lambda values: 2
    """Whether values are impossible (0), doubtful (1), fitting (2) or unmistakable (3) for the role."""

    def rank(self, heading: str) -> int | None:
        found = words(re.sub(r"\[[^]]*[:=][^]]*\]", "", heading))
        key, names = "".join(found), self.names.split()
        tails = ["", "id", "name", *self.units, *(f"in{unit}" for unit in self.units)]
        stems = {key.removesuffix(tail) for tail in tails}
        if ranks := [2 * rank + key.endswith("name") for rank, name in enumerate(names) if name in stems]:
            return ranks[0]
        bare = words(re.sub(r"\([^)]*\)|\[[^]]*\]", "", heading))
        if "".join(bare) in names:
            return 2 * names.index("".join(bare))
        endings = self.endings.split()
        while bare and bare[-1] not in endings and (bare[-1] in self.units or bare[-1] in ("in", "utc")):
            bare.pop()
        return LOOSE if bare and bare[-1] in endings and not {*bare} & {*self.never.split()} else None


def mostly(pattern: re.Pattern[str], values: Sequence[str], share: float = 0.9) -> bool:
    """Whether the values that are not blank have this form."""
    filled = [value for value in values if value not in BLANKS]
    return bool(filled) and sum(bool(pattern.fullmatch(value)) for value in filled) >= share * len(filled)


def numbers(values: Sequence[str]) -> list[float]:
    """Roughly, for judging a column: empty unless it holds numbers."""
    plain = (re.sub(r"[.,](?=.*[.,])", "", v).replace(",", ".") for v in values if NUMBER.fullmatch(v))
    return [float(value.replace("−", "-")) for value in plain] if mostly(NUMBER, values) else []


def repeats(values: Sequence[str]) -> bool:
    return len(set(values)) < len(values)


def counts_rows(values: Sequence[str]) -> bool:
    """Whether the column numbers the rows, or gives each a serial of its own."""
    if len(values) < 2 or repeats(values):
        return False
    digits = [re.fullmatch(r"\D{0,8}(\d{1,20})", value) for value in values]
    serials = [int(match[1]) for match in digits if match]
    return len(values) >= 50 or (len(serials) == len(values) and all(a < b for a, b in pairwise(serials)))


def label(table: Table, column: int) -> str:
    return shown(table.header[column]) if table.header[column] else f"column {column + 1}"


def spare(table: Table) -> list[int]:
    """The columns that hold something and have no role."""
    used = set(table.roles.values())
    for index, (parts, _) in reversed(list(enumerate(table.joined, len(table.sheet.header)))):
        used |= {*parts} if index in used else set()
    columns = range(len(table.sheet.header))
    return [column for column in columns if column not in used and any(table.values(column))]


def listing(table: Table) -> str:
    """The columns, numbered as --column counts them."""
    firsts = (next(filter(None, table.values(column)), "") for column in range(len(table.sheet.header)))
    return ", ".join(
        f"{number} {shown(heading or first, 40)}"
        for number, (heading, first) in enumerate(zip(table.sheet.header, firsts, strict=True), 1)
    )


def choice(table: Table, hints: Hints, role: str, columns: Sequence[int], optional: bool = False) -> str:
    """The flags that settle which of these columns has the role."""
    flags = [f"{hints.column_flag(role, column + 1)} for {label(table, column)}" for column in columns[:6]]
    return "pass " + ", or ".join(flags + [hints.column_flag(role, NONE)] * optional)


def stated_column(header: Sequence[str], text: str) -> list[int]:
    """The columns that a value of --column means. A heading comes before a position."""
    key = heading_key(text)
    found = [column for column, heading in enumerate(header) if heading == text]
    found = found or [column for column, heading in enumerate(header) if key and heading_key(heading) == key]
    return found or ([int(text) - 1] if text.isdecimal() and 0 < int(text[:9]) <= len(header) else [])


def _stated(table: Table, hints: Hints) -> dict[str, int]:
    roles = {}
    for role, text in hints.headings.items():
        columns = stated_column(table.sheet.header, text)
        if len(columns) > 1:
            raise ValueError(f"two columns are called {shown(text)}; {choice(table, hints, role, columns)}")
        if columns:
            roles[role] = columns[0]
        elif text != NONE and role not in hints.shared:
            raise ValueError(
                f"--column {role}: no file has a column {shown(text)} for it; give the heading or the "
                f"number of one of these: {listing(table)}"
            )
    return roles


def _best(table: Table, hints: Hints, name: str, role: Role, loose: bool, optional: bool) -> int | None:
    ranks = {
        column: rank
        for column, heading in enumerate(table.header)
        if column not in table.roles.values() and (rank := role.rank(heading)) is not None
    }
    grades = {column: role.grade(table.values(column)) for column in ranks}
    # A needed column with bad values keeps its role, so that the error is about the first of those.
    columns = [
        c for c in sorted(ranks, key=ranks.__getitem__) if grades[c] or (not optional and ranks[c] < LOOSE)
    ]
    if not columns or (ranks[columns[0]] == LOOSE and not loose):
        return None
    first, top = columns[0], max(grades[column] for column in columns)
    if ranks[first] == LOOSE:
        rivals = [column for column in columns if grades[column] == top]
    elif grades[first] <= 1 and top == 3:
        sure = next(column for column in columns if grades[column] == 3)
        rivals = [first, sure] if ranks[sure] == LOOSE and grades[first] else [sure]
    else:
        rivals = [c for c in columns if heading_key(table.header[c]) == heading_key(table.header[first])]
    if len(rivals) > 1:
        alike = len({heading_key(table.header[column]) for column in rivals}) == 1
        cause = f"two columns are called {label(table, first)}" if alike else f"several may be the {name}"
        raise ValueError(f"{cause}; {choice(table, hints, name, rivals, optional)}")
    return rivals[0]


def by_headings(table: Table, roles: Mapping[str, Role], optional: Sequence[str], hints: Hints) -> None:
    """Give out the roles: first those that the user states, then exact headings, then loose ones."""
    table.roles = _stated(table, hints)
    for loose in (False, True):
        for name, role in roles.items():
            if is_open(table, hints, name):
                column = _best(table, hints, name, role, loose, name in optional)
                table.roles |= {} if column is None else {name: column}


def is_open(table: Table, hints: Hints, role: str) -> bool:
    """Whether the role is still to be guessed."""
    return role not in table.roles and hints.headings.get(role) != NONE


def by_values(table: Table, hints: Hints, role: str, fits: Callable[[list[str]], bool]) -> None:
    """Give an open role to the spare column that fits it, if there is just one."""
    if is_open(table, hints, role):
        columns = [column for column in spare(table) if fits(table.values(column))]
        table.roles |= {role: columns[0]} if len(columns) == 1 else {}
