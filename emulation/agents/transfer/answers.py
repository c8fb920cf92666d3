"""GET and HEAD /content/NAME over any supply of segments, with ranges and conditions as RFC 9110 has them."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from urllib.parse import quote

from aiohttp import web
from werkzeug.http import parse_etags, parse_range_header

from cellcache.controller.common.inventory import Inventory
from cellcache.emulation.agents.transfer.content import Arriving, FetchFailed, FileChanged
from cellcache.emulation.agents.transfer.library import Library, RealLibrary

_ONE_RANGE = re.compile(r"bytes=([0-9]{1,18})-([0-9]{1,18})")


def allow_reading(request: web.BaseRequest) -> None:
    if request.method not in ("GET", "HEAD"):
        raise web.HTTPMethodNotAllowed(request.method, ["GET", "HEAD"])


def only_if_cached(request: web.BaseRequest) -> bool:
    said = ",".join(request.headers.getall("Cache-Control", ()))
    return "only-if-cached" in said.lower().replace(",", " ").split()


def to_gateway(request: web.BaseRequest, inventory: Inventory) -> web.HTTPException:
    url = f"http://{inventory.router_address}{quote(request.path, errors='replace')}"
    return web.HTTPTemporaryRedirect(url, headers={"Cache-Control": "no-store"}, text=f"ask at {url}\n")


def asked_span(header: str | None, size: int) -> range | None:
    """None means all of it: HTTP lets a server ignore other units and lists of ranges."""
    if header is None or "," in header or ("=" in header and not header.lower().startswith("bytes")):
        return None
    if (usual := _ONE_RANGE.fullmatch(header)) and (span := range(size)[int(usual[1]) : int(usual[2]) + 1]):
        return span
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


@dataclass
class Answer:
    """What a request for a content is to be sent, and how much of that has gone."""

    content: str
    parts: list[tuple[int, slice]]
    """Each segment, and what is wanted of it."""
    response: web.StreamResponse
    sent_bytes: int = 0


def answer_to(request: web.BaseRequest, library: Library) -> Answer:
    """Raises the response, if it is one without the content."""
    allow_reading(request)
    if (resource := library.resource(request.path.removeprefix("/content/"))) is None:
        raise web.HTTPNotFound(text=f"no such content; try {next(library.paths())[0]}\n")
    size, version, asked = resource.size_bytes, resource.version, request.headers
    headers = {"Accept-Ranges": "bytes", "Server": "cellcache", "ETag": f'"{version}"'}
    if "If-Match" in asked and not parse_etags(asked["If-Match"]).contains(version):
        raise web.HTTPPreconditionFailed(text=f"the content's ETag is {headers['ETag']}\n")
    if "If-None-Match" in asked and parse_etags(asked["If-None-Match"]).contains_weak(version):
        raise web.HTTPNotModified(headers=headers)
    ranged = request.method == "GET" and asked.get("If-Range", headers["ETag"]) == headers["ETag"]
    headers["Content-Type"] = resource.content_type
    span, response = ranged_response(asked.get("Range") if ranged else None, size, headers)
    return Answer(resource.content, resource.parts(span), response)


def ranged_response(
    asked: str | None, size: int, headers: dict[str, str]
) -> tuple[range, web.StreamResponse]:
    """The bytes that a Range header asks for, and the response that is to carry them."""
    part = asked_span(asked, size)
    span = part or range(size)
    headers = headers | {"Content-Length": str(len(span))}
    if part:
        headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size}"
    return span, web.StreamResponse(status=206 if part else 200, headers=headers)


async def send(
    request: web.BaseRequest, answer: Answer, segment: Callable[[int], Awaitable[Arriving]]
) -> None:
    """Pass on each segment's bytes as they come. The head waits for the first of them."""
    response = answer.response
    try:
        for index, wanted in answer.parts if request.method == "GET" else ():
            async for chunk in (await segment(index)).chunks(wanted):
                if len(chunk) == response.content_length and response.keep_alive is None:
                    # Its head then shares a packet with its body.
                    response = answer.response = web.Response(
                        status=response.status, headers=response.headers, body=chunk
                    )
                    await response.prepare(request)
                    await response.write_eof()
                else:
                    await response.prepare(request)
                    await response.write(chunk)
                answer.sent_bytes += len(chunk)
        await response.prepare(request)
    except FetchFailed as error:
        if not response.prepared:
            refusal = web.HTTPGone if isinstance(error, FileChanged) else web.HTTPServiceUnavailable
            raise refusal(text=f"{error}\n") from None
        response.force_close()  # Short of its Content-Length, which tells the client.
    except ConnectionError:
        response.force_close()


def segment_answer(request: web.BaseRequest, library: RealLibrary, inventory: Inventory) -> Answer:
    """For a server of a real library, which has single segments only. The gateway gets any other request."""
    allow_reading(request)
    if (asked := library.asked(request.path)) is None:
        raise to_gateway(request, inventory)
    span, response = ranged_response(request.headers.get("Range"), library.size_bytes(*asked), {})
    return Answer(asked[0], [(asked[1], slice(span.start, span.stop))], response)
