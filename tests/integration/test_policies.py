"""Policies other than the paper's, on real packets and real probes."""

import pytest

from cellcache.topology.scenario.loading import save_scenario
from support.emulation import SLOWDOWN, Emulation
from support.paths import ROOT
from support.steady_congestion import changes_by_event, steady_congestion

pytestmark = [pytest.mark.network, pytest.mark.timeout(300 * SLOWDOWN)]

EXAMPLE = ROOT / "examples" / "most_wanted.py"


def test_adaptive_settles_under_steady_iperf(tmp_path):
    save_scenario(steady_congestion(seed=1), path := tmp_path / "steady.yaml")
    with Emulation(tmp_path, path, "--policy", "adaptive") as emulation:
        results = emulation.finish()

    assert results.summary["requests"]["completed"] == 30
    changes = changes_by_event(results)
    assert sum(changes[event] for event in range(5, 10)) > 0, "it must get out of the way"
    # Of 570 chances. A real probe may stray, so this allows what the simulated test does not.
    assert sum(changes[event] for event in range(10, 29)) <= 3
    assert results.summary["moves_per_request"] <= 1


def test_the_example_policy_serves_from_its_copies(tmp_path):
    with Emulation(tmp_path, "tiny", "--policy", str(EXAMPLE), "--events", "4") as emulation:
        summary = emulation.finish().summary

    assert summary["policy"] == "most_wanted"
    assert summary["requests"]["completed"] == summary["requests"]["total"] > 0
    assert summary["hit_ratio"] > 0 and summary["bytes"]["fill"] > 0
