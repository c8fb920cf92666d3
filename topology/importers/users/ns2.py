"""ns-2 movement files, as BonnMotion and SUMO export them."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.sheet import Records, Sheet
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns.files import Source
from cellcache.topology.scenario.side_files import MAX_ROWS

_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(?P<at>\S+)\s+["“]\s*)?\\?\$node_\((?P<node>[^)]+)\)\s+'
    r'(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s"”;]+)|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"”;]+))'
    r'\s*["”]?\s*(?:;?\s*#.*|;)?'
)
_OTHER = re.compile(r"\$(god_|ns_|g\()")
_JUMP_S = 1e-3
_SET_X, _SET_Y, _SETDEST = range(3)


def _finite(text: str) -> float:
    try:
        value = float(text.replace(",", "."))  # BonnMotion follows the locale's decimal mark.
    except ValueError:
        value = math.nan
    if not abs(value) < 1e10:
        raise ValueError(f"{shown(text)} is not a usable number; correct it")
    return value


def _commands(source: Source) -> dict[str, "array[float]"]:
    """For each node, five numbers a command: time (-1 before the start), kind, x or value, y, speed."""
    nodes: dict[str, array[float]] = {}
    for number, line in enumerate(map(str.strip, source.lines()), 1):
        try:
            if number > MAX_ROWS:
                raise ValueError(f"more than the limit of {MAX_ROWS:,} lines; shorten the trace")
            if match := _COMMAND.fullmatch(line):
                at = _finite(match["at"]) if match["at"] else -1
                commands = nodes.setdefault(match["node"], array("d"))
                if match["speed"]:
                    commands.extend((max(at, 0), _SETDEST, *map(_finite, match.group("x", "y", "speed"))))
                    if commands[-1] < 0:
                        raise ValueError("the speed is negative; correct it")
                elif match["axis"] != "Z":
                    commands.extend(
                        (at, _SET_X if match["axis"] == "X" else _SET_Y, _finite(match["value"]), 0, 0)
                    )
            elif line and not line.startswith("#"):
                if "$node_" in line or (nodes and not _OTHER.match(line)):
                    raise ValueError(f"{shown(line)} is neither `set X_` nor `setdest X Y SPEED`; correct it")
                source.skipped["lines that move no node"] += 1
        except ValueError as error:
            raise InputError(f"{source.path}, line {number}: {error}") from None
    return nodes


def _waypoints(commands: list[list[float]]) -> Iterator[tuple[float, float, float]]:
    """As ns-2 moves a node: towards its destination until it arrives or the next command comes."""
    now, here, goal, speed = 0.0, (math.nan, math.nan), (math.nan, math.nan), 0.0
    for at, kind, x, y, new_speed in [*commands, [math.inf, _SETDEST, 0, 0, 0]]:
        placed = not math.isnan(sum(here))
        if at > now and placed:
            yield now, *here
            needed_s = math.dist(here, goal) / speed if speed else 0
            if needed_s and now + needed_s <= at:
                here, speed = goal, 0
                yield now + needed_s, *here
            elif needed_s:
                share = (at - now) / needed_s
                here = here[0] + share * (goal[0] - here[0]), here[1] + share * (goal[1] - here[1])
            if kind != _SETDEST:
                yield at - _JUMP_S, *here
        now = max(now, at)
        if kind == _SETDEST:
            if not placed:
                raise ValueError("has no starting position; add its `set X_` and `set Y_` lines")
            goal, speed = (x, y), new_speed
        else:
            here, speed = (x, here[1]) if kind == _SET_X else (here[0], x), 0


def read_ns2(source: Source) -> Sheet:
    def records() -> Records:
        for name, flat in _commands(source).items():
            commands = np.reshape(flat, (-1, 5))
            try:
                for waypoint in _waypoints(commands[np.argsort(commands[:, 0], kind="stable")].tolist()):
                    yield 0, [name, *map(str, waypoint)]
            except ValueError as error:
                raise InputError(f"{source.path}: node {shown(name)} {error}") from None

    return Sheet(["node", "time_s", "x_m", "y_m"], records())
