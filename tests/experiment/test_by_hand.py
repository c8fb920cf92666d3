"""What is done to an emulation by hand stays out of its summary."""

import pytest

from cellcache.experiment import api
from cellcache.experiment.results.recorder import Recorder
from cellcache.experiment.results.tables import EventRow, IncidentRow, LatencyRow, StockPieceRow
from cellcache.experiment.results.tallies.by_hand import VISITED, by_hand_text
from cellcache.experiment.results.tallies.stock import stock_text
from cellcache.topology.errors import InputError
from support.emulation import Emulation, until
from support.media import blank_title
from support.studies import SMALL


def played(*incidents, stock_from=9, rows=()):
    """In each of four events the users get 100 bytes, half of them from the origin, and a visitor 500."""
    recorder = Recorder(None, SMALL, "lru", "emulated")
    for time_s, what in incidents:
        recorder.add(IncidentRow(time_s, what, ""))
    for row in rows:
        recorder.add(row)
    for event in range(4):
        stock = 500 * max(0, event + 1 - stock_from)
        recorder.add(LatencyRow(event, "r1", "sbs1" if event < 2 else "origin", "", 1.0))
        recorder.add(
            EventRow(event, event + 0.8, 0.5, 50 * (event + 1) + stock, 0, 100 * (event + 1), 1, stock)
        )
    return recorder.finish().summary


def test_a_visitor_during_the_scenario_ends_the_count_of_bytes():
    assert played((2.0, VISITED))["by_hand"] is None
    summary = played((2.0, VISITED), stock_from=3)
    assert (summary["backhaul_share"], summary["bytes"]["delivered"]) == (0.5, 200)
    assert (summary["by_hand"]["stock_bytes"], summary["by_hand"]["origin_bytes"]) == (500, 600)
    assert "cover only the first 1.8 s" in by_hand_text(summary)[1]


def test_a_change_of_policy_ends_the_summary():
    assert played((5.0, "policy changed"))["hit_ratio"] == 0.5
    summary = played((2.1, "policy changed"), (1.0, "congested by hand"))
    assert (summary["hit_ratio"], summary["bytes"]["delivered"]) == (1, 200)
    assert [line[:25] for line in by_hand_text(summary)] == [
        "BY HAND: the policy was c",
        "BY HAND: links were conge",
    ]


def stock_viewing(session, by_hand, mbps):
    """Two pieces, with a stall of a second before the second."""
    about = session, by_hand, "ue1", "film", "hls", 0.5
    return [StockPieceRow(*about, 1.0 + piece, piece, 2, mbps, piece, 0) for piece in (0, 1)]


def test_stock_players_are_scored_apart_and_one_started_by_hand_changes_nothing_else():
    own = played(stock_from=3, rows=stock_viewing("r1", 0, 3))
    assert own["qoe"] is None
    figures = [own["stock_qoe"][key] for key in ("viewings", "startup_s", "stalled_share", "score")]
    assert figures == pytest.approx([1, 0.5, 0.2, 3 - 4.3 / 2])
    both = played(stock_from=3, rows=stock_viewing("r1", 0, 3) + stock_viewing("r1", 1, 1))
    assert both["by_hand"]["qoe"]["bitrate_mbps"] == 1
    assert {key for key in both if both[key] != own[key]} - {"started"} == {"by_hand"}
    assert "started by hand: 1 viewing(s), score -1.15, 1.00 Mbit/s, 20.0% stalled" in stock_text(both)[1]


def test_a_simulation_says_that_it_models_the_stock_players(tmp_path):
    library = blank_title(tmp_path / "library" / "t").parent
    settings = {"library.folder": str(library), "events": 5, "viewers.stock.ue1": "hls.js"}
    summary = api.simulate(api.load_scenario("video", settings), "lru").summary
    assert summary["stock_qoe"] is None and summary["qoe"]["viewings"]
    assert stock_text(summary)[0].startswith("NO REAL PLAYER RAN: a simulation models ue1 ")
    for wrong, said in [
        ({"viewers.stock.ue999": "hls.js"}, "ue999"),
        ({"viewers.stock.ue1": "vlc"}, "dash.js"),
        ({"viewers.player": "even"}, "set viewers.player"),
    ]:
        with pytest.raises(InputError, match=said):
            api.load_scenario("video", settings | wrong)


@pytest.mark.network
def test_a_download_during_the_hold_is_counted_apart(tmp_path):
    scenario = SMALL.model_dump(mode="json") | {"events": 2}
    scenario["requests"] |= {"duration_events": 2, "classes": {"live": {"wait_limit_ms": 5}}}
    with Emulation(
        tmp_path, scenario, "--policy", "mine=adaptive", "--set", "params.move_trips=3"
    ) as emulation:
        own = until(lambda: (now := emulation.get("emulation"))["finished"] and now, 60)
        fetched = emulation.cli(
            "exec", "ue1", "--", "curl", "-sfL", "http://cdn/content/c9", text=False
        ).stdout
        until(lambda: emulation.get("emulation")["delivered_bytes"] > own["delivered_bytes"])
        summary = emulation.finish().summary
    assert summary["backhaul_share"] == own["origin_bytes"] / own["delivered_bytes"]
    assert summary["by_hand"]["stock_bytes"] == len(fetched) > 0
    assert summary["policy"] == "mine" and summary["classes"]["live"]["requests"] > 0
    assert f"BY HAND: stock clients got {len(fetched):,} bytes" in api.write_report(emulation.out).read_text()
