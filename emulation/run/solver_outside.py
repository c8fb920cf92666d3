"""The solver's process runs outside the emulation's network, as the user who called sudo.

A licence may name that user, identify the machine by its network cards, or need a server. And a policy has no
need of root. The process stays in the run's PID namespace, so it still ends with the run.
"""

import os
import pwd
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cellcache.controller.policies.registry import unlabelled
from cellcache.topology.errors import warn

_CAN_READ = "import sys, cellcache.controller; [open(path).close() for path in sys.argv[1:]]"


class WayOut(NamedTuple):
    descriptors: list[int]
    """The machine's own namespaces, which the run's first process must keep open."""
    prefix: list[str]
    """Goes before the solver's command."""


def as_caller(policy: str) -> list[str]:
    """What goes before a command to run it as the user who called sudo. Nothing, if it has to stay ours."""
    try:
        user, group = pwd.getpwuid(int(os.environ["SUDO_UID"])), int(os.environ["SUDO_GID"])
    except (KeyError, ValueError):
        return []
    if os.geteuid() != 0:
        return []
    prefix = ["setpriv", f"--reuid={user.pw_uid}", f"--regid={group}", "--init-groups", "env"]
    prefix += [f"HOME={user.pw_dir}", f"USER={user.pw_name}", f"LOGNAME={user.pw_name}"]
    files = [source] if (source := unlabelled(policy)).endswith(".py") else []
    trial = [*prefix, sys.executable, "-c", _CAN_READ, *(str(Path(file).resolve()) for file in files)]
    if subprocess.run(trial, capture_output=True, cwd="/", check=False).returncode:
        needed = " and ".join([sys.prefix, *files])
        warn(f"the policy runs as root; to run it as {user.pw_name}, let that user read {needed}")
        return []
    return prefix


@contextmanager
def way_out(policy: str) -> Iterator[WayOut]:
    with open("/proc/self/ns/net") as network, open("/proc/self/ns/mnt") as mounts:
        prefix = [
            *("nsenter", f"--net=/proc/1/fd/{network.fileno()}", f"--mount=/proc/1/fd/{mounts.fileno()}"),
            *("unshare", "--mount-proc"),  # The machine's /proc knows the process by another number.
            *("env", f"--chdir={os.getcwd()}", *as_caller(policy)),
        ]
        yield WayOut([network.fileno(), mounts.fileno()], prefix)
