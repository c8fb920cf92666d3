"""The formats of movement files, besides delimited text with a header."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from cellcache.topology.errors import InputError
from cellcache.topology.formats.sheet import Records, Sheet, find_sheet
from cellcache.topology.formats.text import START_BYTES, as_text
from cellcache.topology.importers.columns.files import Format, Source
from cellcache.topology.importers.users.ns2 import read_ns2

_MOVERS = ("vehicle", "person", "container")
_DEGREES = r"-?\d{1,3}[.,]\d+"


def _sumo(entries: Iterable[tuple[int, str, str, dict[str, str]]], others: list[str]) -> Records:
    """From each entry's line, time, kind and values. A person and a vehicle may have the same id."""
    kinds: dict[str, str] = {}
    for line, time, kind, values in entries:
        name = values.get("id", "")
        name = name if kinds.setdefault(name, kind) == kind else f"{name} ({kind})"
        yield line, [time, name, *(values.get(key, "") for key in ("x", "y", *others))]


def _fcd_xml(source: Source) -> Sheet:
    others = ["z", "angle", "type", "speed", "pos", "lane", "edge", "slope"]

    def entries() -> Iterator[tuple[int, str, str, dict[str, str]]]:
        time = ""
        for line, element, values in source.elements():
            if element == "timestep":
                time = values.get("time", "")
            elif element in _MOVERS:
                yield line, time, element, values

    return Sheet(["time_s", "vehicle", "x", "y", *others], _sumo(entries(), others))


def _fcd_csv(source: Source) -> Sheet:
    """Each kind of mover has columns of its own, such as vehicle_x and person_x."""
    sheet = find_sheet(
        source.path, source.lines(), lambda cells: {c.lower() for c in cells}, [["timestep_time"]], ""
    )
    keys = [heading.lower().replace("_lon", "_x").replace("_lat", "_y") for heading in sheet.header]
    own = {
        kind: {k.partition("_")[2]: i for i, k in enumerate(keys) if k.startswith(f"{kind}_")}
        for kind in _MOVERS
    }
    if "timestep_time" not in keys or not any("id" in columns for columns in own.values()):
        return sheet
    others = list(
        dict.fromkeys(key for columns in own.values() for key in columns if key not in ("id", "x", "y"))
    )
    time = keys.index("timestep_time")

    def entries() -> Iterator[tuple[int, str, str, dict[str, str]]]:
        for line, cells in sheet.records:
            if "".join(cells[len(keys) :]).strip():
                raise InputError(f"{source.path}, line {line}: more values than headings; correct the row")
            cells += [""] * (len(keys) - len(cells))
            kinds = [
                kind for kind, columns in own.items() if "id" in columns and cells[columns["id"]].strip()
            ]
            if not kinds or cells[time].strip() == sheet.header[time]:
                sheet.skipped["rows in which nobody moves"] += any(cells)
                continue
            for kind in kinds:
                yield line, cells[time], kind, {key: cells[column] for key, column in own[kind].items()}

    header = ["time_s", "vehicle", "x", "y", *others]
    return Sheet(header, _sumo(entries(), others), sheet.delimiter, sheet.title, sheet.skipped)


def _bonnmotion_step(start: bytes) -> int:
    """How many numbers a waypoint has, or 0 unless each line is one node's waypoints in order of time."""
    text = start.replace(b"\0", b"").decode("ascii", "ignore").replace(",", ".").replace("\x1a", "")
    try:
        lines = [
            [*map(float, line.split())]
            for line in text.rstrip("-.Ee").splitlines()
            if line.strip("# \t")[:1] and line[0] != "#"
        ]
    except ValueError:
        return 0
    cut = len(start) >= START_BYTES
    for step in (4,) if "#3D" in text else (3, 4):
        whole = all(len(line) % step == 0 for line in lines[: -1 if cut else None])
        rising = all(a <= b for line in lines for a, b in pairwise(line[:-1:step]))
        longest = max(map(len, lines), default=0)
        from_start = all(line[0] == 0 for line in lines) and (longest > 4 or "#3D" in text or step == 3)
        if (
            lines
            and whole
            and rising
            and (from_start or longest >= 12 or (longest > 4 and len({*map(len, lines)}) > 1))
        ):
            return step
    return 0


def _bonnmotion(source: Source) -> Sheet:
    step = _bonnmotion_step(source.stream.peek(START_BYTES))

    def records() -> Records:
        lines = enumerate((line.strip("\ufeff\x1a \t\n") for line in as_text(source.stream, source.path)), 1)
        nodes = (
            (number, line.replace(",", ".").split()) for number, line in lines if line[:1] not in ("", "#")
        )
        for node, (number, cells) in enumerate(nodes):
            if len(cells) % step:
                raise InputError(f"{source.path}, line {number}: its last waypoint is cut short; complete it")
            yield from ((number, [str(node), *cells[at : at + step]]) for at in range(0, len(cells), step))

    return Sheet(["node", "time_s", "x_m", "y_m", "z_m"][: step + 1], records())


FORMATS = (
    Format("BonnMotion's movements", lambda start: _bonnmotion_step(start) > 0, read=_bonnmotion),
    Format("an ns-2 movement file", r"\$node_", read=read_ns2),
    Format("SUMO's FCD output", r"<fcd-export", read=_fcd_xml),
    Format("SUMO's FCD output", r"(?i)\btimestep_time\b", read=_fcd_csv),
    Format(
        "a GeoLife track",
        rf"{_DEGREES} {_DEGREES} 0 \S+ \d{{5}}\S* \d{{4}}-\S+ \d\d:\S+",
        headings="latitude longitude zero altitude serial date time",
    ),
    Format(
        "a Cabspotting track",
        r"3[6-8][.,]\d+ -12[1-3][.,]\d+ [01] \d{10}",
        headings="latitude longitude occupied time",
    ),
    Format(
        "the Rome taxi trace", r"\d+ 2014-.* POINT\(4[12]\.\d+ 1[123]\.\d+\)", headings="taxi time latlon"
    ),
    Format("BonnMotion's parameters", r"\Amodel=\w+$", cure="pass the .movements.gz file beside it"),
)
