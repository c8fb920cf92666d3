"""Policies other than the paper's, on real packets and real probes."""

from collections import Counter

import pytest

from cellcache.experiment.learning import FEATURES, save_weights
from cellcache.topology.scenario.loading import save_scenario
from support.emulation import SLOWDOWN, Emulation, until
from support.paths import ROOT
from support.scenarios.episodes import make
from support.scenarios.steady_congestion import changes_by_event, steady_congestion
from support.scenarios.triangle import triangle
from support.virtual import emulate_virtually

pytestmark = pytest.mark.timeout(300 * SLOWDOWN)

EXAMPLE = ROOT / "examples" / "most_wanted.py"


@pytest.mark.virtual
def test_adaptive_settles_under_steady_iperf(tmp_path):
    save_scenario(steady_congestion(seed=1), path := tmp_path / "steady.yaml")
    results = emulate_virtually(tmp_path, path, "--policy", "adaptive")

    assert results.summary["requests"]["completed"] == 30
    changes = changes_by_event(results)
    assert sum(changes[event] for event in range(5, 10)) > 0, "it must get out of the way"
    assert sum(changes[event] for event in range(10, 29)) == 0
    assert results.summary["moves_per_request"] <= 1


@pytest.mark.network
def test_the_example_policy_serves_from_its_copies(tmp_path):
    with Emulation(tmp_path, "tiny", "--policy", str(EXAMPLE), "--events", "4") as emulation:
        summary = emulation.finish().summary

    assert summary["policy"] == "most_wanted"
    assert summary["requests"]["completed"] == summary["requests"]["total"] > 0
    assert summary["hit_ratio"] > 0 and summary["bytes"]["fill"] > 0


@pytest.mark.network
def test_an_extended_ilp_keeps_its_delay_bound_and_its_limit_on_streams(tmp_path):
    # The paper's policy would serve all five requests for c9 from the store, and c1 from the origin.
    scenario = triangle(
        library={"contents": [{"id": "c9", "size_mb": 8000}, {"id": "c1", "size_mb": 2000, "hosts": []}]},
        users={"count": 6, "positions": [[10, 0]] * 6, "mobility": "static"},
        scale={"bytes_per_mb": 1},
    )
    scenario["requests"]["schedule"] = [
        {"event": 0, "user": f"ue{number}", "content": "c9" if number < 6 else "c1"} for number in range(1, 7)
    ]
    with Emulation(tmp_path, scenario, "--policy", str(ROOT / "examples" / "service_levels.py")) as emulation:

        def obeyed():
            requests = emulation.get("state")["requests"]
            sources = Counter((each["content"], each["route"][0]) for each in requests if each["route"])
            refused = [each["content"] for each in requests if "own rows" in (each.get("reason") or "")]
            flowing = all(each["progress"] > 0 for each in requests if each["route"])
            return flowing and sources == {("c9", "store"): 4, ("c9", "origin"): 1} and refused == ["c1"]

        until(obeyed)


SLOW_AGENT = """
import time
from dataclasses import replace
from pathlib import Path
from cellcache.experiment.learning import Handler, as_policy

class Telling(Handler):
    def plan(self, snapshot, context, action):
        return replace(super().plan(snapshot, context, action), metrics=context.outcomes._asdict())

pauses_s = [{pause_s}]

def act(observation, weights):
    time.sleep(pauses_s.pop() if pauses_s else 0)
    return observation @ weights["slopes"]

plan = as_policy(act, Path(__file__).with_name("agent.npz"), Telling)
"""


@pytest.mark.network
def test_a_trained_agent_hears_the_outcomes_and_has_a_stand_in_while_it_is_slow(tmp_path):
    save_weights(tmp_path / "agent.npz", make("tiny"), slopes=[0.1] * len(FEATURES))
    (policy := tmp_path / "agent.py").write_text(SLOW_AGENT.format(pause_s=SLOWDOWN))
    with Emulation(tmp_path, "tiny", "--policy", str(policy), "--events", "4") as emulation:
        results = emulation.finish()

    summary, heard = results.summary, {row.name: row.value for row in results.tables["plan_metrics"]}
    assert summary["requests"]["completed"] == summary["requests"]["total"] > 0
    assert summary["hit_ratio"] > 0
    assert "stand-in route" in {row.what for row in results.tables["incidents"]}
    assert 0 < heard["segments"] <= len(results.tables["segments"]) and heard["wait_ms"] > 0
    assert 0 < heard["origin_bytes"] <= summary["bytes"]["origin"]
