"""Measured radio rates: a file or a folder of them, in the formats in which they are published."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cellcache.topology.errors import InputError, warn
from cellcache.topology.formats.rate_files import read_rates
from cellcache.topology.formats.rates import RateTrace

_MOST_FILES = 10_000
_NOT_TRACES = ("readme", "license", "licence", "copying")
_UPLINK = re.compile(r"\.up(?=(\.(gz|bz2|xz|zst))?$)")


class _Reading(NamedTuple):
    traces: Sequence[RateTrace]
    warnings: Sequence[str]


def read_rate_traces(name: str) -> Sequence[RateTrace]:
    """A folder's are in order of name, at any depth."""
    return _current(name).traces


def check_rate_traces(name: str, users: int) -> None:
    """Read them, and warn of whatever may not be as it was meant."""
    traces, warnings = _current(name)
    for warning in warnings:
        warn(f"radio.trace: {warning}")
    if absent := sorted({trace.user for trace in traces if trace.user is not None and trace.user >= users}):
        others = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        rest = "" if usable(traces, users) else ", and rates follow distance"
        warn(
            f"radio.trace: {name}: the rows of ue{absent[0] + 1}{others} are not used{rest}, since the last "
            f"user is ue{users}; raise users.count, or correct the column `user`"
        )


def usable(traces: Sequence[RateTrace], users: int) -> list[RateTrace]:
    """Without those that belong to users who do not exist."""
    return [trace for trace in traces if trace.user is None or trace.user < users]


def _current(name: str) -> _Reading:
    path = Path(name).absolute()
    try:
        files = _files_in(path) if path.is_dir() else [path]
        stamps = [(status.st_ino, status.st_mtime_ns, status.st_size) for status in map(Path.stat, files)]
    except OSError as error:
        raise InputError(
            f"radio.trace: {error.filename}: {error.strerror}; name a file or a folder"
        ) from None
    return _read(tuple(files), tuple(stamps))


@lru_cache(maxsize=1)
def _read(files: tuple[Path, ...], _: object) -> _Reading:
    """Checking a scenario and running it read the same files, and a study does so for every seed."""
    traces: list[RateTrace] = []
    by_cure = defaultdict(list)
    for file in files:
        found, doubts = read_rates(file)
        traces += found
        if _UPLINK.search(file.name):
            doubts["use the .down file"] = "by its name, it is Mahimahi's trace of an uplink"
        for cure, what in doubts.items():
            by_cure[cure].append((file, what))
    warnings = []
    for cure, ((file, what), *alike) in by_cure.items():
        others = f" (and {len(alike):,} more like it)" if alike else ""
        warnings.append(f"{file}{others}: {what}; {cure}")
    return _Reading(traces, warnings)


def _files_in(folder: Path) -> list[Path]:
    files: list[Path] = []
    for inner, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = [Path(inner, name) for name in names if not name.lower().startswith((".", *_NOT_TRACES))]
        files += [path for path in paths if path.is_file() and not _is_uplink_of_pair(path)]
        if len(files) > _MOST_FILES:
            raise InputError(f"radio.trace: {folder} has over {_MOST_FILES:,} files; name a smaller folder")
    if not files:
        raise InputError(f"radio.trace: {folder} has no trace; put some in it")
    return sorted(files)


def _is_uplink_of_pair(path: Path) -> bool:
    """Mahimahi's traces come as NAME.down and NAME.up."""
    downlink = path.with_name(_UPLINK.sub(".down", path.name))
    return downlink != path and downlink.is_file()


def rows_of(traces: Iterable[RateTrace]) -> Iterable[tuple[object, ...]]:
    """As the side file of kind `radio` has them. One that belongs to a user has that user's name."""
    for number, trace in enumerate(traces, 1):
        user = "" if trace.user is None else f"ue{trace.user + 1}"
        steps = zip(trace.durations_s.tolist(), trace.rates_mbps.tolist(), strict=True)
        yield from ((number, user, *step) for step in steps)
