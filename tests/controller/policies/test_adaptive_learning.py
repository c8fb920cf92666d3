"""What `adaptive` takes from the network and from the requests so far."""

import pytest

from cellcache.controller.plan import Context, PolicyState
from cellcache.controller.policies import adaptive
from cellcache.controller.policies.adaptive.demand import Forecast
from cellcache.topology.snapshot import Request
from support.scenarios.three_stations import snapshot


def state_after(names, stay_s=10.0):
    """One request at a time, each open for `stay_s` of its 10 seconds."""
    state, empty = PolicyState(), snapshot([], {})
    for number, name in enumerate(names):
        request = Request(id=f"old{number}", user="u", content=name)
        context = Context(now_s=number * stay_s, state=state)
        state.apply("adaptive", Forecast(empty.model_copy(update={"requests": (request,)}), context).remember)
    return state


@pytest.mark.parametrize("slower", [0.1, 10])
def test_every_price_scales_with_the_network(slower):
    def offers(factor):
        problem = snapshot([("u", "x")], {"u": "a"}, storage=(4000, 0, 4000))
        links = tuple(link.model_copy(update={"rtt_ms": link.rtt_ms * factor}) for link in problem.links)
        context = Context(routes={"r0": ("origin", "m", "a", "u")}, demand={"x": 2, "y": 50})
        return adaptive.candidates(problem.model_copy(update={"links": links}), context, "r0")

    assert {part for offer in offers(1) for part, ms in offer.parts.items() if ms} >= {"backhaul", "move"}
    assert [o.cost for o in offers(slower)] == pytest.approx([o.cost * slower for o in offers(1)])


@pytest.mark.parametrize(("bursts", "likelier"), [(True, "late"), (False, "early")])
def test_the_forecast_follows_recency_only_where_requests_come_in_bursts(bursts, likelier):
    others = [f"c{number // 5 if bursts else number % 100}" for number in range(800)]
    state = state_after([*others[:600], *["early"] * 12, *others[600:], *["late"] * 3])
    forecast = Forecast(snapshot([], {}), Context(state=state, now_s=1e6))
    assert max(("early", "late"), key=forecast.expected) == likelier


@pytest.mark.parametrize(("stay_s", "whole"), [(10, [("a", "x")]), (3, [])])
def test_a_rare_content_is_pulled_whole_only_for_viewers_who_stay(stay_s, whole):
    context = Context(state=state_after([f"c{number}" for number in range(200)], stay_s), now_s=200 * stay_s)
    plan = adaptive.plan(snapshot([("u", "x")], {"u": "a"}), context)
    assert (plan.placement, plan.prefetch) == ({"a": ["x"]}, whole)


def test_contents_that_nobody_asks_for_again_are_forgotten():
    state = state_after(["once", *["often"] * 7000])
    assert sorted(state) == ["content often", "summary"]
