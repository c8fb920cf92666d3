"""`adaptive`, `lru` and `origin-only`: their choices on small snapshots, and their behaviour over a run."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellcache.controller.plan import Context, Options
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies import adaptive, lru, origin_only
from cellcache.controller.policies.registry import BASELINES, load_policy
from cellcache.experiment.simulator.simulation import simulate
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.snapshot import Snapshot
from support.scenarios.steady_congestion import changes_by_event, steady_congestion
from support.scenarios.three_stations import holding, snapshot


def test_origin_only_counts_hops_not_milliseconds():
    plan = origin_only.plan(snapshot([("u", "x")], {"u": "a"}, {("origin", "a"): 400}), Context())
    assert (plan.routes, plan.placement) == ({"r0": ("origin", "a", "u")}, {})


def test_lru_leaves_a_copy_at_every_station_on_the_way():
    plan = lru.plan(snapshot([("u", "x")], {"u": "a"}, storage=(8000, 4000, 4000)), Context())
    assert plan.routes == {"r0": ("a", "u")}
    assert plan.feeds == {("m", "x"): ("origin", "m"), ("a", "x"): ("m", "a")}


def test_lru_evicts_the_least_recently_used_and_reads_from_a_sibling():
    context = holding({"m": ["y", "z"], "b": ["x"]}, last_used_s={"m": {"y": 9, "z": 2}})
    plan = lru.plan(snapshot([("u", "x")], {"u": "a"}, storage=(8000, 0, 4000)), context)
    assert plan.placement["m"] == ["y", "x"]
    assert (plan.routes["r0"], plan.feeds) == (("m", "a", "u"), {("m", "x"): ("b", "m")})


def test_lru_does_not_evict_what_is_being_read():
    plan = lru.plan(snapshot([("u", "y"), ("v", "x")], {"u": "a", "v": "a"}), holding({"a": ["x"]}))
    assert plan.routes == {"r0": ("origin", "m", "a", "u"), "r1": ("a", "v")}


@pytest.mark.parametrize(("demand", "kept"), [({"x": 9, "y": 1}, "x"), ({"x": 1, "y": 9}, "y")])
def test_adaptive_keeps_the_content_in_more_demand(demand, kept):
    full = snapshot([("u", "y")], {"u": "a"}, storage=(0, 4000, 0))
    assert adaptive.plan(full, holding({"a": ["x"]}, demand=demand)).placement == {"a": [kept]}


def test_adaptive_moves_a_copy_aside_rather_than_lose_it():
    problem = snapshot([("u", "y")], {"u": "a"})
    contents = (problem.contents[0], problem.contents[1].model_copy(update={"hosts": ("a",)}))
    context = holding({"a": ["x"]}, demand={"x": 9, "y": 3})
    plan = adaptive.plan(problem.model_copy(update={"contents": contents}), context)
    assert (plan.placement, plan.prefetch) == ({"a": ["y"], "b": ["x"]}, [("a", "y")])


@pytest.mark.parametrize(("rtt_ms", "progress", "source"), [(2, 0.1, "b"), (60, 0.1, "m"), (60, 0.99, "b")])
def test_adaptive_moves_a_request_only_when_the_gain_outweighs_the_move(rtt_ms, progress, source):
    problem = snapshot([("u", "x")], {"u": "a"}, {("m", "b"): rtt_ms}, storage=(4000, 0, 4000))
    context = holding(
        {"m": ["x"], "b": ["x"]}, routes={"r0": ("b", "m", "a", "u")}, progress={"r0": progress}
    )
    assert adaptive.plan(problem, context).routes["r0"][0] == source


@pytest.mark.parametrize(("rtt_ms", "source"), [(1, "m"), (40, "a")])
def test_adaptive_gives_up_a_wanted_copy_to_get_a_reader_past_a_full_queue(rtt_ms, source):
    problem = snapshot([("u", "x")], {"u": "a"}, {("m", "a"): rtt_ms}, storage=(4000, 4000, 0))
    reading = {"routes": {"r0": ("m", "a", "u")}, "progress": {"r0": 0.25}}
    context = holding({"m": ["x"], "a": ["y"]}, demand={"y": 3, "z": 1000}, **reading)
    assert adaptive.plan(problem, context).routes["r0"][0] == source


def test_adaptive_spreads_its_own_load_over_equal_links():
    problem = snapshot([("u", "x")] * 12, {"u": "ab"}, storage=(0, 0, 0))
    capacity = dict.fromkeys([("m", "a"), ("m", "b")], 4000)  # Ten requests' worth.
    routes = adaptive.plan(problem, Context(capacity_mb_s=capacity)).routes
    assert min(Counter(route[-2] for route in routes.values())[cell] for cell in "ab") >= 4


@st.composite
def situations(draw):
    """Any wiring, and a history that need not fit it any more."""
    stations, names, users = ["a", "b", "c", "d"], ["w", "x", "y", "z"], ["t", "u", "v"]

    def some(items):
        return draw(st.lists(st.sampled_from(items), unique=True))

    pairs = [(t, h) for t in ["origin", *stations] for h in [*stations, *users] if t != h]
    lost = some(pairs) + some(pairs)
    requests = draw(st.lists(st.tuples(st.sampled_from(users), st.sampled_from(names)), max_size=8))
    problem = Snapshot.model_validate(
        {
            "single_copy": draw(st.booleans()),
            "stations": [
                {"id": s, "storage_mb": draw(st.sampled_from([0, 2000, 4000, 7000]))} for s in stations
            ],
            "links": [
                {"from": t, "to": h, "rtt_ms": draw(st.sampled_from([0, 1, 2, 60, 500]))}
                for t, h in pairs
                if (t, h) not in lost and (t != "origin" or h in "ab")
            ],
            "contents": [
                {
                    "id": name,
                    "size_mb": draw(st.sampled_from([1000, 2000, 4000])),
                    "buffer_mbit": draw(st.sampled_from([5, 48])),
                    "min_throughput_mbps": 100,
                    "hosts": some(stations) if draw(st.booleans()) else None,
                }
                for name in names
            ],
            "requests": [{"id": f"r{i}", "user": u, "content": c} for i, (u, c) in enumerate(requests)],
        }
    )
    placement, shares = {s: some(names) for s in stations}, st.sampled_from([0, 0.5, 1])
    rule, distance = st.sampled_from([None, "lru", "lfu", "sieve"]), st.sampled_from([None, "hops", "rtt"])
    return problem, Context(
        Options(eviction=draw(rule), distance=draw(distance)),
        placement=placement,
        held={s: {name: draw(shares) for name in placed} for s, placed in placement.items()},
        routes={r.id: (*way, r.user) for r in problem.requests if (way := some(stations)[:2])},
        progress={r.id: draw(shares) for r in problem.requests},
        demand={name: draw(st.integers(0, 20)) for name in names},
        capacity_mb_s=dict.fromkeys(pairs, 2000),
    )


@settings(max_examples=200, derandomize=True, deadline=None)
@given(situations())
def test_plans_are_valid_and_explained_whatever_came_before(situation):
    problem, context = situation
    floor = origin_only.plan(problem, context)
    for policy in map(load_policy, ("adaptive", "lru", "origin-only", *BASELINES)):
        plan = policy.plan(problem, context)
        assert violations(problem, plan) == []
        assert set(plan.reasons) == set(plan.rejected)
        if not problem.single_copy:
            assert set(plan.routes) >= set(floor.routes)
        for request, route in list(plan.routes.items())[:1]:
            offered = policy.candidates(problem, context, request)
            assert route[0] in [candidate.route[0] for candidate in offered]
            assert all(sum(c.parts.values()) == pytest.approx(c.cost) for c in offered)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_routes_settle_under_steady_congestion(seed):
    results = simulate(steady_congestion(seed), "adaptive")
    changes = changes_by_event(results)
    assert changes[6] > 0, "it must get out of the way"
    assert [event for event in changes if 8 <= event < 29] == []
    assert max(row.moves for row in results.tables["requests"]) <= 1


def test_adaptive_beats_lru_on_backhaul_and_wait():
    scenario = load_scenario("paper", {"events": 30})
    ours, theirs = (simulate(scenario, policy).summary for policy in ("adaptive", "lru"))
    assert ours["backhaul_share"] < theirs["backhaul_share"]
    assert ours["wait_ms"]["mean"] < theirs["wait_ms"]["mean"]
    assert ours["moves_per_request"] < 1
