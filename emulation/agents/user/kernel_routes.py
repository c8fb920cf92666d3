"""A host's routes and interfaces, through the kernel's rtnetlink(7) and netdevice(7).

A new route comes before a request's first segment, so it is one system call, with no library in between.
"""

import asyncio
import fcntl
import os
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import suppress

from cellcache.controller.common.inventory import GATEWAY
from cellcache.emulation.net.addressing import least_rto_ms
from cellcache.emulation.net.namespaces import entered

_NEW_ROUTE, _DELETE_ROUTE = 24, 25
_ASK, _CREATE_OR_REPLACE = 0x5, 0x500
_MAIN_TABLE, _STATIC, _UNICAST, _ON_LINK = 254, 4, 1, 4
_DESTINATION, _INTERFACE, _GATEWAY, _METRICS = 1, 4, 5, 8
_LOCK, _RTO_MIN = 1, 13
_LINKS_AND_ADDRESSES = 0x11
_GET_FLAGS, _UP_AND_RUNNING = 0x8913, 0x41


def _netlink() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, socket.NETLINK_ROUTE)


def _packed(fields: dict[int, bytes]) -> bytes:
    return b"".join(struct.pack("HH", 4 + len(value), kind) + value for kind, value in fields.items())


def set_route(pid: int | None, destination: str, interface: str | None) -> None:
    """Send an address or a prefix out of the interface. None removes the route. Raises OSError."""
    address, _, length = destination.partition("/")
    fields = {_DESTINATION: socket.inet_aton(address), _GATEWAY: socket.inet_aton(GATEWAY)}
    with entered(pid), _netlink() as kernel:
        if interface:
            fields[_INTERFACE] = struct.pack("I", socket.if_nametoindex(interface))
            # TCP heeds a route's rto_min only if it is locked.
            metrics = {_LOCK: 1 << _RTO_MIN, _RTO_MIN: least_rto_ms()}
            fields[_METRICS] = _packed({kind: struct.pack("I", value) for kind, value in metrics.items()})
        body = struct.pack(
            "8BI", socket.AF_INET, int(length or 32), 0, 0, _MAIN_TABLE, _STATIC, 0, _UNICAST, _ON_LINK
        )
        body += _packed(fields)
        order = (_NEW_ROUTE, _ASK | _CREATE_OR_REPLACE) if interface else (_DELETE_ROUTE, _ASK)
        kernel.send(struct.pack("IHHII", 16 + len(body), *order, 0, 0) + body)
        if number := -struct.unpack_from("i", kernel.recv(1024), 16)[0]:
            raise OSError(number, os.strerror(number))


def is_up(pid: int | None, interface: str) -> bool:
    """It exists, is switched on, and has a carrier."""
    with suppress(OSError), entered(pid), socket.socket(type=socket.SOCK_DGRAM) as any_socket:
        answer = fcntl.ioctl(any_socket, _GET_FLAGS, struct.pack("40s", interface.encode()))
        return bool(struct.unpack_from("H", answer, 16)[0] & _UP_AND_RUNNING == _UP_AND_RUNNING)
    return False


async def interface_changes(pid: int | None) -> AsyncIterator[None]:
    """Yields at once, and then whenever an interface or its addresses may have changed."""
    with entered(pid):
        kernel = _netlink()
    with kernel:
        kernel.bind((0, _LINKS_AND_ADDRESSES))
        kernel.setblocking(False)
        while True:
            yield
            with suppress(OSError):  # More changes than the socket could hold.
                await asyncio.get_running_loop().sock_recv(kernel, 1)
