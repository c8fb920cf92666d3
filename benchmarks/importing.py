"""Import time and memory against the size of a trace or a graph, as ratios within one run.

Usage: python benchmarks/importing.py [LINES]. The graphs have a fiftieth as many nodes, at most 20,000.
Exits with 1 if time is not linear or memory passes 1 GB.
"""

import gzip
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

MOST_GROWTH = 1.5
"""CPU time a line at full size, over that at a quarter of it."""
MOST_MB = 1000


def bare(lines: int) -> Iterator[str]:
    """Every id is new: the worst case for memory."""
    random = Random(1)
    return (f"{index} {index} {random.randrange(100, 500_000)}\n" for index in range(lines))


def dated(lines: int) -> Iterator[str]:
    """ISO times, users, and URLs of which about a third are distinct."""
    random, start = Random(1), datetime(2024, 1, 1)
    yield "time,user,url,size\n"
    for index in range(lines):
        item = int(lines * random.random() ** 4)
        time = (start + timedelta(seconds=index / 20)).isoformat(timespec="milliseconds")
        yield f"{time},u{random.randrange(5000)},/video/{item}.ts,{1000 + item * 7919 % 900_000}\n"


def moving(lines: int) -> Iterator[str]:
    random = Random(1)
    for node in range(200):
        yield f"$node_({node}) set X_ 250.0\n$node_({node}) set Y_ 250.0\n"
    for index in range(max(lines - 400, 200)):
        x, y = random.uniform(0, 500), random.uniform(0, 500)
        yield f'$ns_ at {index // 200}.0 "$node_({index % 200}) setdest {x:.2f} {y:.2f} 3.0"\n'


def served(lines: int) -> Iterator[str]:
    random, start = Random(1), datetime(2024, 1, 1)
    for index in range(lines):
        item, time = int(lines * random.random() ** 4), start + timedelta(seconds=index // 20)
        request = f'"GET /video/{item}.ts HTTP/1.1" 200 {1000 + item * 7919 % 900_000} "-" "Player/1.0"'
        yield f"198.51.100.{random.randrange(256)} - - [{time:%d/%b/%Y:%H:%M:%S} +0000] {request}\n"


def binary(lines: int) -> Iterator[bytes]:
    random = Random(1)
    for index in range(lines):
        item = int(lines * random.random() ** 4)
        yield struct.pack("<IQIq", index // 20, item, 1000 + item * 7919 % 900_000, -1)


def tree(nodes: int, extra_edges: int = 0) -> Iterator[str]:
    """A random tree in GML, without coordinates."""
    random = Random(1)
    yield "graph [\n"
    yield from (f"node [ id {node} ]\n" for node in range(nodes))
    for node in [*range(1, nodes)] * (1 + extra_edges):
        yield f"edge [ source {node} target {random.randrange(node)} ]\n"
    yield "]\n"


def measure(*arguments: object) -> tuple[float, float]:
    """The CPU seconds and peak MB of one cellcache command."""
    command = [sys.executable, "-m", "cellcache.cli", "scenario", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def run(name: str, flag: str, make: Callable[[int], Iterator[str | bytes]], lines: int, folder: Path) -> bool:
    trace, out = folder / "trace.gz", folder / "out.yaml"
    costs = []
    for count in (lines // 1000 + 2, lines // 4, lines):  # The smallest measures start-up.
        with gzip.open(trace, "wb", compresslevel=1) as file:
            file.writelines(part.encode() if isinstance(part, str) else part for part in make(count))
        costs.append(measure("import", flag, trace, "--out", out, "--overwrite"))
    (start_s, _), (quarter_s, _), (full_s, peak_mb) = costs
    growth = (full_s - start_s) / (quarter_s - start_s) / 4
    load_s, load_mb = measure("check", out)
    print(
        f"{name:<14}{lines:>10,}{quarter_s:>10.1f}{full_s:>8.1f}{growth:>8.2f}{peak_mb:>9.0f}{load_s:>9.1f}{load_mb:>10.0f}"
    )
    return growth <= MOST_GROWTH and peak_mb < MOST_MB


def main() -> None:
    lines = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    nodes = min(lines // 50, 20_000)
    print("Gzipped files; a size is in lines, records or nodes; CPU seconds")
    print(
        f"{'file':<14}{'size':>10}{'quarter s':>10}{'full s':>8}{'growth':>8}{'peak MB':>9}",
        "  check s  check MB",
        sep="",
    )
    cases = [
        ("time id size", "--requests", bare, lines),
        ("CSV", "--requests", dated, lines),
        ("Apache log", "--requests", served, lines),
        ("oracleGeneral", "--requests", binary, lines),
        ("ns-2", "--mobility", moving, lines),
        ("tree", "--graph", tree, nodes),
        ("meshed graph", "--graph", lambda count: tree(count, extra_edges=2), nodes),
    ]
    with tempfile.TemporaryDirectory() as folder:
        passed = [run(*case, Path(folder)) for case in cases]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
