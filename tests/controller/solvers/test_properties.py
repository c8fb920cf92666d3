"""The methods and the solvers, against brute force and each other."""

import random
from itertools import combinations
from unittest.mock import Mock, patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellcache.controller.plan import Context
from cellcache.controller.solvers.facility import branching, exact, fast, shortlist
from cellcache.controller.solvers.facility.knapsack import new_bag, pack
from support.solvers import POLICIES, brute_force, cells, checked, source_costs, tangle

seeds = st.integers(0, 2**32)
policies = st.sampled_from(list(POLICIES))


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def assert_optimal(plan, rejected, cost):
    assert len(plan.rejected) == rejected
    assert plan.objective == pytest.approx(cost, abs=1e-5)
    assert plan.bound == plan.objective


def assert_brackets(plan, rejected, cost):
    assert len(plan.rejected) >= rejected
    if len(plan.rejected) == rejected:
        assert plan.objective >= cost - 1e-6
    assert plan.bound <= cost + 1e-6


@examples(150)
@given(seeds, policies)
def test_every_method_agrees_with_brute_force(seed, policy):
    snapshot = tangle(seed)
    optimum = brute_force(snapshot, policy)
    assert_optimal(checked(snapshot, policy, "exact"), *optimum)
    assert_optimal(checked(snapshot, policy, "arc-flow"), *optimum)
    assert_brackets(checked(snapshot, policy, "fast"), *optimum)


@examples(40)
@given(seeds, policies)
def test_methods_agree_on_meshes_too_large_for_brute_force(seed, policy):
    snapshot = tangle(seed, stations=10, requests=24, contents=12)
    reference = checked(snapshot, policy, "arc-flow")
    assert_optimal(checked(snapshot, policy, "exact"), len(reference.rejected), reference.objective)
    assert_brackets(checked(snapshot, policy, "fast"), len(reference.rejected), reference.objective)


@examples(40)
@given(seeds, policies, st.sampled_from(["exact", "arc-flow"]))
def test_gurobi_agrees_with_highs(seed, policy, method):
    pytest.importorskip("gurobipy")
    snapshot = tangle(seed, stations=8, requests=16, contents=10)
    reference = checked(snapshot, policy, "exact", "highs")
    with patch.object(branching, "SWEEPS", ()):  # Otherwise `exact` would seldom need a solver.
        assert_optimal(
            checked(snapshot, policy, method, "gurobi"), len(reference.rejected), reference.objective
        )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("single_copy", [False, True])
def test_methods_agree_at_the_papers_size(policy, single_copy):
    snapshot = cells(3, single_copy=single_copy)
    optimum = checked(snapshot, policy, "arc-flow").objective
    assert_optimal(checked(snapshot, policy, "exact"), 0, optimum)
    plan = checked(snapshot, policy, "fast")
    assert not plan.rejected
    assert 0.97 * optimum <= plan.bound <= optimum + 1e-6
    assert plan.objective <= 1.03 * optimum


@pytest.mark.parametrize("seed", range(12))
def test_exact_does_not_depend_on_a_good_auction(seed, monkeypatch):
    """With a poor first plan and a tiny first remnant, the wider ones must do the work."""
    snapshot = cells(seed, smalls=10, requests=25) if seed % 2 else tangle(seed, 10, 24, 12)
    reference = checked(snapshot, method="arc-flow")
    monkeypatch.setattr(branching, "SWEEPS", ())
    monkeypatch.setattr(exact, "AUCTIONS", ((2 + seed, 1, 0),))
    monkeypatch.setattr(exact, "FIRST_REMNANT", 3)
    assert_optimal(checked(snapshot), len(reference.rejected), reference.objective)


