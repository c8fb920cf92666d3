"""Plans by pieces: what is refused, and what `adaptive` and its rivals make of loads and holdings."""

from dataclasses import replace

import pytest

from cellcache.controller.caching.guide import Guide
from cellcache.controller.caching.orders import compiled
from cellcache.controller.common.measures import Load
from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.pieces.titles import Viewing
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies.registry import load_policy
from cellcache.experiment.simulator.simulation import SimulatedRun
from cellcache.topology.scenario.loading import load_scenario
from support.scenarios.titles import one_viewer


@pytest.fixture(scope="module")
def problem():
    """ue1 has opened title01, half way between sbs1 and sbs2."""
    run = SimulatedRun(one_viewer(), "test", None, None)
    yield run.next_problem()
    run.finish()


def planned(problem, policy, **known):
    context = replace(problem.context, **known)
    plan = load_policy(policy).plan(problem.snapshot, context)
    assert violations(problem.snapshot, plan) == []
    told = compiled(
        [station.id for station in problem.snapshot.stations], {}, {}, plan.pieces, context.holdings
    )
    return plan, Guide("origin", context.titles, {}, *told)


def first_source(guide, station, index=0):
    return next(guide.ways(station, "title01", index)).route[0]


@pytest.mark.parametrize(("loaded", "source"), [(("mbs1", "sbs1"), "sbs2"), (("sbs2", "sbs1"), "mbs1")])
@pytest.mark.parametrize("load", [Load(0, 5, 6), Load(5, 0, 6)])
def test_adaptive_pulls_from_the_holder_whose_way_has_room_in_that_direction(problem, loaded, source, load):
    loads = {**problem.context.loads, loaded: load, (source, "sbs1")[::-1]: Load(0, 6, 6)}
    holdings = {"mbs1": {"title01": 1}, "sbs2": {"title01": 1}}
    assert first_source(planned(problem, "adaptive", loads=loads, holdings=holdings)[1], "sbs1") == source


@pytest.mark.parametrize("cell", ["sbs1", "sbs2"])
def test_adaptive_sends_a_viewer_to_the_cell_that_has_its_next_pieces(problem, cell):
    (request,), title = problem.snapshot.requests, problem.context.titles["title01"]
    other, coming = ({"sbs1", "sbs2"} - {cell}).pop(), title.mask([2]) & ~title.mask([2], first_s=10)
    plan, _ = planned(
        problem,
        "adaptive",
        loads=dict.fromkeys(problem.context.loads, Load(6, 0, 6)),
        holdings={cell: {"title01": coming}, other: {"title01": title.mask() & ~coming}},
        viewings={request.id: Viewing(rung=2, piece=4)},
    )
    assert plan.routes[request.id] == (cell, "ue1")


def test_each_rival_asks_whom_it_should(problem):
    holdings = {"sbs4": {"title01": 1}}
    assert first_source(planned(problem, "proxies", holdings=holdings)[1], "sbs1") == "mbs1"
    siblings = planned(problem, "sibling-proxies", holdings=holdings)[1]
    assert [first_source(siblings, "sbs1", index) for index in (0, 1)] == ["sbs4", "mbs1"]
    plan, hashed = planned(problem, "hashed-proxies")
    for index in range(problem.context.whole["title01"].bit_length()):
        (home,) = [s for s in plan.pieces.placement if hashed.keeps(s, "title01") >> index & 1]
        assert first_source(hashed, "sbs1", index) == ("origin" if home == "sbs1" else home)


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        ({"sbs1": []}, "must be a Pieces"),
        (Pieces({"sbs1": [("mbs1", "sbs1")]}), "a list of Way"),
        (Pieces({"sbs1": [Way(("mbs2", "sbs1"))]}), "there is no link mbs2 → sbs1"),
        (Pieces({"sbs1": [Way(("mbs1", "sbs2"))]}), "it ends at sbs2"),
        (Pieces({"sbs1": [Way(("mbs1", "sbs1")), Way(("mbs1", "sbs2", "sbs1"))]}), "give them one route"),
        (
            Pieces({"sbs1": [Way(("sbs2", "sbs1"), True)], "sbs2": [Way(("sbs1", "sbs2"), True)]}),
            "each other",
        ),
        (Pieces({}, {"ue1": {}}), "ue1 is not a station"),
        (Pieces({}, {"sbs1": {"title01": -1}}), "whole numbers from 0"),
        (Pieces({}, worth={"nothing": 1}), "no content nothing"),
        (Pieces({}, worth={"title01": float("nan")}), "finite numbers"),
        (Pieces({}, worth={"title01": float("inf")}), "finite numbers"),
        (Pieces({}, copy_worth=2), "from 0 to 1"),
        (Pieces({"sbs1": [Way(())]}), "a list of Way"),
        (Pieces({}, piece_worth=[[]]), "one or more"),
    ],
)
def test_a_wrong_plan_is_refused_in_words(problem, pieces, words):
    (said,) = violations(problem.snapshot, replace(planned(problem, "proxies")[0], pieces=pieces))
    assert words in said


@pytest.mark.parametrize("policy", ["adaptive", "sibling-proxies"])
def test_a_station_has_ways_from_its_nearest_caches_only_and_they_are_built_once(policy):
    run = SimulatedRun(load_scenario("city", {"network.macro_cells": 6}), "test")
    problem = run.next_problem()
    first, again = (planned(problem, policy)[0].pieces.ways["sbs1"] for _ in range(2))
    siblings = {way.route[0] for way in first if not way.through}
    assert len(siblings) == 32 and siblings > {"mbs1", *(f"sbs{number}" for number in range(2, 16))}
    assert all(one is other for one, other in zip(first, again, strict=True))
