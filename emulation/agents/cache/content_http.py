"""GET /content/ID, with Range, over any supply of segments."""

import asyncio
import fcntl
import re
import termios
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web
from werkzeug.http import parse_range_header

from cellcache.emulation.agents.content import FetchFailed, Library


def content_named(request: web.BaseRequest, library: Library) -> str:
    if request.method not in ("GET", "HEAD"):
        raise web.HTTPMethodNotAllowed(request.method, ["GET", "HEAD"])
    content = request.path.removeprefix("/content/")
    if content not in library.sizes:
        raise web.HTTPNotFound(text=f"no such content; try /content/{next(iter(library.sizes))}\n")
    return content


def asked_span(header: str | None, size: int) -> range | None:
    """None means all of it: HTTP lets a server ignore other units and lists of ranges."""
    if header is None or "," in header or ("=" in header and not header.lower().startswith("bytes")):
        return None
    if re.fullmatch(r"bytes=\s*-0+", header):  # The last 0 bytes: well formed, but there are none.
        header = f"bytes={size}-"
    # Longer than any offset, and too long for int().
    parsed = parse_range_header(header) if len(header) < 100 else None
    if parsed is None:
        raise web.HTTPBadRequest(
            text="Range is malformed; write bytes=FIRST-LAST, bytes=FIRST- or bytes=-COUNT\n"
        )
    start, stop = parsed.ranges[0]
    span = range(size)[start:stop]
    if not span:
        raise web.HTTPRequestRangeNotSatisfiable(
            headers={"Content-Range": f"bytes */{size}"},
            text=f"Range is outside the content's {size} bytes\n",
        )
    return span


async def send_content(
    request: web.BaseRequest, library: Library, content: str, segment: Callable[[str, int], Awaitable[bytes]]
) -> tuple[web.StreamResponse, int]:
    """Stream each segment as it comes. Also says how many bytes were sent."""
    size, step = library.sizes[content], library.segment_bytes
    asked = asked_span(request.headers.get("Range"), size)
    span = asked or range(size)
    response = web.StreamResponse(
        status=206 if asked else 200, headers={"Accept-Ranges": "bytes", "Server": "cellcache"}
    )
    response.content_length = len(span)
    if asked:
        response.headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size}"
    sent = 0
    try:
        for index in (
            range(span.start // step, (span.stop - 1) // step + 1) if request.method == "GET" else ()
        ):
            data = (await segment(content, index))[
                max(0, span.start - index * step) : span.stop - index * step
            ]
            await response.prepare(request)
            await response.write(data)
            sent += len(data)
    except FetchFailed as error:
        if not response.prepared:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None
        response.force_close()  # Short of its Content-Length, which tells the client.
    except ConnectionError:
        response.force_close()
    return response, sent


async def delivered(request: web.BaseRequest, response: web.StreamResponse) -> None:
    """Wait until the client has acknowledged every byte, or is gone. Only then may its path go."""
    with suppress(ConnectionError):
        await response.prepare(request)
        await response.write_eof()
    while (transport := request.transport) and not transport.is_closing():
        descriptor = transport.get_extra_info("socket").fileno()
        unacknowledged = any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
        if not unacknowledged and not transport.get_write_buffer_size():
            return
        await asyncio.sleep(0.05)
