from dataclasses import replace

import pytest

from cellcache.controller.plan import Plan
from cellcache.controller.planning.validator import violations
from support.solvers import build

SNAPSHOT = build(
    {"a": 10, "b": 10},
    [
        *[("origin", "a", 10), ("a", "origin", 10), ("origin", "b", 10), ("a", "b", 1), ("b", "a", 1)],
        *[("a", "u", 1), ("b", "u", 481), ("b", "v", 480)],
    ],
    {"k": 6, "j": 4, "big": 7, "picky": {"size_mb": 1, "hosts": ["b"]}},
    [("u", "k"), ("v", "k")],
)
GOOD = Plan({"r1": ("a", "u"), "r2": ("b", "v")}, {"a": ["k", "j"], "b": ["k"]})


def routed(*route):
    return {"routes": {**GOOD.routes, "r1": route}}


def placed(*contents):
    return {"placement": {"a": list(contents), "b": ["k"]}}


def fed(**routes):
    return {"feeds": {(station, "k"): route for station, route in routes.items()}}


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"prefetch": [("a", "j")]},
        routed("origin", "b", "a", "u"),
        fed(a=("origin", "a"), b=("a", "b")),
        {"routes": {}, "rejected": ["r1", "r2"]},
    ],
)
def test_valid_plans(change):
    assert violations(SNAPSHOT, replace(GOOD, **change)) == []


@pytest.mark.parametrize(
    "change, words",
    [
        ({"routes": {"r1": ("a", "u")}}, "r2 is neither routed nor rejected"),
        ({"rejected": ["r1"]}, "r1 is both routed and rejected"),
        ({"rejected": ["r9"]}, "r9 is not in the snapshot"),
        (routed(), "needs a source and a receiver"),
        (routed("origin", "u"), "no link origin → u"),
        (routed("b", "v"), "ends at v, not at u"),
        (routed("b", "u"), "too slow for k"),
        (routed("a", "b", "a", "u"), "visits a node twice"),
        (routed("b", "v", "u"), "passes through v"),
        ({"routes": {"r1": ("a", "u"), "r2": ("a", "origin", "b", "v")}}, "passes through origin"),
        (placed("j"), "starts at a, where k is not placed"),
        (placed("k", "big"), "13 MB do not fit in 10 MB"),
        (placed("k", "picky"), "not among the hosts of picky"),
        (placed("k", "k"), "listed twice"),
        (placed("k", "ghost"), "no content ghost"),
        ({"placement": {**GOOD.placement, "origin": ["k"]}}, "origin is not a station"),
        (fed(a=("b", "a"), b=("a", "b")), "cycle"),
        (fed(a=("origin", "b")), "ends at b, not at a"),
        ({"prefetch": [("b", "j")]}, "prefetch of j at b"),
        (fed(a=()), "needs a source and a receiver"),
        (fed(a=("origin", "x", "a")), "no link origin → x"),
        ({"feeds": {("a", "j"): ("b", "a")}}, "starts at b, where j is not placed"),
        ({"feeds": {("b", "j"): ("a", "b")}}, "does not place it there"),
    ],
)
def test_each_broken_rule_is_named(change, words):
    assert words in "\n".join(violations(SNAPSHOT, replace(GOOD, **change)))


def test_single_copy():
    assert violations(SNAPSHOT.model_copy(update={"single_copy": True}), GOOD) == [
        "single_copy is set, but k is served from a, b"
    ]


@pytest.mark.parametrize(
    "field", ["routes", "placement", "rejected", "reasons", "feeds", "solve_ms", "prefetch"]
)
@pytest.mark.parametrize(
    "junk",
    [None, "r1", float("nan"), [["r1"]], {1: 2}, {"r1": None}, {"a": [["k"]]}, {("a", "k"): 3}, object()],
)
def test_wrong_types_are_reported_not_raised(field, junk):
    (first, *_) = violations(SNAPSHOT, replace(GOOD, **{field: junk}))
    assert first.startswith(field)


def test_something_else_than_a_plan():
    assert violations(SNAPSHOT, {"routes": {}}) == ["the policy returned dict, not a Plan"]
