"""Doing things in another node's network namespace. A socket or a child stays where it was made."""

import ctypes
import fcntl
import os
import socket
import struct
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from cellcache.topology.errors import RunError

_CLONE_NEWNET = 0x40000000
_SIOCETHTOOL, _ETHTOOL_STXCSUM = 0x8946, 0x17
_libc = ctypes.CDLL(None, use_errno=True)  # os.setns needs Python 3.12.


def _join(descriptor: int) -> None:
    if _libc.setns(descriptor, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def entered(pid: int | None) -> Iterator[None]:
    """Put this thread in the process's network namespace; None stays put. Never await inside."""
    if pid is None:
        yield
        return
    with open("/proc/thread-self/ns/net") as home, open(f"/proc/{pid}/ns/net") as there:
        _join(there.fileno())
        try:
            yield
        finally:
            _join(home.fileno())


def run(pid: int | None, *command: str, stdin: str = "", env: dict[str, str] | None = None) -> str:
    """The command's output. Unlike Mininet's `cmd`, a failure is an error."""
    with entered(pid):
        done = subprocess.run(command, input=stdin, capture_output=True, text=True, env=env, check=False)
    if done.returncode:
        raise RunError(f"`{' '.join(command)[:200]}` failed: {done.stderr.strip()[:500]}")
    return done.stdout


def batch(pid: int | None, tool: str, lines: Iterable[str]) -> None:
    """Many `ip` or `tc` commands in one process."""
    if text := "".join(f"{line}\n" for line in lines):
        run(pid, tool, "-batch", "-", stdin=text)


def set_sysctls(pid: int | None, values: dict[str, int]) -> None:
    """Keys are paths under /proc/sys/net, so only that namespace changes. Absent ones are skipped."""
    with entered(pid):
        for key, value in values.items():
            if os.path.exists(path := f"/proc/sys/net/{key}"):
                with open(path, "w") as file:
                    file.write(str(value))


def turn_offload_off(pid: int, interfaces: Iterable[str]) -> None:
    """As `ethtool --offload NAME tx off` does, without a process for each. With offload, a host leaves
    checksums and segmentation to hardware that is not there."""
    setting = ctypes.create_string_buffer(struct.pack("II", _ETHTOOL_STXCSUM, 0))
    with entered(pid), socket.socket(type=socket.SOCK_DGRAM) as handle:
        for name in interfaces:
            fcntl.ioctl(
                handle, _SIOCETHTOOL, struct.pack("16sP16x", name.encode(), ctypes.addressof(setting))
            )


def make_real_time(pid: int, priority: int) -> None:
    """Where that is allowed, let the process's main thread, and no other, run ahead of ordinary ones."""
    with suppress(OSError):
        os.sched_setscheduler(pid, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
