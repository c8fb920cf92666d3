"""Simulated faults and outages: every run ends, and its bytes are ones that the links could carry."""

import random
from itertools import count, pairwise
from typing import get_args

import pytest

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.experiment.api import simulate
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.links import LinkModel
from cellcache.topology.scenario.spec import FaultKind
from cellcache.topology.world.world import World
from support.scenarios.titles import described_video, one_viewer

SLACK_MBIT = 0.2  # A few small answers, which are counted as they start.


@pytest.fixture(autouse=True)
def no_endless_loop(monkeypatch):
    calls, at = count(), Clock.at

    def counted(clock, time_s, call):
        assert next(calls) < 300_000, f"the simulator goes round and round at {clock.now_s} s"
        at(clock, time_s, call)

    monkeypatch.setattr(Clock, "at", counted)


def outages(folder, *spans):
    (path := folder / "outages.csv").write_text(
        "duration_s,rate_mbps\n" + "".join(f"{s},{r}\n" for s, r in spans)
    )
    return {"radio.trace": str(path), "radio.trace_start": "beginning"}


def random_scenario(chance, folder):
    settings = {
        "seed": chance.randrange(1000),
        "events": 14,
        "users.count": 5,
        "users.step_m": chance.choice([3, 30]),
        "requests.rate": 0.7,
        "requests.duration_events": 8,
        "library.titles": {"count": 3, "duration_s": 8},
        "viewers": {"player": chance.choice(["even", "abr", "bola"]), "buffer_s": 4},
        "planning.method": "fast",
        "simulation.link_model": chance.choice(["sharing", "sharing", "queue"]),
    }
    if settings["viewers"]["player"] != "even":
        settings["viewers"]["abandon"] = chance.random() < 0.5
    if chance.random() < 0.5:
        settings |= outages(folder, (chance.randint(2, 5), 8), (chance.randint(1, 3), 0))
    world, faults = World(described_video(**settings)), []
    for kind in chance.choices(get_args(FaultKind), k=7):
        link = chance.choice(world.links)
        targets = dict.fromkeys(("link-down", "link-silent"), (link.a, link.b))
        targets |= dict.fromkeys(("switch", "cache", "probe"), (chance.choice(world.stations).id,))
        target = (targets | {"coverage": (chance.choice(world.users),)}).get(kind, ())
        span = {"event": chance.randrange(14), "duration_events": chance.choice([1, 3, 8, 1000])}
        faults.append({"kind": kind, "target": list(target), **span})
    return described_video(**settings, faults=faults)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_random_faults_end_and_no_link_carries_more_than_it_can(policy, tmp_path, monkeypatch):
    read_loads, chance, carried_mbit = LinkModel.read_loads, random.Random(policy), []

    def checked(links, since_s):
        for lane in (lane for lane in links.lanes.values() if is_sharing and not lane.radio):
            assert lane.carried_mbit <= lane.rate_mbps * since_s + SLACK_MBIT
            carried_mbit.append(lane.carried_mbit)
        return read_loads(links, since_s)

    monkeypatch.setattr(LinkModel, "read_loads", checked)
    for _ in range(6):
        scenario = random_scenario(chance, tmp_path)
        is_sharing = scenario.simulation.link_model == "sharing"
        results = simulate(scenario, policy)
        assert not results.summary["requests"]["interrupted"]
        backhaul_mbps = 2 * scenario.network.backhaul.rate_mbps
        for before, after in pairwise(results.tables["events"]) if is_sharing else ():
            assert 0 <= (after.origin_bytes - before.origin_bytes) * 8e-6 <= backhaul_mbps + SLACK_MBIT
    assert any(carried_mbit)


@pytest.mark.parametrize("kind", ["cache", "switch"])
def test_a_viewer_waits_out_a_fault_in_both_of_its_cells(kind):
    faults = [{"event": 2, "duration_events": 6, "kind": kind, "target": [cell]} for cell in ("sbs1", "sbs2")]
    assert simulate(one_viewer(events=9, faults=faults), "proxies").summary["requests"]["completed"] == 1


@pytest.mark.parametrize("policy", ["origin-only", "lru", "adaptive"])
def test_a_transfer_that_breaks_counts_each_byte_once(policy, tmp_path):
    titles = {"library.titles": {"count": 10, "duration_s": 30, "piece_s": 4, "bitrates_mbps": [3]}}
    results = simulate(one_viewer(**titles, **outages(tmp_path, (3, 6), (1, 0))), policy)
    assert max(row.attempts for row in results.tables["segments"]) > 1
    assert results.summary["backhaul_share"] == pytest.approx(1, abs=0.001)


def test_a_cell_that_ran_out_of_ways_goes_on_from_the_part_that_it_had():
    slow = {
        "network.backhaul.rate_mbps": 1,
        "library.titles": {"count": 10, "duration_s": 2, "bitrates_mbps": [2]},
    }
    fault = {"event": 3, "duration_events": 1, "kind": "origin"}
    summary = simulate(one_viewer(**slow, events=9, faults=[fault]), "proxies").summary
    assert summary["requests"]["completed"] == 1 and summary["backhaul_share"] == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize(("outage_s", "status"), [(14, "completed"), (100, "rejected")])
def test_patience_runs_only_once_the_buffer_is_empty_and_that_time_is_a_stall(outage_s, status, tmp_path):
    settings = {
        "viewers.buffer_s": 20,
        "library.titles": {"count": 10, "duration_s": 30, "bitrates_mbps": [1]},
    }
    tables = simulate(
        one_viewer(**settings, **outages(tmp_path, (6, 20), (outage_s, 0), (100, 20))), "lru"
    ).tables
    assert [row.status for row in tables["requests"]] == [status]
    assert sum(row.stalled_s for row in tables["pieces"]) == pytest.approx(0 if status == "completed" else 10)
