"""Every player that sends CMCD is scored, however many there are."""

import asyncio
import json
from collections import Counter

import pytest
from aiohttp import web

from cellcache.controller.common import clock
from cellcache.controller.common.inventory import load_inventory
from cellcache.emulation.agents.gateway import sessions
from cellcache.emulation.agents.gateway.cmcd import Cmcd
from cellcache.emulation.agents.transfer.answers import Answer
from cellcache.emulation.agents.transfer.library import library_of
from cellcache.experiment.results.tables import IncidentRow, StockPieceRow
from support.lone.cdn import INVENTORY
from support.media import blank_title, write


@pytest.fixture
def watch(tmp_path, monkeypatch):
    """Sessions ask in turn, a second apart, for their next piece. Gives the pieces shown, and incidents."""
    blank_title(tmp_path / "films" / "film", [0.001])
    inventory = {key: value for key, value in INVENTORY.items() if key not in ("contents", "scale")}
    write(tmp_path, {"net.json": json.dumps(inventory | {"library": {"folder": "films"}})})
    library = library_of(load_inventory(tmp_path / "net.json"))
    rows, asked = [], Counter()
    monkeypatch.setattr(clock, "monotonic", asked.total)

    async def play(names):
        recording = sessions.Recording(rows.append, None)
        gateway = sessions.Sessions(library, Counter(), recording)
        for name in names:
            (segment,) = library.media["film"].ladder[0].pieces[asked[name]].segments
            answer = Answer("film", [(segment, slice(None))], web.StreamResponse())
            with gateway.answering("ue1", answer, Cmcd(name, kind="v")) as delivery:
                delivery.whole = True
            asked[name] += 1
        gateway.end(None)
        shown = {row.session for row in rows if isinstance(row, StockPieceRow)}
        incidents = [row.what for row in rows if isinstance(row, IncidentRow)]
        return Counter(session.partition(".")[0] for session in shown), incidents

    return lambda names: asyncio.run(play(names))


def test_thousands_of_sessions_are_all_scored(watch):
    names = [f"s{number}" for number in range(2500)]
    assert watch(names) == (Counter(names), [])


def test_past_the_limit_the_most_silent_is_scored_early_and_an_incident_says_so(watch, monkeypatch):
    monkeypatch.setattr(sessions, "_MOST_SESSIONS", 2)
    assert watch("abacad") == (Counter("abcd"), ["too many CMCD sessions"])
