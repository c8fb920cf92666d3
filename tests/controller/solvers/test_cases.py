"""Snapshots small enough to work out by hand, and the solvers' limits."""

import sys

import highspy
import pytest

from cellcache.controller.plan import Context, Options
from cellcache.controller.policies import network_aware
from cellcache.controller.solvers import ilp, methods
from cellcache.controller.solvers.facility import branching, fast
from cellcache.topology.errors import InputError
from support.solvers import POLICIES, build, cells, checked

every_method = pytest.mark.parametrize("method", ["exact", "fast", "arc-flow"])


@every_method
def test_only_network_aware_avoids_a_congested_link(method):
    links = [("a", "c", 200), ("a", "b", 1), ("b", "c", 1), ("c", "u", 1)]
    snapshot = build({"a": 4000, "b": 0, "c": 0}, links, {"k": 4000}, [("u", "k")])
    aware = checked(snapshot, "network-aware", method)
    assert aware.routes == {"r1": ("a", "b", "c", "u")}
    assert aware.objective == pytest.approx(3 * 100 * 0.001 / 48)
    assert checked(snapshot, "multi-hop", method).routes == {"r1": ("a", "c", "u")}
    assert checked(snapshot, "non-cooperative", method).rejected == ["r1"]


@every_method
def test_rejections_say_why(method):
    links = [("origin", "a", 1), ("a", "edge", 480), ("a", "slow", 481), ("b", "far", 1), ("c", "x", 1)]
    requests = [("edge", "k"), ("slow", "k"), ("lost", "k"), ("far", "k"), ("x", "k"), ("x", "j"), ("x", "j")]
    plan = checked(build({"a": 0, "b": 0, "c": 1}, links, {"k": 1, "j": 1}, requests), method=method)
    assert plan.reasons == {
        "r2": "every link to slow is too slow for k",
        "r3": "lost has no link",
        "r4": "no source of k has a path to far that is fast enough",
        "r5": "the origin cannot reach x, and no station that can has room for k",
    }


@every_method
def test_the_origin_does_not_relay(method):
    links = [("a", "origin", 0), ("origin", "b", 1), ("b", "u", 1)]
    snapshot = build({"a": 10, "b": 0}, links, {"k": 10, "other": 990}, [("u", "k")])
    assert checked(snapshot, method=method).routes == {"r1": ("origin", "b", "u")}


@every_method
@pytest.mark.parametrize("sizes, fit", [((0.1, 0.2), 2), ((0.15, 0.15000002), 1)])
def test_storage_is_exact_up_to_rounding(method, sizes, fit):
    snapshot = build(
        {"a": 0.3}, [("a", "u", 1)], dict(zip("kj", sizes, strict=True)), [("u", "k"), ("u", "j")]
    )
    assert len(checked(snapshot, method=method).routes) == fit


@every_method
@pytest.mark.parametrize("policy", POLICIES)
def test_nothing_to_do(method, policy):
    assert checked(build({}, [], {}, []), policy, method).objective == 0
    assert checked(build({"a": 1}, [("origin", "a", 1)], {"k": 1}, []), policy, method).routes == {}
    direct = build({}, [("origin", "u", 1)], {"k": 1}, [("u", "k"), ("v", "k")])
    assert checked(direct, policy, method).routes == {"r1": ("origin", "u")}


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_the_same_snapshot_gives_the_same_plan_unless_a_deadline_bites(method):
    snapshot = cells(7)
    first = checked(snapshot, "multi-hop", method)
    checked(cells(8), "multi-hop", method)
    assert checked(snapshot, "multi-hop", method, deadline_ms=600_000).routes == first.routes


def test_an_unknown_request_has_no_candidates():
    assert network_aware.candidates(cells(1), Context(), "gone") == []


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(suffix, tmp_path):
    links = [("origin", "a b", 5), ("a b", "a-b", 1), ("a-b", "é:1", 1)]
    snapshot = build({"a b": 3, "a-b": 2}, links, {"k+": 2, "k-": 2}, [("é:1", "k+"), ("é:1", "k-")])
    methods.export(snapshot, network_aware.COSTS, tmp_path / f"model.{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / f"model.{suffix}"))
    highs.run()
    assert "x.r1.origin.a_b" in highs.getLp().col_names_
    assert highs.getInfo().objective_function_value == pytest.approx(checked(snapshot).objective)


def test_a_snapshot_too_large_for_a_method_gets_a_way_out(monkeypatch):
    monkeypatch.setattr(fast, "MOST_ENTRIES", 100)
    monkeypatch.setattr(ilp, "MOST_VARIABLES", 100)
    for method in ("exact", "arc-flow"):
        with pytest.raises(InputError, match="--method fast"):
            checked(cells(1), method=method)
        assert checked(cells(1), method=method, deadline_ms=600_000).placement


@pytest.mark.parametrize("policy", POLICIES)
def test_the_papers_size_fits_the_gurobi_licence_from_pip(policy, monkeypatch):
    pytest.importorskip("gurobipy")
    monkeypatch.setattr(branching, "SWEEPS", ())
    for seed in range(3):
        plan = checked(cells(seed), policy, "exact", "gurobi")
        assert plan.objective == pytest.approx(checked(cells(seed), policy).objective, abs=1e-5)


def test_a_model_beyond_the_gurobi_licence_names_the_limit():
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        model.addVars(2001)
        try:
            model.optimize()
        except gurobipy.GurobiError:
            pass
        else:
            pytest.skip("this Gurobi licence has no size limit")
    with pytest.raises(InputError, match=r"2,000.*--solver highs"):
        checked(cells(1), method="arc-flow", solver="gurobi")


def test_a_missing_gurobi_shows_at_warm_up(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match=r"cellcache\[gurobi\]"):
        network_aware.warm_up(Options(solver="gurobi"))
