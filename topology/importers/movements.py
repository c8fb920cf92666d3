"""Movement files: ns-2's, as BonnMotion and SUMO export them, or a table of time, user and position."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.errors import InputError
from cellcache.topology.formats.table import Columns, Hints, read_table
from cellcache.topology.formats.text import open_lines, shown
from cellcache.topology.importers import positions, times
from cellcache.topology.importers.draft import Account, normal_id
from cellcache.topology.importers.requests import USER_HEADINGS
from cellcache.topology.scenario.side_files import MAX_ROWS
from cellcache.topology.world.radio import Points

_COLUMNS = Columns(
    {**times.HEADINGS, "user": f"{USER_HEADINGS} id", **positions.HEADINGS},
    [("time", "user", *place) for place in positions.ROLE_SETS],
    ("time", "x", "y"),
    "give an ns-2 movement file, or name the columns time, user, and x and y or latitude and longitude, "
    "or pass --column user=HEADING and so on",
)
_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(?P<at>\S+)\s+["“]\s*)?\\?\$node_\((?P<node>[^)]+)\)\s+'
    r'(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s"”;]+)|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"”;]+))'
    r'\s*["”]?\s*(?:;?\s*#.*|;)?'
)
_OTHER = re.compile(r"\$(god_|ns_|g\()")
_JUMP_S = 1e-3
_SET_X, _SET_Y, _SETDEST = range(3)


@dataclass(frozen=True)
class Movements:
    """One entry a waypoint, in order of user and then of time. Users index `user_names`."""

    times_s: NDArray[np.float64]
    users: NDArray[np.int64]
    points: Points
    user_names: list[str]
    geographic: bool


def _finite(text: str) -> float:
    try:
        value = float(text.replace(",", "."))  # BonnMotion follows the locale's decimal mark.
    except ValueError:
        value = math.nan
    if not abs(value) < 1e10:
        raise ValueError(f"{shown(text)} is not a usable number; correct it")
    return value


def _commands(lines: Iterable[str], path: Path, account: Account) -> dict[str, "array[float]"]:
    """For each node, five numbers a command: time (-1 before the start), kind, x or value, y, speed."""
    nodes: dict[str, array[float]] = {}
    others = 0
    for number, line in enumerate(map(str.strip, lines), 1):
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
                others += 1
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    account.leave_out(others, "lines that move no node")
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


def _read_ns2(lines: Iterable[str], path: Path, account: Account) -> Movements:
    nodes = _commands(lines, path, account)
    waypoints, users = array("d"), array("q")
    for user, (name, flat) in enumerate(nodes.items()):
        commands = np.reshape(flat, (-1, 5))
        try:
            for waypoint in _waypoints(commands[np.argsort(commands[:, 0], kind="stable")].tolist()):
                waypoints.extend(waypoint)
                users.append(user)
        except ValueError as error:
            raise InputError(f"{path}: node {shown(name)} {error}") from None
    if not nodes:
        raise InputError(f"{path}: no line places a node")
    table = np.reshape(waypoints, (-1, 3))
    if np.abs(table[:, 1:]).max() > 4e7:
        raise InputError(f"{path}: a position is over 40,000 km away; give positions in metres")
    return Movements(table[:, 0], np.array(users), table[:, 1:], list(nodes), geographic=False)


def _read_table(lines: Iterator[str], path: Path, hints: Hints, account: Account) -> Movements:
    points, users = array("d"), array("q")
    names: dict[str, int] = {}
    unplaced = 0
    with read_table(path, lines, _COLUMNS, hints) as table:
        clock = times.Times(table, hints.day_first)
        for position, (time, date, user, *_) in positions.positioned_rows(table, "time", "date", "user"):
            if position is None:
                unplaced += 1
                continue
            if not user:
                raise ValueError("the user is missing; fill it in or remove the row")
            if len(users) >= MAX_ROWS:
                raise ValueError(f"more than the limit of {MAX_ROWS:,} rows; shorten the trace")
            clock.add(time, date)
            users.append(names.setdefault(normal_id(user), len(names)))
            points.extend(position)
        if not users:
            raise ValueError("no row has a position")
        times_s = clock.seconds(account, "movement")
    account.note_layout(table, "movements")
    account.note_lookalikes(names, "moving users")
    account.leave_out(unplaced, "movements without a position")
    geographic = positions.is_geographic(table)
    return Movements(times_s, np.array(users), np.reshape(points, (-1, 2)), list(names), geographic)


def read_movements(path: Path, hints: Hints, account: Account) -> Movements:
    with open_lines(path) as lines:
        head = list(islice(lines, 1000))
        if any("$node_" in line for line in head):
            moves = _read_ns2(chain(head, lines), path, account)
        else:
            moves = _read_table(chain(head, lines), path, hints, account)
    account.read.append(
        f"the movements of {len(moves.user_names):,} users over {np.ptp(moves.times_s):,.10g} s"
    )
    order = np.lexsort((moves.times_s, moves.users))
    return Movements(
        moves.times_s[order], moves.users[order], moves.points[order], moves.user_names, moves.geographic
    )
