"""The probes' period, estimator and record, in the simulator and in the controller."""

import shutil

import pytest

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.planning.rtt import RttTable, estimator_of
from cellcache.experiment.results.recorder import read_results
from cellcache.experiment.simulator.simulation import simulate
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario
from support.model_network import INVENTORY
from support.scenarios.line import line

FLOW = [{"event": 4, "duration_events": 8, "a": "mbs1", "b": "sbs1"}]


def congested(**settings):
    return line(0, events=20, requests__duration_events=20, background__schedule=FLOW, **settings)


def estimates(results):
    return [row for row in results.tables["links"] if row.b == "sbs1"]


def own(folder, body):
    (path := folder / "mine.py").write_text(f"def estimate(samples_ms):\n    {body}\n")
    return str(path)


@pytest.mark.parametrize(
    ("name", "expected"), [("median", [8, 8, 8, 8]), ("last", [8, 8, 72, 8]), ("ewma", [8, 8, 16, 15])]
)
def test_what_each_estimator_makes_of_a_spike(name, expected):
    table, found = RttTable(estimator=estimator_of(name)), []
    for step, rtt_ms in enumerate([8, 8, 72, 8]):
        table.record(step / 10, "a", "b", rtt_ms)
        found.append(table.estimate_ms(step / 10, "a", "b"))
    assert found == expected and table.median_ms("a", "b") == 8


@pytest.mark.parametrize(
    ("period_s", "seen"), [(0.1, range(4, 12)), (0.5, range(5, 13)), (1.8, range(6, 14))]
)
def test_a_longer_period_sees_a_queue_later_and_forgets_it_later(period_s, seen):
    """The median needs three probes, and each end sends one a period."""
    rows = estimates(simulate(congested(probes__period_s=period_s), "origin-only"))
    assert [row.event for row in rows if row.rtt_ms > 20] == list(seen)


@pytest.mark.parametrize("model", ["queue", "sharing"])
@pytest.mark.parametrize("name", ["median", "ewma", "last"])
def test_the_recorded_samples_give_the_controllers_table_the_simulators_estimates(name, model):
    settings = {"probes": {"estimator": name, "record": True}, "simulation__link_model": model}
    results = simulate(congested(scale__segment_bytes=50_000, **settings), "origin-only")
    samples = [row for row in results.tables["probes"] if row.b == "sbs1"]
    assert len(samples) == 4 * 20
    for row in estimates(results):
        table, now_s = RttTable(estimator=estimator_of(name)), row.event + 0.5
        for _ in range(32):  # The link was probed before the first event too.
            table.record(0, row.a, row.b, 1)
        for sample in samples[: 4 * row.event + 2]:
            table.record(*sample)
        assert table.estimate_ms(now_s, row.a, row.b) == pytest.approx(row.rtt_ms, abs=0.15)


@pytest.mark.parametrize("model", ["queue", "sharing", "doubling"])
def test_recording_changes_nothing_else(model):
    settings = {"radio.jitter_ms": 1, "simulation.link_model": model, "scale.segment_bytes": 20_000}
    plain, recorded = (
        simulate(load_scenario("tiny", settings | {"probes.record": record}), "lru").tables
        for record in (False, True)
    )
    assert not plain["probes"] and any(row.b.startswith("ue") for row in recorded["probes"])
    assert all(plain[name] == recorded[name] for name in ("segments", "latencies", "links"))


def test_an_own_estimator_reads_idle_links_too_and_stays_with_the_results(tmp_path):
    (folder := tmp_path / "code").mkdir()
    scenario = congested(probes__estimator=own(folder, "return 100 + samples_ms[-1]"))
    results = simulate(scenario, "origin-only", tmp_path / "out")
    assert estimates(results)[1].rtt_ms == pytest.approx(101, abs=0.15)
    shutil.rmtree(folder)
    assert estimates(simulate(read_results(tmp_path / "out").scenario, "origin-only")) == estimates(results)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return (", "mine.py, line 2: .*correct the estimator's file"),
        ("return samples_ms[1]", "mine.py, line 2: IndexError"),
        ("return float('nan')", "estimate returned .*nan.*RTT in milliseconds"),
        ("return 20 - samples_ms[-1]", "estimate returned .*-"),
        ("print", "estimate returned .*None"),
    ],
)
def test_a_bad_estimator_is_named_with_its_line(tmp_path, body, words):
    with pytest.raises(InputError, match=words):
        simulate(congested(probes__estimator=own(tmp_path, body)), "origin-only")


def test_the_controller_goes_on_with_the_median_when_an_estimator_fails(tmp_path):
    table = RttTable(estimator=estimator_of(own(tmp_path, "return 9 / (3 - len(samples_ms))")))
    for rtt_ms in (4, 6, 5):
        table.record(0, "a", "b", rtt_ms)
    assert table.estimate_ms(0, "a", "b") == 5 and "line 2: ZeroDivisionError" in table.failure


@pytest.mark.parametrize(
    ("key", "value"), [("period_s", 0), ("period_s", 60), ("period_s", "1s"), ("estimator", "mean")]
)
def test_a_bad_value_is_named(key, value):
    with pytest.raises(InputError, match=rf"probes\.{key}"):
        load_scenario("tiny", {f"probes.{key}": value})


def test_an_inventory_must_leave_room_for_its_period():
    with pytest.raises(ValueError, match=r"probes\.period_s.*raise silence_s to 6"):
        Inventory(**INVENTORY.model_dump() | {"probes": {"period_s": 2}})
