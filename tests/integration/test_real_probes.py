"""The probes' controls on a real network."""

from collections import Counter

import pytest

from cellcache.experiment.results.recorder import read_results
from support.emulation import SLOWDOWN, Emulation
from support.scenarios.triangle import triangle

pytestmark = [pytest.mark.network, pytest.mark.timeout(300 * SLOWDOWN)]

ESTIMATOR = """
def estimate(samples_ms):
    assert min(samples_ms[-9:]) < 15, "a long queue"
    return samples_ms[-1] + 100
"""


def test_the_period_the_estimator_and_the_record_reach_the_network_and_a_failure_ends_the_run(tmp_path):
    (tmp_path / "mine.py").write_text(ESTIMATOR)
    scenario = triangle(events=20, probes={"period_s": 0.1, "estimator": "mine.py", "record": True})
    scenario["background"]["schedule"] = [{"event": 4, "duration_events": 16, "a": "store", "b": "detour"}]
    with Emulation(tmp_path, scenario, hold=False) as emulation:
        assert emulation.process.wait(60 * SLOWDOWN) == 1
        results = read_results(emulation.out)

    assert "mine.py, line 3: AssertionError: a long queue" in emulation.log.read_text()
    assert all(row.rtt_ms > 100 for row in results.tables["links"] if row.event < 3)
    assert results.summary["fidelity"]["quiet_links_in_tolerance"] > 0, "it is not judged by the estimator"
    early = [row for row in results.tables["probes"] if row.time_s < 3]
    counts = Counter((row.a, row.b) for row in early)
    for link in [("store", "cell"), ("cell", "store"), ("cell", "ue1")]:
        assert counts[link] == pytest.approx(30, abs=8)
    assert min(row.rtt_ms for row in early if row.a == "origin") == pytest.approx(10, abs=2)
