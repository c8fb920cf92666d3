"""Request classes: who gets one, what policies see of them, and what summaries say."""

import pytest

from cellcache.controller.loops.packing import Packing
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.planning.static_network import layout_of
from cellcache.experiment import api
from cellcache.topology.errors import InputError, InputWarning
from cellcache.topology.world.world import World
from support.paths import ROOT
from support.solvers import build
from support.studies import cellcache

CLASSES = {"live": {"share": 0.2, "priority": 5, "wait_limit_ms": 20}, "bulk": {}}


def classed(**requests):
    settings = {f"requests.{key}": value for key, value in {"classes": CLASSES, **requests}.items()}
    return api.load_scenario("tiny", settings)


def arrivals(scenario):
    events = World(scenario).events()
    return [arrival for _ in range(scenario.events) for arrival in next(events).arrivals]


def test_classes_get_their_shares_and_change_nothing_else():
    with_classes, without = arrivals(classed(rate=200)), arrivals(classed(rate=200, classes={}))
    live = [arrival.request_class == "live" for arrival in with_classes]
    assert sum(live) / len(live) == pytest.approx(0.2, abs=0.03)
    assert [vars(one) | {"request_class": ""} for one in with_classes] == list(map(vars, without))


def test_a_trace_and_a_schedule_name_classes_and_a_stored_run_keeps_them(tmp_path):
    (trace := tmp_path / "asked.csv").write_text("event,user,content,Class\n1,ue1,c1,live\n0,ue2,c2,\n")
    schedule = [{"event": 2, "user": "ue3", "content": "c3", "class": "live"}]
    scenario = classed(trace=trace, schedule=schedule, classes={"live": {"share": 0}, "bulk": {}})
    api.simulate(scenario, "lru", out=tmp_path / "out")
    stored = api.read_results(tmp_path / "out")
    assert [row.request_class for row in stored.tables["requests"]] == ["bulk", "live", "live"]
    assert [one.request_class for one in arrivals(stored.scenario)] == ["bulk", "live", "live"]
    assert "class: live" in (tmp_path / "out" / "scenario.yaml").read_text()


@pytest.mark.parametrize(
    ("requests", "words"),
    [
        ({"classes": {"a": {"share": 0.2}, "b": {"share": 0.3}}}, "add up to 0.5"),
        ({"classes": {"a": {"share": 0.7}, "b": {"share": 0.7}, "c": {}}}, "add up to 1.4"),
        ({"classes": {"a.b": {}}}, "a letter first"),
        ({"classes": {"a": {"wait_limit": 3}}}, "wait_limit_ms"),
        ({"schedule": [{"event": 0, "user": "ue1", "content": "c1", "class": "liv"}]}, "did you mean 'live'"),
    ],
)
def test_wrong_classes_are_refused(requests, words):
    with pytest.raises(InputError, match=words):
        classed(**requests)


def test_a_policy_sees_a_requests_class_in_the_solvers_process_too():
    core = NetworkState(layout_of(World(classed())))
    core.open("r1", "ue1", "c1", request_class="live")
    (request,) = Packing().unpack(Packing().pack(core.problem(0))).snapshot.requests
    assert (request.request_class, request.priority, request.wait_limit_ms) == ("live", 5, 20)


def test_a_summary_gives_each_classs_waits_and_the_share_over_its_limit():
    results = api.simulate(classed(rate=4), "lru")
    live = {row.request for row in results.tables["requests"] if row.request_class == "live"}
    waits_ms = [row.wait_ms for row in results.tables["segments"] if row.request in live]
    found = results.summary["classes"]
    assert found["live"]["wait_ms"]["mean"] == pytest.approx(sum(waits_ms) / len(waits_ms))
    assert 0 < found["live"]["over_limit"] == sum(ms > 20 for ms in waits_ms) / len(waits_ms) < 1
    assert found["live"]["requests"] == len(live) and found["bulk"]["over_limit"] is None


def test_turning_requests_away_does_not_keep_them_within_their_limit(tmp_path):
    (policy := tmp_path / "closed.py").write_text(
        "from cellcache.controller.plan import Plan\n"
        "def plan(snapshot, context):\n    return Plan({}, rejected=[r.id for r in snapshot.requests])"
    )
    live = api.simulate(classed(rate=4), policy).summary["classes"]["live"]
    assert (live["over_limit"], live["requests_over_limit"], live["unserved"]) == (1, 1, live["requests"])


@pytest.mark.parametrize("first", range(5))
def test_the_example_gives_a_stations_last_stream_to_the_higher_priority(first):
    snapshot = build({"a": 8000}, [("origin", "a", 10), ("a", "u", 1)], {"c9": 2000}, [("u", "c9")] * 5)
    levels = [{"priority": 1 if number == first else 3, "wait_limit_ms": 5} for number in range(5)]
    requests = tuple(
        request.model_copy(update={"request_class": "any", **level})
        for request, level in zip(snapshot.requests, levels, strict=True)
    )
    plan = api.solve(snapshot.model_copy(update={"requests": requests}), ROOT / "examples/service_levels.py")
    assert plan.rejected == [requests[first].id]


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        (
            "library.file",
            "content,size_mb,hosts\nc1,2000,sbs1\n",
            "'hosts' is ignored; only content, size_mb",
        ),
        ("requests.trace", "event,usr,content\n0,ue1,c1\n", "'usr' is ignored; did you mean user"),
        ("requests.trace", "event,content,class\n0,c1,live\n", "the scenario has no requests.classes"),
    ],
)
def test_a_side_files_unknown_column_is_pointed_out(tmp_path, key, text, words):
    (side := tmp_path / "side.csv").write_text(text)
    with pytest.warns(InputWarning, match=words):
        api.load_scenario("tiny", {key: side})


def test_a_command_warns_of_a_column_once(tmp_path):
    (side := tmp_path / "walk.csv").write_text("event,user,x_m,y_m,z_m\n0,ue1,0,0,3\n")
    settings = ["--set", "users.mobility=trace", "--set", f"users.trace={side}"]
    ended = cellcache("simulate", "tiny", "--policy", "lru", *settings, "--out", tmp_path / "out")
    assert ended.returncode == 0
    warning = f"warning: {side}: the column 'z_m' is ignored; only event, user, x_m, y_m are read"
    assert ended.stderr.strip() == warning
