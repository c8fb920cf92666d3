"""What contents are made of, and what servers and clients share."""

import hashlib
import socket

from cellcache.controller.inventory import Inventory
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.world.segments import segment_count, segment_span, wire_bytes

PORT = 80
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
