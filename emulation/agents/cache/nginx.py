"""One nginx: starting it in a node's namespace, hearing of its hits, and ending it."""

import asyncio
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path

from cellcache.controller.common import clock
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.content import PORT
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.errors import InputError, RunError

INSTALL = "run `scripts/setup.sh video` in the checkout, or install nginx"
_START_S = 60
_KEEPALIVE_S = 60


def find_nginx() -> str | None:
    return shutil.which("nginx", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))


class Nginx:
    def __init__(self, host: Host, folder: Path) -> None:
        """The folder is emptied. `kept` in it has the cached segments."""
        self.folder, self._host = folder, host
        self._process: subprocess.Popen[bytes] | None = None
        self._hits = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        shutil.rmtree(folder, ignore_errors=True)
        for made in (folder, folder / "kept", folder / "temp"):
            made.mkdir()
            if self._owner:
                os.chown(made, self._owner.pw_uid, self._owner.pw_gid)
        self._descriptor = os.open(folder, os.O_RDONLY)

    def misses(self) -> socket.socket:
        """The listener to which it will pass whatever it cannot answer."""
        listener = socket.create_server(path := self._socket("agent.sock"), family=socket.AF_UNIX)
        os.chmod(path, 0o666)
        return listener

    async def start(self, on_hit: Callable[[str], None]) -> None:
        """`on_hit` is told the path of each segment that is served."""
        if (program := find_nginx()) is None:
            raise InputError(f"nginx caches real contents, and it is missing; {INSTALL}")
        self._hits.bind(path := self._socket("hits.sock"))
        os.chmod(path, 0o666)
        self._hits.setblocking(False)
        asyncio.get_running_loop().add_reader(self._hits, self._read_hits, on_hit)
        (self.folder / "nginx.conf").write_text(self._configuration())
        (self.folder / "nginx.conf").chmod(0o644)
        command = ["setpriv", "--pdeathsig", "TERM"]  # On which the master ends its worker too.
        if owner := self._owner:
            command += [f"--reuid={owner.pw_uid}", f"--regid={owner.pw_gid}", "--clear-groups"]
        with ExitStack() as stack:
            # It inherits its listeners, so it needs no privilege, and they have the scenario's TCP.
            listeners = [stack.enter_context(listener).fileno() for listener in self._host.listeners()]
            log = stack.enter_context(open(self.folder / "errors.log", "wb"))
            stack.enter_context(entered(self._host.pid))
            self._process = subprocess.Popen(
                [*command, program, "-p", ".", "-c", "nginx.conf"],
                cwd=self.folder,
                env={"PATH": os.defpath, "NGINX": "".join(f"{number};" for number in listeners)},
                pass_fds=listeners,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the agent.
            )
        deadline_s = clock.monotonic() + _START_S
        while not (self.folder / "nginx.pid").exists():
            if self.has_died() or clock.monotonic() > deadline_s:
                raise RunError(f"the nginx of {self._host.server.id} did not start: {self._last_words()}")
            await asyncio.sleep(0.005)

    def has_died(self) -> bool:
        """The master is not reaped here, so that its number still names its group when `stop` comes."""
        flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
        return self._process is not None and os.waitid(os.P_PID, self._process.pid, flags) is not None

    async def stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._hits)
        self._hits.close()
        if self.has_died():
            print(
                f"the nginx of {self._host.server.id} has died; its log ends: {self._last_words()}",
                file=sys.stderr,
            )
        if self._process:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
        os.close(self._descriptor)
        await asyncio.to_thread(shutil.rmtree, self.folder, ignore_errors=True)

    def _read_hits(self, on_hit: Callable[[str], None]) -> None:
        with suppress(BlockingIOError):
            while line := self._hits.recv(1024):
                on_hit(line.rpartition(b" ")[2].decode("latin-1"))

    def _last_words(self) -> str:
        return (self.folder / "errors.log").read_text(errors="replace").strip()[-500:]

    def _socket(self, name: str) -> str:
        return f"/proc/self/fd/{self._descriptor}/{name}"  # A socket's path has at most 107 bytes.

    def _configuration(self) -> str:
        words = {
            "KEEPALIVE_MS": str(round(clock.real_s(_KEEPALIVE_S) * 1000)),
            "LISTEN": " ".join(f"listen {address}:{PORT};" for address in self._host.server.all_addresses()),
        }
        template = files("cellcache.emulation.agents.cache").joinpath("nginx.conf").read_text()
        return re.sub(r"@([A-Z_]+)@", lambda match: words[match[1]], template)
