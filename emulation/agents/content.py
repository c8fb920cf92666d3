"""What contents are made of, and fetching one segment over HTTP."""

import hashlib
import socket
from typing import Any

import aiohttp

from cellcache.controller.inventory import Inventory
from cellcache.emulation.agents.controller_client import UNREACHABLE
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.world.segments import segment_count, segment_span, wire_bytes

_BLOCK = 4096


def content_bytes(content: str, span: range) -> bytes:
    """Block n of a content is the first 4,096 bytes of SHAKE-128 of "CONTENT/n", so anyone can check it."""
    blocks = range(span.start // _BLOCK, segment_count(span.stop, _BLOCK))
    data = b"".join(hashlib.shake_128(f"{content}/{block}".encode()).digest(_BLOCK) for block in blocks)
    return data[span.start % _BLOCK :][: len(span)]


class Library:
    def __init__(self, inventory: Inventory) -> None:
        self.segment_bytes = inventory.scale.segment_bytes
        self.sizes = {
            content.id: wire_bytes(content.size_mb, inventory.scale) for content in inventory.contents
        }

    def segments(self, content: str) -> int:
        return segment_count(self.sizes[content], self.segment_bytes)

    def span(self, content: str, index: int) -> range:
        return segment_span(self.sizes[content], self.segment_bytes, index)


def tcp_socket(pid: int | None, congestion_control: str | None) -> socket.socket:
    with entered(pid):
        made = socket.socket(proto=socket.IPPROTO_TCP)
    if congestion_control:
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion_control.encode())
    return made


class FetchFailed(Exception):
    """Worth trying again, perhaps elsewhere."""


class Fetcher:
    """One node's HTTP client, which keeps its connections open between segments."""

    def __init__(
        self, pid: int | None, address: str, congestion_control: str | None, silence_s: float
    ) -> None:
        def new_socket(_: Any) -> socket.socket:
            return tcp_socket(pid, congestion_control)

        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(socket_factory=new_socket, local_addr=(address, 0), limit=0),
            timeout=aiohttp.ClientTimeout(sock_connect=silence_s, sock_read=2 * silence_s),
            skip_auto_headers=("Accept", "Accept-Encoding", "User-Agent"),
        )

    async def fetch(self, address: str, content: str, span: range, only_if_cached: bool = False) -> bytes:
        headers = {"Range": f"bytes={span.start}-{span.stop - 1}"}
        if only_if_cached:
            headers["Cache-Control"] = "only-if-cached"
        try:
            async with self._session.get(f"http://{address}/content/{content}", headers=headers) as answer:
                data = await answer.read()
        except UNREACHABLE as error:
            raise FetchFailed(f"{address} did not answer ({type(error).__name__})") from None
        if answer.status != 206 or len(data) != len(span):
            raise FetchFailed(
                f"{address} answered {answer.status}: {data[:100].decode(errors='replace').strip()}"
            )
        return data

    async def close(self) -> None:
        await self._session.close()
