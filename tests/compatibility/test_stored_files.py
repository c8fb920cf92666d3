"""What 0.1.0 stored opens whole: every value that it read is read again. Keys may have been added."""

import json
import shutil

import pytest
from pydantic_core import to_json

from cellcache.cli.main import build_app
from cellcache.controller.common.inventory import load_inventory
from cellcache.controller.service import state_file
from cellcache.controller.web.views import whole_directives
from cellcache.experiment import api
from cellcache.topology.world.world import World
from support.model_network import ModelNetwork
from support.paths import ROOT
from support.stored import RESULTS, SCENARIOS, STUDIES, read_run, read_study, read_world


def assert_holds(now, then, place="top"):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place}.{key} is gone"
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, value in enumerate(then):
            assert_holds(now[index], value, f"{place}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), place


def load(path):
    return json.loads(path.read_text("utf-8"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


READERS = {
    **dict.fromkeys(SCENARIOS, lambda path: read_world(World(api.load_scenario(path)))),
    **dict.fromkeys(RESULTS, read_run),
    **dict.fromkeys(STUDIES, read_study),
    "snapshot.json": lambda path: api.load_snapshot(path).model_dump(mode="json"),
    "inventory.yaml": lambda path: load_inventory(path).model_dump(mode="json"),
    "exported/inventory.yaml": lambda path: load_inventory(path).model_dump(mode="json"),
}


@pytest.mark.parametrize("name", READERS)
def test_it_is_read_as_the_release_read_it_and_left_unchanged(stored, name):
    before = contents(stored)
    assert_holds(READERS[name](stored / name), load(stored / "values.json")[name], name)
    assert contents(stored) == before


def test_the_snapshot_gives_the_stored_plan(stored, capsys):
    build_app()(["solve", str(stored / "snapshot.json"), "--json"], standalone_mode=False)
    now, then = json.loads(capsys.readouterr().out), load(stored / "plan.json")
    assert now.pop("solve_ms") >= 0 and then.pop("solve_ms") >= 0
    assert_holds(now, then)


def test_a_stored_runs_scenario_repeats_its_requests(stored):
    then = api.read_results(stored / "simulated")
    now = api.simulate(stored / "simulated/scenario.yaml", "adaptive")
    asked = [
        sorted((r.request, r.user, r.content, r.status) for r in x.tables["requests"]) for x in (now, then)
    ]
    assert asked[0] == asked[1] != []


def test_a_run_that_was_killed_is_summed_up_from_its_tables(stored):
    then = load(stored / "simulated/summary.json")
    (stored / "simulated/summary.json").unlink()
    now = api.read_results(stored / "simulated").summary
    assert now["interrupted"] and now["requests"]["completed"] == then["requests"]["completed"]
    assert now["wait_ms"]["mean"] == pytest.approx(then["wait_ms"]["mean"], rel=1e-3)


def test_the_controllers_state_is_read_whole(stored):
    path = stored / "controller-state.json"
    state_file.save(stored / "again.json", state_file.load(path, load_inventory(stored / "inventory.yaml")))
    then = load(path)
    del then["format"]
    for name, request in then["memory"]["requests"].items():
        assert request.pop("pinned") == (then["owners"][name] == "")  # It only repeated that.
    assert_holds(load(stored / "again.json"), then)


def test_a_controller_carries_on_from_the_stored_state(stored):
    network = ModelNetwork(stored / "controller-state.json")
    network.requests = {"r1": {"user": "ue1", "content": "c1"}, "r2": {"user": "ue2", "content": "c2"}}
    network.settle()
    assert network.service.policy == "lru"
    assert_holds(network.routes(), load(stored / "directives.json")["routes"])
    for directive in network.routes().values():
        assert network.packets(directive)[0].deliver() == directive["route"][:-1]


def test_a_controller_carries_on_from_a_state_that_was_saved_by_pieces(tmp_path):
    folder = shutil.copytree(ROOT / "tests/compatibility/by_pieces", tmp_path / "copy")
    network = ModelNetwork(folder / "controller-state.json")
    network.requests = {"r1": {"user": "ue1", "content": "c1"}}
    network.settle()
    told = json.loads(to_json(whole_directives(network.service.board.parts)))
    then = load(folder / "directives.json")
    assert network.service.policy == "sibling-proxies"
    assert_holds(told, then | {"caches": {}, "pieces": then["pieces"] | {"holdings": {}}})
    for way in network.ways():
        assert network.packets(vars(way))[0].deliver() == list(way.route)


def test_stored_runs_and_studies_are_reported_with_their_figures(stored):
    page = api.write_report([stored / name for name in ("simulated", *STUDIES)], stored / "all.html")
    text, values = page.read_text("utf-8"), load(stored / "values.json")
    waits_ms = [values["simulated"]["summary"]["wait_ms"]["mean"]]
    waits_ms += [mean for name in STUDIES for mean, _, _ in values[name]["means"]]
    assert [wait_ms for wait_ms in waits_ms if f"{wait_ms:.1f}" not in text] == []


@pytest.mark.parametrize("name", ["comparison", "sweep"])
def test_a_stored_study_is_not_mixed_with_runs_that_measure_waits_differently(stored, name):
    """In 0.1.0 a request opened some time before its first segment was due, which hid route set-up."""
    folder, scenario = stored / name, stored / "corner.yaml"
    before = contents(folder)
    with pytest.raises(api.InputError, match=r"version of cellcache.*another --out.*--overwrite"):
        if name == "sweep":
            api.sweep(scenario, {"requests.zipf": [0.4, 1.2]}, ["lru"], 2, out=folder, jobs=1)
        else:
            api.compare(scenario, ["lru", stored / "nearest.py"], 3, out=folder, jobs=1)
    assert contents(folder) == before
