"""Watching on the dashboard: the page's player gets its bytes as a stock client on an emulated user."""

import http.client
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any
from urllib.parse import quote

from flask import Response, abort, request

from cellcache.emulation.agents.transfer.content import PORT
from cellcache.emulation.agents.transfer.library import BYTES
from cellcache.emulation.net.namespaces import entered
from cellcache.emulation.run.testbed import Testbed
from cellcache.topology.errors import RunError
from cellcache.topology.media.layout import Media

_CHUNK_BYTES = 65_536
_PASSED_BACK = ("Content-Length", "Content-Range", "Accept-Ranges")
_PLAYABLE = ("video/", "audio/", "application/vnd.apple.mpegurl")


class Screens:
    def __init__(self, testbed: Testbed) -> None:
        self.bitrates_mbps: dict[str, float] = {}
        """By user, the bitrate of the piece that the page asked for last."""
        self._pids = testbed.network.pids
        self._gateway = testbed.inventory.router_address
        self._users = {user.id for user in testbed.inventory.users if testbed.world.media}
        self._titles = {name: media for name, media in testbed.world.media.items() if media.manifests}
        self._rungs_mbps = dict(
            found for name, media in self._titles.items() for found in _bitrates(name, media)
        )

    def titles(self) -> list[dict[str, Any]]:
        return [
            {
                "id": name,
                "path": f"{name}/{media.manifests[0]}",
                "bitrates_mbps": [r.bitrate_mbps for r in media.ladder],
            }
            for name, media in self._titles.items()
        ]

    def fetch(self, user: str, name: str) -> Response:
        """What the user gets for http://cdn/content/NAME."""
        if user not in self._users:
            abort(404, f"there is no user {user[:40]!r} with real contents; emulate video has some")
        if name in self._rungs_mbps:
            self.bitrates_mbps[user] = self._rungs_mbps[name]
        connection = http.client.HTTPConnection(self._gateway, PORT)
        try:
            with entered(self._pids[user]):
                connection.connect()
            asked = {key: request.headers[key] for key in ("Range",) if key in request.headers}
            connection.request(request.method, quote(f"/content/{name}", errors="replace"), headers=asked)
            answer = connection.getresponse()
        except (OSError, http.client.HTTPException):
            connection.close()
            raise RunError(
                f"cdn does not answer {user}; it may be out of coverage, or the run may be ending"
            ) from None
        headers = {key: text for key in _PASSED_BACK if (text := answer.getheader(key))}
        # A page or a script from the library must not run as the dashboard's own.
        kind = answer.getheader("Content-Type", "")
        kind = kind if kind.startswith((*_PLAYABLE, "text/plain")) else BYTES
        return Response(_body(connection, answer), answer.status, headers, content_type=kind)


def _body(connection: http.client.HTTPConnection, answer: http.client.HTTPResponse) -> Iterator[bytes]:
    with closing(connection), suppress(OSError, http.client.HTTPException):
        while chunk := answer.read1(_CHUNK_BYTES):
            yield chunk


def _bitrates(title: str, media: Media) -> Iterator[tuple[str, float]]:
    """The files of the pictures. A piece's first segment is of its picture, and sound follows."""
    for rung in media.ladder:
        for piece in rung.pieces:
            yield f"{title}/{media.files[media.segments[piece.segments[0]].file].name}", rung.bitrate_mbps
