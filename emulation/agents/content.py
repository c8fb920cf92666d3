"""What contents are made of, and what servers and clients share."""

import hashlib
import socket
from ipaddress import IPv4Address

from cellcache.controller.inventory import Inventory
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.world.segments import segment_count

PORT = 80
RELAY_PORT = 8079
_BLOCK = 4096


def content_bytes(content: str, span: range) -> bytes:
    """Block n of a content is the first 4,096 bytes of SHAKE-128 of "CONTENT/n", so anyone can check it."""
    blocks = range(span.start // _BLOCK, segment_count(span.stop, _BLOCK))
    data = b"".join(hashlib.shake_128(f"{content}/{block}".encode()).digest(_BLOCK) for block in blocks)
    return data[span.start % _BLOCK :][: len(span)]


def relay_addresses(inventory: Inventory) -> dict[str, str]:
    """By user, where its relay listens. Each has its own loopback address, as users may share a host."""
    users = inventory.users if inventory.library else ()
    return {user.id: str(IPv4Address("127.80.0.1") + number) for number, user in enumerate(users)}


def tcp_socket(pid: int | None, congestion_control: str | None) -> socket.socket:
    with entered(pid):
        made = socket.socket(proto=socket.IPPROTO_TCP)
    if congestion_control:
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion_control.encode())
    return made


CHANGED = "has changed or gone since the library was read"
"""The origin's words for a refusal that no second try can cure. Caches pass them on."""


class FetchFailed(Exception):
    """Worth trying again, perhaps elsewhere."""
