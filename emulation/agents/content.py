"""What contents are made of, and what servers and clients share."""

import hashlib
import socket

from cellcache.emulation.net.namespaces import entered
from cellcache.topology.world.segments import segment_count

PORT = 80
GONE = 410
"""The status for a file that has changed since the library was read."""
VIA = "Cellcache-Via"
"""The header in which a station with a standing order names the nodes that a miss came through."""
DISK_FULL = "cache disk full"
"""The kind of incident for a cache that cannot write."""
_BLOCK = 4096


def content_bytes(content: str, span: range) -> bytes:
    """Block n of a content is the first 4,096 bytes of SHAKE-128 of "CONTENT/n", so anyone can check it."""
    blocks = range(span.start // _BLOCK, segment_count(span.stop, _BLOCK))
    data = b"".join(hashlib.shake_128(f"{content}/{block}".encode()).digest(_BLOCK) for block in blocks)
    return data[span.start % _BLOCK :][: len(span)]


def tcp_socket(pid: int | None, congestion_control: str | None) -> socket.socket:
    with entered(pid):
        made = socket.socket(proto=socket.IPPROTO_TCP)
    if congestion_control:
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion_control.encode())
    return made


class FetchFailed(Exception):
    """Worth trying again, perhaps elsewhere."""


class FileChanged(FetchFailed):
    """The origin's refusal, which no second try can cure. Caches pass it on."""
