"""A policy's own variables, rows and costs in the ILP, against brute force over whole routes."""

import json
import math
import runpy
from collections import Counter
from itertools import pairwise, product

import highspy
import networkx as nx
import pytest
from typer.testing import CliRunner

from cellcache.cli.main import build_app
from cellcache.controller.plan import Context, Options
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies.extended_ilp import ExtendedIlp
from cellcache.experiment import api
from support.paths import ROOT
from support.solvers import POLICIES, build, cells, checked, feasible, route_cost, source_costs, tangle

EXAMPLE = ROOT / "examples" / "service_levels.py"


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


def solved(snapshot, rules, base="network-aware", **options):
    plan = ExtendedIlp(rules, base)(snapshot, Context(Options(**options)))
    assert violations(snapshot, plan) == []
    assert set(plan.reasons) == set(plan.rejected)
    return plan


def best_of_all_routes(snapshot, base, extra_cost):
    """The fewest rejections and the least cost. `extra_cost(routes)` is infinite for a forbidden plan."""
    graph = nx.DiGraph([(link.tail, link.head) for link in snapshot.links if link.head != snapshot.origin])
    options = [
        [(None, 0)]
        + [
            (tuple(path), cost)
            for source in source_costs(snapshot, base, request)
            for path in nx.all_simple_paths(graph, source, request.user)
            if (cost := route_cost(snapshot, base, snapshot.library[request.content], path)) is not None
        ]
        for request in snapshot.requests
    ]
    found = []
    for choice in product(*options):
        routes = {each.id: route for each, (route, _) in zip(snapshot.requests, choice, strict=True) if route}
        cost = sum(cost for _, cost in choice) + extra_cost(routes)
        if cost < math.inf and feasible(snapshot, [route and route[0] for route, _ in choice]):
            found.append((len(choice) - len(routes), cost))
    return min(found)


def rtt_ms(snapshot, route):
    return sum(link.rtt_ms for link in snapshot.links if (link.tail, link.head) in pairwise(route))


@pytest.mark.parametrize("base", POLICIES)
def test_the_example_agrees_with_brute_force(base, solver):
    rules, bounds_ms = runpy.run_path(str(EXAMPLE))["rules"], {"c0": 2, "c1": 15, "c2": 30}
    rules.__globals__.update(MOST_RTT_MS=bounds_ms, MOST_STREAMS=1)
    changed = 0
    for seed in range(25):
        snapshot = tangle(seed, requests=4, contents=3)

        def forbidden(routes, snapshot=snapshot):
            streams = Counter(route[0] for route in routes.values() if route[0] != snapshot.origin)
            late = [rtt_ms(snapshot, routes.get(r.id, ())) > bounds_ms[r.content] for r in snapshot.requests]
            return math.inf if any(late) or max(streams.values(), default=0) > 1 else 0

        plan = solved(snapshot, rules, base, solver=solver)
        assert not forbidden(plan.routes)
        assert (len(plan.rejected), plan.objective) == pytest.approx(
            best_of_all_routes(snapshot, base, forbidden), abs=1e-5
        )
        assert plan.bound == plan.objective
        changed += abs(plan.objective - checked(snapshot, base).objective) > 1e-5
    assert changed > 10


def test_own_variables_and_costs_agree_with_brute_force(solver):
    """The busiest source costs far more than any route, and a loop could reap the links' reward."""

    def rules(model, snapshot, context):
        peak = model.add_variable("peak", upper=len(snapshot.requests), integer=False)
        model.add_cost({peak: 500})
        for node in (snapshot.origin, *(station.id for station in snapshot.stations)):
            serves = [model.sources(request.id).get(node) for request in snapshot.requests]
            model.add_row(node, {peak: 1} | dict.fromkeys(filter(None, serves), -1), at_least=0)
        for request in snapshot.requests:
            model.add_cost(dict.fromkeys(model.links(request.id).values(), -0.5))

    def extra_cost(routes):
        peak = max(Counter(route[0] for route in routes.values()).values(), default=0)
        return 500 * peak - 0.5 * sum(len(route) - 1 for route in routes.values())

    for seed in range(20):
        snapshot = tangle(seed, requests=3)
        plan, best = (
            solved(snapshot, rules, solver=solver),
            best_of_all_routes(snapshot, "network-aware", extra_cost),
        )
        assert (len(plan.rejected), plan.objective) == pytest.approx(best, abs=1e-5)


