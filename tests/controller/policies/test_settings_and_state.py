"""What every policy gets, a user's too: prefetching as a setting, fills routed as it says, and state."""

import inspect
import pickle

import pytest
from pydantic import TypeAdapter

from cellcache.controller.planning.decide import PlanRefused, decide
from cellcache.controller.planning.memory import Memory
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.planning.static_network import layout_of
from cellcache.controller.policies import multi_hop
from cellcache.controller.policies.registry import load_policy
from cellcache.experiment.simulator.simulation import simulate
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.world import World

ONE_REQUEST = {
    "events": 1,
    "background.flows": 0,
    "users.mobility": "static",
    "scale.bytes_per_mb": 8,
    "library.contents": [{"id": "film", "size_mb": 4000}],
    "requests": {"rate": 0, "schedule": [{"event": 0, "user": "ue1", "content": "film"}]},
}
PREFETCHING_LRU = """
from dataclasses import replace
from cellcache.controller.policies import lru

def plan(snapshot, context):
    found = lru.plan(snapshot, context)
    return replace(found, prefetch=list(found.feeds))
"""
COUNTING = """
from dataclasses import replace
from cellcache.controller.policies import origin_only

def plan(snapshot, context):
    count = context.state.get("plans", [0])[0] + 1
    remember = {"plans": (count,), "odd": True if count % 2 else None}
    return replace(origin_only.plan(snapshot, context), objective=count, remember=remember)
"""


def policy_file(folder, text, name="mine"):
    (path := folder / f"{name}.py").write_text(text)
    return str(path)


def fetched_by_event(policy, settings=()):
    """The segments, of 8, that have left the origin by the end of each event."""
    results = simulate(load_scenario("tiny", ONE_REQUEST | dict(settings)), policy)
    return [row.origin_bytes // 4000 for row in results.tables["events"]]


def test_a_copy_with_a_feed_is_prefetched(tmp_path):
    assert fetched_by_event("lru")[0] == 1
    assert fetched_by_event(policy_file(tmp_path, PREFETCHING_LRU))[0] == 8


@pytest.mark.parametrize("policy", ["lru", "multi-hop", "adaptive", "a file"])
def test_the_setting_decides_how_far_ahead_any_policy_pulls(policy, tmp_path):
    policy = policy_file(tmp_path, PREFETCHING_LRU) if policy == "a file" else policy
    none, ahead, whole = (
        fetched_by_event(policy, {"planning.prefetch": s}) for s in ("none", "next", "whole")
    )
    assert (none[0], ahead[0], whole[0]) == (1, 2, 8)
    assert all(late <= early <= late + 2 for late, early in zip(none, ahead, strict=True))
    assert none[-1] == ahead[-1] == whole[-1] == 8


def test_a_setting_can_be_for_one_policy():
    settings = {"per_policy.lru.planning.prefetch": "whole"}
    assert (fetched_by_event("lru", settings)[0], fetched_by_event("multi-hop", settings)[0]) == (8, 1)


def test_a_renamed_policy_routes_its_fills_as_before(tmp_path):
    changes = {"seed": 101, "events": 8, "background.flows": 12, "planning.method": "fast"}
    scenario, renamed = load_scenario("mesh", changes), policy_file(tmp_path, inspect.getsource(multi_hop))
    assert simulate(scenario, renamed).tables["flows"] == simulate(scenario, "multi-hop").tables["flows"]


def planned(state, policy):
    """One plan, made from a pickled problem, as in the solver's process."""
    decision = decide(policy, pickle.loads(pickle.dumps(state.problem(0.0))))
    state.adopt(0.0, decision)
    return decision.plan.objective


def test_state_outlives_the_policys_process_and_the_controller_but_not_a_change_of_policy(tmp_path):
    layout, path = layout_of(World(load_scenario("tiny"))), policy_file(tmp_path, COUNTING)
    state, saved = NetworkState(layout), TypeAdapter(Memory)
    assert [planned(state, load_policy(path)) for _ in range(3)] == [1, 2, 3]
    state = NetworkState(layout, saved.validate_json(saved.dump_json(state.memory)))
    assert planned(state, load_policy(path)) == 4
    assert dict(state.memory.policy_state) == {"plans": [4]}
    assert planned(state, load_policy(policy_file(tmp_path, COUNTING, "other"))) == 1


def test_state_that_cannot_be_saved_is_refused(tmp_path):
    path = policy_file(tmp_path, COUNTING.replace("(count,)", "{count}"))
    with pytest.raises(PlanRefused, match="remember may hold only numbers, text, lists and dicts"):
        simulate(load_scenario("tiny"), path)
