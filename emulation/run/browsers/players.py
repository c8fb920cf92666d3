"""The scenario's requests that real players make. The gateway measures them, as it would any stock player."""

import json
import queue
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cellcache.controller.common import clock
from cellcache.emulation.run.browsers.chromium import Chromium
from cellcache.emulation.run.testbed import Testbed
from cellcache.experiment.results.tables import IncidentRow, RequestRow, Row, SegmentRow, StockPieceRow
from cellcache.topology.errors import RunError
from cellcache.topology.media.layout import MANIFEST, MASTER
from cellcache.topology.world.workload import Arrival

_MANIFESTS = {"hls.js": MASTER, "dash.js": MANIFEST}
_START_S = 120
_SHORT_S = 0.3  # A page hears of the time four times a second, and must stop before the next piece begins.


@dataclass
class _BrowserRequest:
    arrival: Arrival
    player: str
    start_s: float
    leaves: bool
    startup_ms: float | None = None
    delivered_bytes: int = 0


class StockPlayers:
    def __init__(self, testbed: Testbed, folder: Path, logs: Path, record: Callable[[Row], None]) -> None:
        """Starts the browsers, which takes a few seconds."""
        self.zero_s = 0.0
        """The first event's start by `clock.monotonic`."""
        self._testbed, self._logs, self._record = testbed, logs, record
        self._open: dict[str, _BrowserRequest] = {}
        self._events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._browsers: dict[str, Chromium] = {}
        for user in testbed.world.scenario.viewers.stock:
            with open(logs / "browsers.log", "ab") as log:
                self._browsers[user] = Chromium(
                    testbed.network.pids[user], folder / "browsers" / user, log, self._events.put
                )

    def await_browsers(self, heed: Callable[[str, int, int], None]) -> None:
        deadline_s = clock.monotonic() + _START_S
        for done, (user, browser) in enumerate(self._browsers.items()):
            while not browser.ready.wait(0.2):
                heed("Starting browsers", done, len(self._browsers))
                if browser.process.poll() is not None or clock.monotonic() > deadline_s:
                    raise RunError(f"Chromium did not start on {user}; see {self._logs / 'browsers.log'}")

    def take(self, arrivals: Iterable[Arrival], start_s: float) -> list[Arrival]:
        """Start those that are for titles, at users with a browser. Gives the others."""
        others = []
        for arrival in arrivals:
            if arrival.user in self._browsers and self._testbed.world.media[arrival.content].manifests:
                self._play(arrival, start_s)
            else:
                others.append(arrival)
        return others

    def _play(self, arrival: Arrival, start_s: float) -> None:
        """A title that the user's own player cannot read is given to the other."""
        scenario, media = self._testbed.world.scenario, self._testbed.world.media[arrival.content]
        choices = (scenario.viewers.stock[arrival.user], *_MANIFESTS)
        player = next(name for name in choices if _MANIFESTS[name] in media.manifests)
        length_s = sum(piece.duration_s for piece in media.ladder[0].pieces)
        watch_s = min(length_s, scenario.requests.duration_events * scenario.event_s) * arrival.watched
        self._open[arrival.id] = _BrowserRequest(arrival, player, start_s, leaves=arrival.watched < 1)
        self._browsers[arrival.user].play(
            request=arrival.id,
            player=player,
            url=f"http://cdn/content/{quote(arrival.content)}/{_MANIFESTS[player]}",
            session=self._testbed.own_sessions + arrival.id,
            bufferS=scenario.viewers.buffer_s,
            watchS=watch_s - _SHORT_S if watch_s < length_s - _SHORT_S else None,
            patienceS=scenario.requests.patience_s,
        )

    def hear(self, kind: str, values: list[Any]) -> None:
        """A row from the gateway, whose times are still the monotonic clock's."""
        if kind == IncidentRow.__name__:
            self._record(IncidentRow(values[0] - self.zero_s, *values[1:]))
            return
        row = SegmentRow(*values) if kind == SegmentRow.__name__ else StockPieceRow(*values)
        if isinstance(row, StockPieceRow):
            row = row._replace(start_s=row.start_s - self.zero_s)
        elif viewing := self._open.get(row.request):
            viewing.delivered_bytes += row.size_bytes
        self._record(row._replace(time_s=row.time_s - self.zero_s))

    def follow(self) -> None:
        """Act on what the pages have said."""
        while not self._events.empty():
            event = self._events.get()
            with open(self._logs / "players.log", "a", encoding="utf-8") as log:
                print(json.dumps(event), file=log)
            viewing = self._open[event["request"]]
            if event["what"] == "playing" and viewing.startup_ms is None:
                viewing.startup_ms = event["after_s"] * 1000
            elif event["what"] == "ended":
                self._close(viewing, "left" if viewing.leaves else "completed")
            elif event["what"] == "failed":
                self._close(viewing, "failed", event["reason"])
        for user, browser in self._browsers.items():
            if browser.process.poll() is not None:
                raise RunError(f"Chromium died on {user}; see {self._logs / 'browsers.log'}")

    def stop(self) -> None:
        """End every session, those started by hand too, so that their last pieces are written."""
        for viewing in list(self._open.values()):
            self._close(viewing, "interrupted")
        if self._testbed.world.media:
            self._testbed.servers.tell(ended=None)
            self._testbed.servers.ask(3, totals=True)

    def _close(self, viewing: _BrowserRequest, status: str, reason: str = "") -> None:
        arrival = self._open.pop(viewing.arrival.id).arrival
        self._testbed.servers.tell(ended=arrival.id)
        times_s = viewing.start_s - self.zero_s, clock.monotonic() - self.zero_s
        row = RequestRow(
            *(arrival.id, arrival.user, arrival.content, *times_s, status, reason),
            moves=0,
            delivered_bytes=viewing.delivered_bytes,
            startup_ms=viewing.startup_ms,
            request_class=arrival.request_class,
            stock_player=viewing.player,
        )
        self._record(row)
