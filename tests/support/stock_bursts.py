"""Seeded bursts of stock curls from moving users, against small caches and congested links."""

import random
import re
import subprocess
from collections import Counter
from contextlib import ExitStack, contextmanager

from cellcache.emulation.agents.transfer.content import content_bytes
from support.emulation import SLOWDOWN, until

USERS, BURST, CONTENTS = 6, 8, 24
STALL_S = 15
"""A download that gets no byte for this long has stalled."""
SIZES = {f"c{number}": 2000 + 1000 * (number % 3) for number in range(1, CONTENTS + 1)}
SCENARIO = {
    "events": 1,
    "network": {"macro_cells": 2, "small_cells_per_macro": 2, "mesh": True},
    "users": {"count": USERS, "step_m": 25},
    "library": {"contents": [{"id": name, "size_mb": size} for name, size in SIZES.items()]},
    "requests": {"rate": 0},
    "background": {"flows": 1},
    "scale": {"bytes_per_mb": 1, "segment_bytes": 1400},
}
_TIMED_OUT = "28"


@contextmanager
def user_shells(emulation):
    """By user, a shell on its host that reads commands from a pipe."""
    with ExitStack() as stack:
        yield {
            user: stack.enter_context(emulation.start_cli("exec", user, "--", "sh", stdin=subprocess.PIPE))
            for user in (f"ue{number}" for number in range(1, USERS + 1))
        }


def download_in_bursts(emulation, shells, folder, count, seed):
    """Gives the count of each outcome, each download's seconds, and the requests that stayed open."""
    chance, asked = random.Random(seed), {}
    curl = "curl -sL --parallel --parallel-immediate --no-progress-meter"
    curl += (
        f" --speed-limit 1 --speed-time {round(STALL_S * SLOWDOWN)} --connect-timeout {STALL_S * SLOWDOWN}"
    )
    curl += " -w '%{filename_effective} %{exitcode} %{http_code} %{time_total}\\n'"
    scripts = {user: [] for user in shells}
    for burst, first in enumerate(range(0, count, BURST)):
        names = chance.choices(list(SIZES), k=min(BURST, count - first))
        files = {f"{first + index}.bin": name for index, name in enumerate(names)}
        urls = " ".join(f"-o {file} http://cdn/content/{name}" for file, name in files.items())
        scripts[f"ue{burst % USERS + 1}"].append(f"{curl} {urls}\n")
        asked |= files
    folder.mkdir()
    for user, shell in shells.items():
        (folder / f"{user}.sh").write_text("".join(scripts[user]))
        print(f"cd '{folder}'; sh {user}.sh > {user}.txt; echo", file=shell.stdin, flush=True)
    assert all(shell.stdout.readline() for shell in shells.values()), "a user's shell has ended"
    outcomes, seconds = Counter(), []
    for line in "".join((folder / f"{user}.txt").read_text() for user in shells).splitlines():
        file, status, code, took_s = line.split()
        content = asked.pop(file)
        seconds.append(float(took_s) / SLOWDOWN)
        if status == "0" and code != "200":
            said = re.sub(r"\b(ue|c)?\d+\b", "N", (folder / file).read_text().strip())
            outcomes[f"refused ({code} {said})"] += 1
        elif status != "0":
            kind = "stalled" if status == _TIMED_OUT else "failed"
            outcomes[f"{kind} (curl {status}, HTTP {code})"] += 1
        else:
            whole = (folder / file).read_bytes() == content_bytes(content, range(SIZES[content]))
            outcomes["completed" if whole else "corrupt"] += 1
    assert not asked, f"curl said nothing of {len(asked)} downloads"
    try:
        until(lambda: not emulation.get("state")["requests"], 20)
    except AssertionError:
        return outcomes, seconds, emulation.get("state")["requests"]
    return outcomes, seconds, []
