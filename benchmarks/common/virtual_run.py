"""One emulation in virtual time, with what it cost this machine."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from cellcache.experiment.api import read_results
from support.virtual import virtual_command

SHORT_CITY = {"events": 20, "warm_up_events": 0, "requests.rate": 4.5, "requests.duration_events": 20}
"""It keeps `city`'s peak of 90 viewers, but each watches for 20 s, and the caches start cold."""


class Played(NamedTuple):
    summary: dict[str, Any]
    memory_mb: float
    """At its peak: the command's own, and all that the guest has touched of its memory's file."""


def flags_for(settings: dict[str, Any]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def _memory_mb(command: psutil.Process) -> float:
    with suppress(psutil.Error, OSError):
        files = (
            os.stat(path) for guest in command.children() for path in Path(f"/proc/{guest.pid}/fd").iterdir()
        )
        guest_bytes = max((512 * file.st_blocks for file in files if not file.st_nlink), default=0)
        return (command.memory_info().rss + guest_bytes) / 1e6
    return 0


def play_virtually(folder: Path, scenario: str, *flags: str) -> Played:
    folder.mkdir(parents=True, exist_ok=True)
    command, peak_mb = virtual_command(folder, scenario, "--overwrite", *flags), 0.0
    with (log := folder / "emulate.log").open("w") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
    while process.poll() is None:
        peak_mb = max(peak_mb, _memory_mb(process))
        time.sleep(1)
    if process.returncode:
        raise SystemExit(f"an emulation failed; see {log}")
    return Played(read_results(folder / "results").summary, peak_mb)


def verdict(summary: dict[str, Any]) -> str:
    return "; ".join(summary["fidelity"]["reasons"]) or "ok"
