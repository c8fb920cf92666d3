"""On `reroute` in virtual time: the paper's policies, and how soon a route leaves a congested link."""

import argparse
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from cellcache.controller.planning.rtt import RttTable, link_key
from cellcache.experiment import api
from cellcache.experiment.results.recorder import Results, read_results
from cellcache.experiment.studies.published import PUBLISHED
from cellcache.experiment.studies.study import Run
from common.doc_tables import publish, table

POLICY_SEEDS, PERIOD_SEEDS = 1, 3
"""A seed changes little here: only when segments are asked for."""
PERIODS_S = [0.1, 0.5, 2]
CONGESTED, DETOUR = link_key("mbs1", "sbs1"), "mbs1>sbs2>sbs1>ue1"
DETOUR_MS = 2
"""The RTT of the detour's two links, which the congested link's estimate must pass."""


def trusted(runs: list[Run]) -> list[Results]:
    assert runs and all(run.status == "ok" for run in runs), [run.note for run in runs]
    return [read_results(run.folder) for run in runs]


def policy_row(policy: str, runs: list[Results]) -> list[str]:
    idle_ms, loaded_ms = [], []
    for results in runs:
        loaded = {row.event for row in results.tables["links"] if row.background}
        for row in results.tables["latencies"]:
            if row.rtt_ms is not None and row.event < results.scenario.events:
                (loaded_ms if row.event in loaded else idle_ms).append(row.rtt_ms)
    figures = median(idle_ms), median(loaded_ms), fmean(loaded_ms)
    return [f"`{policy}`", *(f"{figure:.1f}" for figure in figures)]


def noticed_s(results: Results, start_s: float) -> float:
    """When the probes that the run recorded first give an estimate that favours the detour."""
    rtts = RttTable(silence_s=60)
    for probe in sorted(row for row in results.tables["probes"] if link_key(row.a, row.b) == CONGESTED):
        rtts.record(*probe)
        if probe.time_s > start_s and rtts.estimate_ms(probe.time_s, *CONGESTED) > DETOUR_MS:
            return probe.time_s
    raise AssertionError("the probes never saw the queue")


def rerouted_s(results: Results, start_s: float) -> float:
    added = (row for row in results.tables["flows"] if (row.change, row.route) == ("add", DETOUR))
    return min(row.time_s for row in added if row.time_s > start_s)


def period_row(period_s: float, runs: list[Results]) -> list[str]:
    starts = [(r, flow.event * r.scenario.event_s) for r in runs for flow in r.scenario.background.schedule]
    cells = []
    for moment_s in (noticed_s, rerouted_s):
        took_s = [moment_s(results, start_s) - start_s for results, start_s in starts]
        cells.append(f"{fmean(took_s):.2f} ({min(took_s):.2f} to {max(took_s):.2f})")
    return [f"{period_s:g}", *cells]


def measure(folder: Path, write: bool) -> None:
    scenario = api.load_scenario("reroute", {"probes.record": True})
    how = {"emulate": True, "clock": "virtual", "jobs": 1}
    study = api.compare(scenario, list(PUBLISHED), POLICY_SEEDS, out=folder / "policies", **how)
    rows = [policy_row(policy, trusted(study.finished(policy))) for policy in PUBLISHED]
    header = ["policy", "idle, median (ms)", "under iperf3, median (ms)", "under iperf3, mean (ms)"]
    publish("reproduction.md", "policies", table(header, rows), write)

    varied = {"probes.period_s": PERIODS_S}
    study = api.sweep(scenario, varied, ["network-aware"], PERIOD_SEEDS, out=folder / "periods", **how)
    rows = [
        period_row(period_s, trusted(study.finished("network-aware", {"probes.period_s": period_s})))
        for period_s in PERIODS_S
    ]
    header = ["`probes.period_s`", "until the estimate shows the queue (s)", "until the route has moved (s)"]
    publish("reproduction.md", "periods", table(header, rows), write)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="keep the studies in this folder, or resume them there")
    parser.add_argument("--write", action="store_true", help="put the tables in the manual")
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        measure(given.out or Path(folder), given.write)


if __name__ == "__main__":
    main()
