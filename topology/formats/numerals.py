"""Numbers as spreadsheets write them, with either decimal mark and with thousands separators."""

import math
import re
from collections.abc import Iterable

from cellcache.topology.formats.text import shown

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_REWRITE = "take the mark out if they are thousands, or add a 0 if they are decimals"
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_WITH_MARK = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}
_ANGLE = re.compile(
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+]?)(?P<degrees>\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?) ?"
    r"(?:[°º] ?(?:(?P<min>[0-5]?\d(?:[.,]\d+)?)['′’] ?(?:(?P<sec>[0-5]?\d(?:[.,]\d+)?)(?:[\"″”]|'') ?)?)?)?"
    r"(?P<after>[NSEW]?)"
)


def _tidy(text: str) -> str:
    return _SPACES.sub("", text.replace("−", "-").removeprefix("'"))


def decimal_mark(samples: Iterable[str]) -> str | None:
    """The mark shown by the first of these numbers that can be read in only one way."""
    for text in map(_tidy, samples):
        marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            return marks[0]
    return None


class Numerals:
    """Reads one file's numbers. A ValueError says what is wrong with one."""

    def __init__(self, mark: str | None, delimiter: str, cure: str = "") -> None:
        """`cure` is the advice for a number that can be read both ways, if there is a flag to settle it."""
        self._cure = cure or _REWRITE
        self._mark = mark
        self._delimiter = delimiter

    def number(self, text: str, whole: bool = False) -> float:
        """`whole` is for a count of bytes, where three decimals are as likely to be thousands."""
        try:
            if self._mark != "." and "." in text:
                raise ValueError
            value = float(text)
        except ValueError:
            value = self._local(_tidy(text), whole)
        if not math.isfinite(value):
            raise ValueError(f"{shown(text)} is not a finite number; correct or remove the row")
        return value

    def _local(self, text: str, whole: bool) -> float:
        mark = self._mark
        if mark is None and _EITHER.fullmatch(text):
            usual = {",": ".", " ": ".", ";": ","}.get(self._delimiter)
            if usual is None or (usual in text) == whole:
                raise ValueError(f"{shown(text)} may have decimals or thousands; {self._cure}")
            mark = self._mark = usual
        elif mark is None:
            mark = self._mark = decimal_mark([text])
        mark = mark or "."
        if not _WITH_MARK[mark].fullmatch(text) or not any(map(str.isdigit, text)):
            if decimal_mark([text]) and any(map(str.isdigit, text)):
                raise ValueError(f"{shown(text)} does not use the file's decimal mark {mark!r}; use one mark")
            raise ValueError(f"{shown(text)} is not a number; write a plain one, or remove the row")
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def degrees(text: str, limit: int) -> float:
    """A latitude (limit 90) or longitude (180). Neither has thousands, so either mark is decimal."""
    try:
        value = float(text)
    except ValueError:
        match = _ANGLE.fullmatch(_tidy(text))
        side = match and (match["before"] + match["after"])
        if not match or side not in ("", *("NS" if limit == 90 else "EW")) or (side and match["sign"] == "-"):
            raise ValueError(f"{shown(text)} is not in decimal degrees; write it like -37.8152") from None
        parts = (float((part or "0").replace(",", ".")) for part in match.group("degrees", "min", "sec"))
        value = sum(part / 60**place for place, part in enumerate(parts))
        value *= -1 if side in ("S", "W") or match["sign"] == "-" else 1
    return value
