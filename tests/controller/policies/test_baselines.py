"""The four baselines, and the orders of eviction."""

import random
from collections import Counter

import pytest

from cellcache.controller.plan import Context, Options, PolicyState
from cellcache.controller.policies import lru
from cellcache.controller.policies.baselines import consistent_hash, greedy, leave_copy_down, pooled_lfu
from cellcache.topology.snapshot import Request
from support.scenarios.three_stations import holding, snapshot


def with_library(problem, count):
    contents = tuple(problem.contents[0].model_copy(update={"id": f"c{i}"}) for i in range(count))
    return problem.model_copy(update={"contents": contents})


def asking(problem, content):
    return problem.model_copy(update={"requests": (Request(id="r", user="u", content=content),)})


def test_leave_copy_down_brings_a_content_one_step_closer_for_each_request():
    problem = snapshot([("u", "x")], {"u": "a"}, storage=(4000, 4000, 4000))
    first = leave_copy_down.plan(problem, Context())
    assert (first.placement, first.routes) == ({"m": ["x"]}, {"r0": ("m", "a", "u")})
    assert leave_copy_down.plan(problem, holding({"m": ["x"]}, routes=first.routes)).placement == {"m": ["x"]}
    second = leave_copy_down.plan(problem, holding({"m": ["x"]}))
    assert (second.routes, second.feeds) == ({"r0": ("a", "u")}, {("a", "x"): ("m", "a")})


def test_consistent_hashing_follows_storage_and_moves_only_a_lost_stations_contents():
    def homes(storage):
        problem = with_library(snapshot([], {"u": "a"}, storage=storage), 400)
        return [
            consistent_hash.plan(asking(problem, c.id), Context()).routes["r"][0] for c in problem.contents
        ]

    before, after = homes((16_000, 8000, 8000)), homes((16_000, 8000, 0))
    assert Counter(before) == pytest.approx({"m": 200, "a": 100, "b": 100}, abs=30)
    assert {old for old, new in zip(before, after, strict=True) if old != new} == {"b"}


@pytest.mark.parametrize("policy", [pooled_lfu, greedy])
@pytest.mark.parametrize(("wanted", "kept"), [(1, {"x", "z"}), (4, {"x", "y"})])
def test_the_pool_keeps_the_contents_in_most_demand(policy, wanted, kept):
    context = holding({"a": ["x"], "b": ["z"]}, demand={"x": 9, "y": wanted, "z": 2})
    placement = policy.plan(snapshot([("u", "y")], {"u": "a"}), context).placement
    assert {name for names in placement.values() for name in names} == kept


@pytest.mark.parametrize(("wanted", "second"), [(9, "y"), (900, "x")])
def test_greedy_copies_a_content_twice_only_if_that_saves_more_than_another_content(wanted, second):
    context = holding({"a": ["x"]}, demand={"x": wanted, "y": 2})
    assert greedy.plan(snapshot([("u", "y")], {"u": "b"}), context).placement == {"a": ["x"], "b": [second]}


@pytest.mark.parametrize("policy", [pooled_lfu, leave_copy_down, lru])
@pytest.mark.parametrize(("distance", "source"), [("rtt", "origin"), ("hops", "b")])
def test_a_copy_behind_a_full_queue_is_passed_over_only_by_rtt(policy, distance, source):
    problem = snapshot([("u", "x")], {"u": "a"}, {("m", "b"): 50}, storage=(0, 0, 4000))
    context = holding({"b": ["x"]}, options=Options(distance=distance))
    assert policy.plan(problem, context).routes["r0"][0] == source


def test_lfu_evicts_the_least_wanted_however_recently_it_was_used():
    history = {"last_used_s": {"m": {"y": 9, "z": 2}}, "demand": {"y": 1, "z": 5}}
    context = holding({"m": ["y", "z"]}, options=Options(eviction="lfu"), **history)
    assert lru.plan(snapshot([("u", "x")], {"u": "a"}, storage=(8000, 0, 0)), context).placement == {
        "m": ["z", "x"]
    }


def test_sieve_agrees_with_the_algorithm_run_one_step_at_a_time():
    problem = with_library(snapshot([], {"u": "a"}, storage=(0, 20_000, 0)), 12)
    placement, state, queue, visited, hand = {}, PolicyState(), [], set(), 0
    for name in random.Random(1).choices([c.id for c in problem.contents], range(12, 0, -1), k=400):
        if name in queue:
            visited.add(name)
        else:
            if len(queue) == 5:
                while queue[hand] in visited:
                    visited.remove(queue[hand])
                    hand = (hand + 1) % 5
                del queue[hand]
                hand %= 4
            queue.append(name)
        plan = lru.plan(
            asking(problem, name), holding(placement, options=Options(eviction="sieve"), state=state)
        )
        state.apply("lru", plan.remember)
        placement = plan.placement
        assert placement == {"a": queue}
