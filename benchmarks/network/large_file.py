"""Memory against a file's size: curl fetches a small file and then a large one through an nginx cache.

It needs root, and room on disk for the large file twice.
"""

import argparse
import hashlib
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from common.doc_tables import print_table
from support.emulation import Emulation

_SMALL_MB, _MOST_GROWTH = 50, 1.1
_KINDS = ("nginx", "multiplexed users", "multiplexed servers", "controller.process", "emulate_init")


def make_file(path: Path, size_mb: int) -> str:
    draws, digest = random.Random(size_mb), hashlib.md5()
    with open(path, "wb") as file:
        for _ in range(size_mb):
            digest.update(block := draws.randbytes(1_000_000))
            file.write(block)
    return digest.hexdigest()


def fetch(emulation: Emulation, name: str, digest: str) -> Counter[str]:
    """The most resident memory of each kind of process meanwhile, in MB."""
    command = f"curl -sSfL http://cdn/content/{name} | md5sum"
    client, most = emulation.start_cli("exec", "ue1", "--", "sh", "-c", command), Counter[str]()
    while client.poll() is None:
        now = Counter[str]()
        for process in emulation.processes():
            words = " ".join(process.info["cmdline"] or ())
            with suppress(psutil.NoSuchProcess):
                now[next((kind for kind in _KINDS if kind in words), "the rest")] += process.memory_info().rss
        most |= now
        time.sleep(0.5)
    if not client.communicate()[0].startswith(digest):
        sys.exit(f"{name} did not arrive whole")
    return Counter({kind: round(size / 1e6) for kind, size in most.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mb", type=int, default=2000, help="the large file's size")
    large_mb = parser.parse_args().mb
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        (library := Path(scratch, "library")).mkdir()
        digests = {
            name: make_file(library / name, mb) for name, mb in (("small", _SMALL_MB), ("large", large_mb))
        }
        station = {"id": "sbs1", "x_m": 0, "y_m": 0, "storage_mb": large_mb + _SMALL_MB}
        scenario = {
            "events": 3600,
            "network": {
                "stations": [station],
                "links": [{"a": "origin", "b": "sbs1", "rtt_ms": 1, "rate_mbps": 200}],
            },
            "radio": {"rate_mbps": 200, "cells_per_user": 1},
            "users": {"count": 1, "mobility": "static", "positions": [[0, 0]]},
            "library": {"folder": str(library)},
            "requests": {"rate": 0},
            "background": {"flows": 0},
        }
        with Emulation(Path(scratch), scenario, "--policy", "lru") as emulation:
            small, large = (fetch(emulation, name, digest) for name, digest in digests.items())
            print(f"The cache pulled {emulation.get('emulation')['origin_bytes'] / 1e6:,.0f} MB.")
    rows = [[kind, str(small[kind]), str(large[kind])] for kind in sorted(large)]
    print_table(["resident memory (MB)", f"{_SMALL_MB} MB file", f"{large_mb} MB file"], rows)
    ratio = large.total() / small.total()
    print(f"In all, {small.total()} MB and {large.total()} MB: a ratio of {ratio:.2f}.")
    sys.exit(ratio > _MOST_GROWTH)


if __name__ == "__main__":
    main()
