"""The adaptive-bitrate player, against links whose rates are known."""

import pytest

from cellcache.topology.media.folder import read_folder
from cellcache.topology.world.player import Player
from cellcache.topology.world.workload import Arrival
from support.media import blank_title


@pytest.fixture
def title(tmp_path):
    blank_title(tmp_path / "t")
    return read_folder(tmp_path, 200_000).contents["t"]


def watch(title, rate_mbps, watched=1.0):
    """`rate_mbps` is told how many pieces have come. Gives the player, the pieces and when each came."""
    player, now_s, seen, times_s = Player(Arrival("r1", "ue1", "t", 0, watched), title, 6, 0, 20), 0, [], []
    while not player.ending:
        player.ask(now_s := max(now_s, player.due_s()))
        now_s += title.segments[player.index].size_bytes * 8e-6 / rate_mbps(len(seen))
        if piece := player.received(now_s)[1]:
            seen.append(piece)
            times_s.append(now_s)
    return player, seen, times_s


@pytest.mark.parametrize(("rate_mbps", "rung_mbps"), [(0.8, 0.4), (2.2, 1), (100, 2)])
def test_it_starts_low_and_settles_on_what_the_link_carries_with_room_to_spare(title, rate_mbps, rung_mbps):
    player, seen, _ = watch(title, lambda _: rate_mbps)
    assert [piece.bitrate_mbps for piece in seen] == pytest.approx([0.4] + [rung_mbps] * 9)
    assert player.startup_ms == pytest.approx(800 / rate_mbps, rel=0.01)
    assert (player.ending, sum(piece.stalled_s for piece in seen)) == ("completed", 0)


def test_it_never_holds_more_than_its_buffer(title):
    _, _, times_s = watch(title, lambda _: 1000)
    assert times_s == pytest.approx([0, 0, 0, 2, 4, 6, 8, 10, 12, 14], abs=0.05)


def test_a_link_below_the_lowest_rung_stalls_every_piece_by_the_shortfall(title):
    _, seen, _ = watch(title, lambda _: 0.2)
    assert [piece.stalled_s for piece in seen] == pytest.approx([0] + [2] * 9)


def test_it_steps_down_after_the_link_slows_and_says_by_how_much(title):
    _, seen, _ = watch(title, lambda count: 100 if count < 4 else 0.5)
    assert [round(piece.bitrate_mbps, 1) for piece in seen] == [0.4, 2, 2, 2, 2, 1, 0.4, 0.4, 0.4, 0.4]
    assert [round(piece.change_mbps, 1) for piece in seen if piece.change_mbps] == [1.6, -1, -0.6]
    assert seen[4].stalled_s == pytest.approx(4)  # 8 s to fetch, asked for with 4 s in the buffer.


def test_a_viewer_who_leaves_fetches_no_further(title):
    player, seen, _ = watch(title, lambda _: 100, watched=0.25)
    assert (player.ending, len(seen)) == ("left", 3)