@pytest.mark.parametrize("policy", ["network-aware", "multi-hop"])
def test_branching_finds_what_a_solver_finds_and_may_stop_anywhere(policy, monkeypatch):
    """Crowded cells, so that many relaxations share a request between sources."""
    splits = Mock(wraps=branching._split)
    monkeypatch.setattr(branching, "_split", splits)
    for seed in range(30):
        snapshot = cells(seed, smalls=8, requests=24, contents=20)
        with patch.object(branching, "SWEEPS", ()):
            optimum = checked(snapshot, policy).objective
        assert_optimal(checked(snapshot, policy), 0, optimum)
        with patch.object(branching, "SWEEPS", [(100, 5 + 2 * seed)]):
            assert_optimal(checked(snapshot, policy), 0, optimum)
    assert splits.call_count >= 3


@pytest.mark.parametrize("seed", range(8))
def test_a_shortlist_still_bounds_the_whole_problem(seed, monkeypatch):
    snapshot = cells(seed, single_copy=seed == 1) if seed % 2 else tangle(seed, 10, 24, 12)
    optimum = checked(snapshot)
    monkeypatch.setattr(fast, "MOST_ENTRIES", 0)
    listed = 8 if seed % 2 else 2  # About half of a station's offers.
    for name, value in (("BLOCK_ENTRIES", 200), ("BEST", listed), ("SAMPLED", listed)):
        monkeypatch.setattr(shortlist, name, value)
    plan = checked(snapshot, method="fast")
    assert_brackets(plan, len(optimum.rejected), optimum.objective)
    if seed % 2:
        assert plan.bound > 0.8 * plan.objective


@pytest.mark.parametrize("method", ["exact", "fast", "arc-flow"])
@pytest.mark.parametrize("deadline_ms", [1e-6, 2, 30])
def test_whenever_the_deadline_falls_the_plan_and_its_bound_hold(method, deadline_ms):
    for snapshot in (cells(1, requests=70), tangle(5, 10, 24, 12)):
        optimum = checked(snapshot)
        plan = checked(snapshot, method=method, deadline_ms=deadline_ms)
        assert_brackets(plan, len(optimum.rejected), optimum.objective)
        assert plan.placement


@examples(60)
@given(seeds, policies)
def test_candidates_are_every_source_cheapest_first(seed, policy):
    snapshot = tangle(seed)
    request = snapshot.requests[-1]
    found = POLICIES[policy].candidates(snapshot, Context(), request.id)
    assert {each.route[0]: each.cost for each in found} == pytest.approx(
        source_costs(snapshot, policy, request)
    )
    assert [each.cost for each in found] == sorted(each.cost for each in found)
    for each in found:
        assert each.route[-1] == request.user
        assert sum(each.parts.values()) == pytest.approx(each.cost)


@examples(20)
@given(seeds, st.sampled_from(["multi-hop", "non-cooperative"]), st.sampled_from(["exact", "fast"]))
def test_baselines_ignore_rtts_and_the_order_of_links(seed, policy, method):
    snapshot, pick = cells(seed), random.Random(seed)
    links = [link.model_copy(update={"rtt_ms": pick.uniform(1, 400)}) for link in snapshot.links]
    pick.shuffle(links)
    other = snapshot.model_copy(update={"links": tuple(links)})
    assert checked(snapshot, policy, method).routes == checked(other, policy, method).routes


@examples(200)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 12)), max_size=9), st.integers(0, 25))
def test_a_station_is_packed_optimally(items, room):
    items.sort(key=lambda item: item[0])
    size, profit = np.array(items, float).reshape(-1, 2).T.copy()
    bag = new_bag(len(items))
    bag.profit[:] = profit
    count, value, limit = pack(size, float(room), bag)
    subsets = (list(some) for n in range(len(items) + 1) for some in combinations(range(len(items)), n))
    assert value == limit == max(profit[some].sum() for some in subsets if size[some].sum() <= room)
    picked = bag.picked[:count]
    assert profit[picked].sum() == value
    assert size[picked].sum() <= room


def test_a_packing_too_hard_to_finish_keeps_a_true_limit():
    size = 1000 + 2.0 * np.arange(60)
    bag = new_bag(len(size))
    bag.profit[:] = size
    _, value, limit = pack(size, 21301.0, bag)
    assert value <= 21300 < limit
