"""From a stock player's CMCD to its pieces and stalls, on sessions that can be worked out by hand."""

import json
import os
import random

import pytest
from multidict import CIMultiDict

from cellcache.controller.common.inventory import load_inventory
from cellcache.emulation.agents.gateway.cmcd import Cmcd, read_cmcd
from cellcache.emulation.agents.gateway.screen import PieceOfTitle, Screen
from cellcache.emulation.agents.transfer.library import library_of
from support.lone.cdn import INVENTORY
from support.media import write

SAID = Cmcd('a,"b', "dash", "v", 0.8, 1.5, True)


def test_the_query_and_the_headers_say_the_same():
    assert read_cmcd({"CMCD": r'bl=1500,br=800,bs,nor="x,bl=9",ot=v,sf=d,sid="a,\"b"'}, {}) == SAID
    headers = {"cmcd-object": "br=(800;v), ot=v", "CMCD-Request": "bl=1500", "cmcd-status": "bs"}
    assert read_cmcd({}, CIMultiDict(headers | {"CMCD-Session": r'sf=d,sid="a,\"b"'})) == SAID
    assert read_cmcd({"other": "bl=1"}, {}) is None


def test_what_cannot_be_read_is_passed_over():
    assert read_cmcd({"CMCD": f"bl=-5,br={'9' * 400},pr=nan,bs=?0,sf=x"}, {}) == Cmcd("")
    draw = random.Random(1)
    for _ in range(500):
        text = "".join(draw.choices(["bl", "pr", "sid", *'=,"\\(0.\n\0é'], k=12))
        said = read_cmcd({"CMCD": text}, {})
        assert said is None or (said.session.isprintable() and said.speed > 0)


def shown(*requests, end_s=100, waiting=False):
    """Each request is for a piece of 2 s: when it was asked for, when it came, the piece, the buffer, and
    perhaps more. Gives each shown piece, with its bitrate and stall."""
    seen = []
    screen = Screen(lambda _, one: seen.append((one.piece, one.bitrate_mbps, round(one.stalled_s, 2))))
    for asked_s, came_s, piece, buffer_s, *more in requests:
        place = PieceOfTitle(piece, 2 * piece, 2 * piece + 2, 3 if "high" in more else 1)
        screen.asks(asked_s, said := Cmcd("s", "", "v", None, buffer_s, "starved" in more), place)
        if came_s:
            screen.answered(came_s, said, place, whole="dropped" not in more)
    screen.end(end_s, waiting)
    return seen


START = (0, 1, 0, 0), (1, 2, 1, 2)
"""It plays from 1 s, and so runs dry at 5 s."""


def test_a_stall_lasts_until_the_picture_moves_and_a_pause_is_none():
    late = *START, (2, 8, 2, 3)
    assert shown(*late, (8.5, 9, 3, 2, "starved")) == [(0, 1, 0), (1, 1, 0), (2, 1, 3.5), (3, 1, 0)]
    assert shown(*START, (2, 3, 2, 3), (30, 31, 3, 2)) == [(n, 1, 0) for n in range(4)]


def test_the_last_piece_stalls_by_its_lateness():
    assert shown(*START, (2, 8, 2, 3))[-1] == (2, 1, 3)


def test_a_dropped_download_is_no_piece_and_its_wait_goes_to_the_one_that_came():
    retried = (2, 6, 2, 3, "high", "dropped"), (6, 7, 2, 0, "starved"), (7, 8, 3, 2)
    assert shown(*START, *retried)[2:] == [(2, 1, 2), (3, 1, 0)]


def test_a_piece_that_is_fetched_again_counts_once_at_its_new_bitrate():
    assert shown(*START, (2, 2.5, 2, 3), (2.5, 3, 2, 4.5, "high")) == [(0, 1, 0), (1, 1, 0), (2, 3, 0)]


def test_a_piece_that_is_fetched_again_as_it_plays_counts_once():
    again = (2, 8, 2, 3, "high"), (8, 8.1, 2, 0.5, "starved"), (8.1, 9, 3, 0.4)
    assert shown(*START, *again)[2:4] == [(2, 1, 1.5), (3, 1, 0.5)]


def test_a_buffer_that_is_said_to_be_empty_for_too_long_adds_no_stall():
    """As dash.js says it. The picture is at 1 s after 2 s, and at 7 s after 12 s, so it has lost 4 s."""
    stale = (2, 8, 2, 3), (8, 8.5, 3, 0, "starved"), (8.5, 9, 4, 0), (12, 12.5, 5, 3)
    assert sum(stalled_s for *_, stalled_s in shown(*START, *stale)) == 4


def test_what_was_never_played_does_not_count_and_a_seek_is_no_stall():
    assert shown(*START, (2, 2.5, 2, 3), end_s=2.6) == [(0, 1, 0)]
    after_seek = (2.5, 6, 20, 0, "starved"), (6, 7, 21, 2)
    assert shown(*START, *after_seek) == [(0, 1, 0), (20, 1, 0), (21, 1, 0)]


@pytest.mark.parametrize("last", [(2, None, 2, 3), (2, 15, 2, 3, "dropped")])
def test_the_wait_that_ends_a_viewing_is_a_stall(last):
    waiting = last[1] is None
    assert shown(*START, last, end_s=15 if waiting else 80, waiting=waiting)[-1] == (2, 0, 10)


def test_an_etag_changes_with_a_files_bytes_and_not_otherwise(tmp_path):
    inventory = {key: value for key, value in INVENTORY.items() if key not in ("contents", "scale")}
    write(tmp_path, {"net.json": json.dumps(inventory | {"library": {"folder": "files"}}), "files/a": "old"})

    def etag():
        return library_of(load_inventory(tmp_path / "net.json")).resource("a").version

    before, status = etag(), (path := tmp_path / "files" / "a").stat()
    assert etag() == before
    while path.stat().st_ctime_ns == status.st_ctime_ns:  # The file system's clock goes in ticks.
        path.write_text("new")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert etag() != before
