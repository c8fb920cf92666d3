"""Among equally good plans, `exact` keeps the one in force."""

import random

import pytest

from cellcache.controller.plan import Context
from cellcache.controller.planning.validator import violations
from support.solvers import POLICIES, brute_force, build, cells, tangle


def replan(snapshot, policy, in_force):
    plan = POLICIES[policy].plan(snapshot, Context(routes=in_force))
    assert violations(snapshot, plan) == []
    assert plan.bound == plan.objective
    return plan


def diamond(by_a_ms=1, by_b_ms=1):
    links = [("origin", "a", 5), ("origin", "b", 5), ("a", "u", by_a_ms), ("b", "u", by_b_ms)]
    return build({"a": 4000, "b": 4000}, links, {"c": 4000, "big": 9000}, [("u", "c"), ("u", "big")])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("cell", "ab")
def test_an_equal_source_and_an_equal_route_stay(policy, cell):
    in_force = {"r1": (cell, "u"), "r2": ("origin", cell, "u")}
    assert replan(diamond(), policy, in_force).routes == in_force


def test_a_microsecond_is_no_tie():
    plan = replan(diamond(by_b_ms=1.001), "network-aware", {"r1": ("b", "u"), "r2": ("origin", "b", "u")})
    assert plan.routes == {"r1": ("a", "u"), "r2": ("origin", "a", "u")}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("via", ["b", "gone"])
def test_a_route_that_is_no_longer_usable_goes(policy, via):
    plan = replan(diamond(by_b_ms=700), policy, {"r1": (via, "u"), "r2": ("origin", via, "u")})
    assert plan.routes == {"r1": ("a", "u"), "r2": ("origin", "a", "u")}


@pytest.mark.parametrize("policy", ["multi-hop", "non-cooperative"])
@pytest.mark.parametrize("single_copy", [False, True])
def test_any_optimal_plan_stays_whole(policy, single_copy):
    """Shuffling the stations leads to another of the many optima."""
    others = 0
    for seed in range(10):
        snapshot = cells(seed, single_copy=single_copy)
        stations = random.Random(seed).sample(snapshot.stations, len(snapshot.stations))
        in_force = replan(snapshot.model_copy(update={"stations": tuple(stations)}), policy, {}).routes
        others += in_force != replan(snapshot, policy, {}).routes
        assert replan(snapshot, policy, in_force).routes == in_force
    assert others > 5


@pytest.mark.parametrize("policy", POLICIES)
def test_the_plan_in_force_never_changes_the_optimum(policy):
    for seed in range(40):
        snapshot = tangle(seed)
        other = replan(snapshot if seed % 2 else tangle(seed + 1), "multi-hop", {})
        plan, (rejected, cost) = replan(snapshot, policy, other.routes), brute_force(snapshot, policy)
        assert len(plan.rejected) == rejected
        assert plan.objective == pytest.approx(cost, abs=1e-9)
