"""One nginx: starting it in a node's namespace, ordering it to fetch a segment, and ending it."""

import asyncio
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.resources import files
from itertools import count
from pathlib import Path
from urllib.parse import unquote

from cellcache.controller import clock
from cellcache.emulation.agents.cache.backend import Post
from cellcache.emulation.agents.cache.segment_http import REASON
from cellcache.emulation.agents.content import PORT, FetchFailed
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.errors import InputError, RunError

INSTALL = "run `scripts/setup.sh video` in the checkout, or install nginx"
_START_S = 60
_KEEPALIVE_S = 60
_READ_SILENCES = 4  # The far end may be fetching the segment itself, and sends nothing until it has it.
_PASSING_S = 1.0  # Enough for nginx to open a file that it has been told to send.
_REASON = re.compile(rf"(?i)\r\n{REASON}: (\S+)")


def find_nginx() -> str | None:
    return shutil.which("nginx", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))


class Nginx:
    def __init__(self, post: Post, folder: Path) -> None:
        """The folder is emptied. `kept` in it has the cached segments, and `passing` those just fetched."""
        self.folder, self._post = folder, post
        self._process: subprocess.Popen[bytes] | None = None
        self._tickets = count()
        self._fetches: set[asyncio.Task[str]] = set()
        self._owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        shutil.rmtree(folder, ignore_errors=True)
        for made in (folder, folder / "kept", folder / "passing", folder / "temp"):
            made.mkdir()
            if self._owner:
                os.chown(made, self._owner.pw_uid, self._owner.pw_gid)
        self._descriptor = os.open(folder, os.O_RDONLY)

    def misses(self) -> socket.socket:
        """The listener to which it will pass whatever it cannot answer."""
        listener = socket.create_server(path := self._socket("agent.sock"), family=socket.AF_UNIX)
        os.chmod(path, 0o666)
        return listener

    async def start(self) -> None:
        if (program := find_nginx()) is None:
            raise InputError(f"nginx caches real contents, and it is missing; {INSTALL}")
        (self.folder / "nginx.conf").write_text(self._configuration())
        (self.folder / "nginx.conf").chmod(0o644)
        command = ["setpriv", "--pdeathsig", "TERM"]  # On which the master ends its worker too.
        if owner := self._owner:
            command += [f"--reuid={owner.pw_uid}", f"--regid={owner.pw_gid}", "--clear-groups"]
        with ExitStack() as stack:
            # It inherits its listeners, so it needs no privilege, and they have the scenario's TCP.
            listeners = [stack.enter_context(listener).fileno() for listener in self._post.listeners()]
            log = stack.enter_context(open(self.folder / "errors.log", "wb"))
            stack.enter_context(entered(self._post.pid))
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
                raise RunError(f"the nginx of {self._post.server.id} did not start: {self._last_words()}")
            await asyncio.sleep(0.005)

    def has_died(self) -> bool:
        """The master is not reaped here, so that its number still names its group when `stop` comes."""
        flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
        return self._process is not None and os.waitid(os.P_PID, self._process.pid, flags) is not None

    async def stop(self) -> None:
        for fetch in self._fetches:
            fetch.cancel()
        if self.has_died():
            print(
                f"the nginx of {self._post.server.id} has died; its log ends: {self._last_words()}",
                file=sys.stderr,
            )
        if self._process:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
        os.close(self._descriptor)
        await asyncio.to_thread(shutil.rmtree, self.folder, ignore_errors=True)

    async def fetch(self, address: str, key: str, size_bytes: int, only_if_cached: bool) -> Path:
        """The segment's file in `passing`. It is removed a moment later, unless it has been moved."""
        path = self.folder / "passing" / str(next(self._tickets))
        lines = [f"HEAD /fill/{address}:{PORT}/{key}/{path.name} HTTP/1.0"]
        lines += ["Cache-Control: only-if-cached"] * only_if_cached
        # nginx cannot be called off, so its file is cleared away even if nobody waits for it any more.
        self._fetches.add(fetch := asyncio.create_task(self._order("\r\n".join([*lines, "", ""]), path)))
        fetch.add_done_callback(self._fetches.discard)
        head = await asyncio.shield(fetch)
        with suppress(OSError):
            if path.stat().st_size == size_bytes:
                return path
        if reason := _REASON.search(head):
            raise FetchFailed(unquote(reason[1]))
        status = head.partition("\r\n")[0].partition(" ")[2] or "no answer"
        raise FetchFailed(f"nginx at {self._post.server.id} got no whole segment from {address} ({status})")

    async def _order(self, order: str, path: Path) -> str:
        """nginx sends the head at once, and closes the connection when the fetch has ended."""
        try:
            reader, writer = await asyncio.open_unix_connection(self._socket("orders.sock"))
            try:
                writer.write(order.encode())
                return (await reader.read()).decode("latin-1")
            finally:
                writer.close()
        except OSError:
            return ""
        finally:
            asyncio.get_running_loop().call_later(_PASSING_S, path.unlink, True)

    def _last_words(self) -> str:
        return (self.folder / "errors.log").read_text(errors="replace").strip()[-500:]

    def _socket(self, name: str) -> str:
        return f"/proc/self/fd/{self._descriptor}/{name}"  # A socket's path has at most 107 bytes.

    def _configuration(self) -> str:
        post, silence_s = self._post, self._post.controller.inventory.silence_s
        times_s = {"KEEPALIVE": _KEEPALIVE_S, "CONNECT": silence_s, "READ": _READ_SILENCES * silence_s}
        words = {f"{name}_MS": str(round(clock.real_s(time_s) * 1000)) for name, time_s in times_s.items()}
        words["LISTEN"] = " ".join(f"listen {address}:{PORT};" for address in post.addresses())
        words["LINK_ADDRESS"] = post.server.link_address
        template = files("cellcache.emulation.agents.cache").joinpath("nginx.conf").read_text()
        return re.sub(r"@([A-Z_]+)@", lambda match: words[match[1]], template)
