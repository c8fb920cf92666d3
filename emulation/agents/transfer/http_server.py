"""An HTTP server on one node."""

import asyncio
import socket
import struct
from collections.abc import Awaitable, Callable

from aiohttp import web

from cellcache.emulation.agents.transfer.content import PORT, tcp_socket
from cellcache.topology.errors import InputError

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


def listening(pid: int | None, address: str, congestion_control: str | None = None) -> socket.socket:
    listener = tcp_socket(pid, congestion_control)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((address, PORT))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"cannot serve on {address} port {PORT}: {error.strerror}; "
            "give this host that address, free the port, and run it with sudo"
        ) from None
    return listener


class HttpServer:
    """A handler is cancelled when its client goes."""

    def __init__(self, handler: Handler, keepalive_s: float = 60) -> None:
        self._http = web.Server(
            handler,
            handler_cancellation=True,
            access_log=None,
            keepalive_timeout=keepalive_s,
            tcp_keepalive=False,
        )
        self._listeners: list[asyncio.Server] = []

    async def serve(self, *listeners: socket.socket) -> None:
        for listener in listeners:
            self._listeners.append(await asyncio.get_running_loop().create_server(self._http, sock=listener))

    def clients(self) -> list[tuple[str, int]]:
        """The address and the port of each."""
        transports = [connection.transport for connection in self._http.connections]
        return [
            peer for transport in transports if transport and (peer := transport.get_extra_info("peername"))
        ]

    def crash(self) -> None:
        for listener in self._listeners:
            listener.close()
        for connection in self._http.connections:
            if connection.transport:
                reset(connection.transport)


def reset(transport: asyncio.Transport) -> None:
    """End a connection now. A plain close would queue behind the bytes that are still to be sent."""
    if (connection := transport.get_extra_info("socket")).fileno() >= 0:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    transport.abort()
