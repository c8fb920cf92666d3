"""One run of a study as a `cellcache emulate` command, which ends if we do."""

import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cellcache.controller.common.processes import python_command
from cellcache.experiment.results.folders import give_to_caller

_CLEAN_UP_S = 60


class Exit(NamedTuple):
    status: int
    complaint: str
    """The command's own error message, else its last line."""


def emulate(
    scenario: Path, policy: str, out: Path, options: Sequence[str], log: Path, ending: signal.Signals
) -> Exit:
    """It is sent `ending` if we are stopped, even by being killed outright."""
    words = ["emulate", str(scenario), "--policy", policy, "--out", str(out), "--no-dashboard", *options]
    command = ["setpriv", "--pdeathsig", ending.name, *python_command("cellcache.cli", *words)]
    status = _wait(command, log, ending)
    text = log.read_text(encoding="utf-8", errors="replace").strip()
    _, found, message = f"\n{text}".rpartition("\ncellcache: ")
    return Exit(status, message[:2000] if found else text.rpartition("\n")[2])


def _wait(command: list[str], log: Path, ending: signal.Signals) -> int:
    with log.open("wb") as output:
        # In its own session it is told to stop once, from us, and can take its network down in peace.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
    try:
        return process.wait()
    except BaseException:
        process.send_signal(ending)
        try:
            process.wait(_CLEAN_UP_S)
        finally:
            process.kill()
        raise
    finally:
        give_to_caller(log)
