"""A file of measured rates: Mahimahi's, sabre's, or a table."""

import json
import re
from array import array
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.rate_tables import read_table
from cellcache.topology.formats.rates import (
    LONGEST_S,
    MOST_ROWS,
    Doubts,
    RateTrace,
    checked_rate_mbps,
    checked_s,
    doubt_unreal_rates,
)
from cellcache.topology.formats.text import as_text, encoding_of, open_bytes, open_lines, read_bytes, shown

_PACKET_MBIT = 1500 * 8e-6


def read_rates(path: Path) -> tuple[list[RateTrace], Doubts]:
    """The format is told from the content. Only a table with a `user` or `trace` column has several."""
    doubts: Doubts = {}
    if _start(path).startswith(("[", "{")):
        traces = [_sabre(path)]
    else:
        with open_lines(path) as lines:
            head = list(islice(lines, 20))
            filled = [line.strip() for line in head if line.strip()[:1] not in ("", "#")]
            is_mahimahi = filled and all(line.isdecimal() for line in filled[:2])
            whole = chain(head, lines)
            traces = [_mahimahi(path, whole)] if is_mahimahi else read_table(path, whole, doubts)
    if not traces or not all(1e-3 <= trace.durations_s.sum() <= LONGEST_S for trace in traces):
        raise InputError(f"{path}, line 1: it covers no time, or years; give two rows or more, in seconds")
    doubt_unreal_rates(traces, doubts)
    return traces, doubts


def _start(path: Path) -> str:
    with open_bytes(path) as stream:
        return as_text(stream, path).read(1000).lstrip()


def _mahimahi(path: Path, lines: Iterable[str]) -> RateTrace:
    """Each line is the millisecond at which one packet may cross."""
    times_ms = array("q", [0])
    for number, line in enumerate(lines, 1):
        if (text := line.strip()) and text[0] != "#":
            if not (text.isdecimal() and len(text) < 12 and int(text) >= times_ms[-1] and number < MOST_ROWS):
                raise InputError(
                    f"{path}, line {number}: {shown(text)} does not go on from {times_ms[-1]}; a Mahimahi "
                    f"trace has whole milliseconds that never fall, in at most {MOST_ROWS:,} lines"
                )
            times_ms.append(int(text))
    if not times_ms[-1]:
        return RateTrace(np.zeros(0), np.zeros(0))
    ends_ms, packets = np.unique(np.maximum(times_ms[1:], 1), return_counts=True)
    # The packets cross in the last millisecond, and nothing does in those before it.
    idle_s = (np.diff(ends_ms, prepend=0) - 1) / 1000
    durations_s = np.ravel([idle_s, np.full(len(ends_ms), 1e-3)], order="F")
    rates_mbps = np.ravel([np.zeros(len(ends_ms)), packets * _PACKET_MBIT * 1000], order="F")
    return RateTrace(durations_s[durations_s > 0], rates_mbps[durations_s > 0])


def _sabre(path: Path) -> RateTrace:
    """A JSON list of periods. Their latency is not used."""
    data = read_bytes(path, limit_mb=100)
    text = data.decode(encoding_of(data[:512], path), "replace")
    try:
        periods = json.loads(text)
    except (ValueError, RecursionError) as error:
        line, why = getattr(error, "lineno", 1), getattr(error, "msg", "it is nested too deeply or too long")
        raise InputError(f"{path}, line {line}: {why}; correct its JSON") from None
    steps = []
    for index, period in enumerate(periods if isinstance(periods, list) else [{}]):
        try:
            steps.append(
                (checked_s(period["duration_ms"] / 1000), checked_rate_mbps(period["bandwidth_kbps"] / 1000))
            )
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            opening = next(islice(re.finditer("{", text), index, None), None)
            line = text.count("\n", 0, opening.start() if opening else 0) + 1
            form = "a period is not as sabre has it; give each the numbers duration_ms and bandwidth_kbps"
            raise InputError(
                f"{path}, line {line}: {error if isinstance(error, ValueError) else form}"
            ) from None
    return RateTrace(*np.reshape(steps, (-1, 2)).T)
