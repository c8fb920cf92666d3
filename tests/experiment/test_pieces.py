"""Caching by pieces, in the simulator."""

from statistics import mean

import pytest

from cellcache.controller.policies.registry import PROXIES
from cellcache.experiment.api import simulate
from support.paths import ROOT
from support.scenarios.titles import described_video, one_viewer

ONE_RUNG = {"library.titles": {"count": 10, "duration_s": 30, "bitrates_mbps": [2]}}


def waits_ms(results):
    return [row.wait_ms for row in results.tables["segments"]]


@pytest.mark.parametrize("policy", ["proxies", "lru"])
def test_a_miss_through_two_caches_takes_about_as_long_as_with_none(policy):
    direct, cached = (simulate(one_viewer(**ONE_RUNG), name) for name in ("origin-only", policy))
    assert cached.summary["backhaul_share"] == 1
    assert mean(waits_ms(cached)) == pytest.approx(mean(waits_ms(direct)), rel=0.1)


def test_viewers_who_ask_at_once_share_one_pull():
    results = simulate(one_viewer(3, **ONE_RUNG, **{"radio.rate_mbps": 100}), "proxies")
    assert results.summary["backhaul_share"] == pytest.approx(1 / 3)


def test_a_transfer_whose_source_dies_goes_on_where_it_stopped():
    slow = {
        "network.backhaul.rate_mbps": 1,
        "library.titles": {**ONE_RUNG["library.titles"], "duration_s": 2},
    }
    fault = {"event": 3, "kind": "cache", "target": ["mbs1"]}
    whole, broken = (
        simulate(one_viewer(**slow, events=9, faults=faults), "proxies") for faults in ([], [fault])
    )
    assert waits_ms(whole)[0] > 3000 and broken.summary["requests"]["completed"] == 1
    assert broken.summary["backhaul_share"] == pytest.approx(1, abs=0.01)  # Beginning again would double it.


def test_a_request_is_served_before_any_plan_has_heard_of_it():
    late = {"events": 3, "requests.schedule": [{"event": 2, "user": "ue1", "content": "title01"}]}
    waited = [
        simulate(one_viewer(**late), name).tables["requests"][0].route_wait_ms for name in ("adaptive", "lru")
    ]
    assert waited[0] == 0 < waited[1]


def test_results_name_where_each_piece_really_came_from():
    schedule = [{"event": event, "user": "ue1", "content": "title01"} for event in (0, 40)]
    results = simulate(
        one_viewer(**ONE_RUNG, events=70, **{"requests.schedule": schedule}), "sibling-proxies"
    )
    sources = [row.source for row in results.tables["segments"]]
    assert set(sources[:15]) == {"origin"} and "origin" not in sources[15:]
    assert results.summary["hit_ratio"] == pytest.approx(0.5, abs=0.05)


def test_a_policy_can_place_the_first_seconds_of_a_title():
    schedule = [{"event": event, "user": "ue1", "content": "title01"} for event in (0, 40)]
    scenario = one_viewer(**ONE_RUNG, events=41, **{"requests.schedule": schedule, "radio.cells_per_user": 1})
    again = [row.source for row in simulate(scenario, ROOT / "examples/first_seconds.py").tables["segments"]][
        15:
    ]
    assert again[0].startswith("sbs") and again == [again[0]] * 4 + ["mbs1"] * 11


def test_a_title_that_moves_is_not_copied_ahead_of_its_viewers():
    summary = simulate(described_video(events=40, **{"planning.method": "fast"}), "network-aware").summary
    assert summary["moves_per_request"] > 1
    assert summary["bytes"]["fill"] < 1.1 * summary["bytes"]["delivered"]


@pytest.mark.parametrize("policy", ["adaptive", *PROXIES])
def test_no_viewer_gives_up_through_faults(policy):
    faults = [
        {"event": 10, "kind": "cache", "target": ["sbs2"]},
        {"event": 14, "kind": "link-silent", "target": ["origin", "mbs1"]},
        {"event": 22, "kind": "switch", "target": ["mbs2"]},
        {"event": 30, "kind": "controller"},
        {"event": 34, "kind": "link-down", "target": ["mbs1", "sbs1"]},
    ]
    summary = simulate(described_video(events=40, faults=faults), policy).summary
    assert summary["requests"]["completed"] == summary["requests"]["total"] > 5
    assert summary["storage_use"] <= 1


def test_adaptive_gives_viewers_more_than_no_cache_does_for_less_backhaul():
    ours, none = (
        simulate(described_video(), policy, seed=101).summary for policy in ("adaptive", "origin-only")
    )
    assert ours["qoe"]["score"] > 1.2 * none["qoe"]["score"] and ours["backhaul_share"] < 0.7