def fork():
    links = [("origin", "a", 5), ("a", "b", 1), ("b", "a", 1), ("a", "u", 1)]
    return build({"a": 4000, "b": 4000}, links, {"c": 4000, "d": 4000}, [("u", "c")])


def test_a_row_is_met_by_the_route_and_not_by_a_loop(solver):
    def rules(model, snapshot, context):
        model.add_row("a to b", {model.links("r1")["a", "b"]: 1, model.rejected("r1"): 1}, at_least=1)

    assert solved(fork(), rules, solver=solver).rejected == ["r1"]


def test_a_copy_that_a_row_asks_for_is_placed():
    def rules(model, snapshot, context):
        model.add_row("spare", {model.copies("b")["c"]: 1}, at_least=1, at_most=1)

    plan = solved(fork(), rules)
    assert (plan.routes, plan.placement) == ({"r1": ("a", "u")}, {"a": ["c"], "b": ["c"]})


def test_rows_hold_however_early_the_deadline_falls(solver):
    def rules(model, snapshot, context):
        model.add_row("by origin", {model.sources("r1")["origin"]: 1}, at_least=1)

    assert solved(cells(1, 6, 10), rules, solver=solver, deadline_ms=1e-6).routes["r1"][0] == "origin"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m: m.add_row("x", {m.rejected("r1"): 1}, at_least=2), "no plan meets"),
        (lambda m: m.add_row("x", {}, at_most=-1), "no plan meets"),
        (lambda m: m.add_row("x", {}), "has no limit"),
        (lambda m: [m.add_row("x", {}, at_most=1), m.add_row("x", {}, at_least=0)], "already has a row"),
        (lambda m: [m.add_variable("x"), m.add_variable("x")], "already has a variable"),
        (lambda m: m.add_variable("x", upper=math.inf), "finite"),
        (lambda m: m.add_variable("x", upper=-1), "starts at 0"),
        (lambda m: m.add_cost({m.rejected("r1"): math.nan}), "finite"),
        (lambda m: m.add_cost(m.sources("r1")), "no variable"),
        (lambda m: m.add_cost([m.rejected("r1")]), "give a dict"),
        (lambda m: m.links("r9"), "no request 'r9'"),
    ],
)
def test_a_mistake_is_named(mistake, message, solver):
    with pytest.raises(api.InputError, match=message):
        solved(fork(), lambda model, *_: mistake(model), solver=solver)


def test_fast_is_refused_and_not_left_to_ignore_the_rows():
    with pytest.raises(api.InputError, match="would ignore"):
        api.solve(fork(), str(EXAMPLE), method="fast")
    with pytest.raises(api.InputError, match="would ignore"):
        solved(fork(), lambda *_: None, method="fast")


def test_the_example_is_solved_and_exported_from_the_command_line(tmp_path):
    links = [("origin", "a", 10), ("a", "u", 1)]
    snapshot = build(
        {"a": 8000}, links, {"c1": 2000, "c9": 6000, "idle": 9000}, [("u", "c9")] * 4 + [("u", "c1")]
    )
    path = tmp_path / "snapshot.json"
    path.write_text(snapshot.model_dump_json(by_alias=True))
    command = ["solve", str(path), "--policy", str(EXAMPLE)]
    plan = json.loads(CliRunner().invoke(build_app(), [*command, "--json"]).stdout)
    # The origin is too far for c1, which therefore takes one of the station's four streams.
    assert plan["routes"].pop("r5") == ["a", "u"]
    assert Counter(route[0] for route in plan["routes"].values()) == {"a": 3, "origin": 1}

    assert CliRunner().invoke(build_app(), [*command, "--export", f"{tmp_path}/m.lp"]).exit_code == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(f"{tmp_path}/m.lp")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(plan["objective"])


def test_the_example_keeps_its_rules_through_a_simulation(tmp_path):
    watched = tmp_path / "watched.py"
    watched.write_text(
        f"""{EXAMPLE.read_text()}
MOST_STREAMS, extended = 2, plan

def plan(snapshot, context):
    made = extended(snapshot, context)
    sources = [route[0] for route in made.routes.values() if route[0] != snapshot.origin]
    with open({str(tmp_path / "peaks")!r}, "a") as peaks:
        print(max(map(sources.count, sources), default=0), file=peaks)
    return made
"""
    )
    results = api.simulate(api.load_scenario("tiny", {"requests.rate": 3}), str(watched), seed=101)
    assert results.summary["hit_ratio"] > 0
    assert max(map(int, (tmp_path / "peaks").read_text().split())) == 2
