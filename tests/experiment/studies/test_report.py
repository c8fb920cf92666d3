"""Reports, and the reproduction's verdicts."""

import json
import re
from html import unescape

import pytest

from cellcache.experiment import api
from cellcache.experiment.report.text_tables import published_grid
from cellcache.experiment.results.recorder import Recorder
from cellcache.experiment.results.tables import EventRow, IncidentRow, LatencyRow
from cellcache.experiment.studies.execution import conduct
from cellcache.experiment.studies.manifest import design
from cellcache.experiment.studies.published import PUBLISHED
from cellcache.experiment.studies.runners.job import JobResult
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import with_settings
from support.studies import SMALL, cellcache, posing_as_emulations, study


def table_rows(page):
    return [[unescape(cell) for cell in re.findall(r"<td.*?>(.*?)</td>", row)] for row in page.split("<tr")]


def test_a_killed_run_opens_in_one_file_that_needs_no_other(tmp_path):
    api.simulate(SMALL, "lru", out=tmp_path)
    (tmp_path / "summary.json").unlink()
    table = tmp_path / "latencies.csv"
    table.write_bytes(table.read_bytes()[:-30])
    ended = cellcache("report", tmp_path)
    assert ended.returncode == 0, ended.stderr
    page = (tmp_path / "report.html").read_text()
    assert "INTERRUPTED" in page and "Simulated, not measured" in page
    assert "event_s: 1" in page and "numpy" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert (tmp_path / "report-figures" / "hit-ratio.pdf").read_bytes().startswith(b"%PDF")
    assert "interrupted" in (tmp_path / "report-figures" / "hit-ratio.svg").read_text()


def test_simulated_and_emulated_stand_side_by_side_on_their_shared_seeds(tmp_path):
    simulated = study(tmp_path / "a", 3, policies=["lru"])
    lost = {"fidelity": {"ok": False, "reasons": ["links ran late"]}}
    emulated = study(tmp_path / "b", 2, posing_as_emulations(seed2=lost), policies=["lru"])
    page = api.write_report([emulated.folder, simulated.folder], tmp_path / "both.html").read_text()
    rows = [row for row in table_rows(page) if row[:1] == ["lru"]]
    assert [(row[1], row[-1]) for row in rows[3:]] == [
        ("simulated", "1-2"),
        ("emulated †", "1-2"),
        ("difference †", "1-2"),
    ]
    assert rows[2][6] == "+1.0 ± 0.0"
    assert "links ran late" in page and "DIFFERENT SCENARIOS" not in page


def test_a_comparison_shows_how_far_each_policy_is_from_the_bound(tmp_path):
    done = api.compare(SMALL, ["lru", "origin-only"], 2, out=tmp_path, jobs=1)
    page = api.write_report(tmp_path).read_text()
    excess = done.mean("backhaul_excess", "origin-only").mean
    assert excess > 0 and "backhaul over bound" in page and f"{excess:.3f}" in page
    drawn = (tmp_path / "report-figures" / "wait-against-backhaul.svg").read_text()
    assert all(
        f"<!-- {name} -->" in drawn
        for name in ("lru", "origin-only", "bound", "simulated · tiny · seeds 1-2")
    )


def test_users_text_stays_text_and_different_scenarios_are_pointed_out(tmp_path):
    hostile = "<script>alert(1)</script> $\\bad{$ {{7*7}}"
    for name, scenario in (("a", SMALL), ("b", with_settings(SMALL, {"name": hostile, "events": 2}))):
        recorder = Recorder(tmp_path / name, scenario, "<b>$\\x$", "emulated")
        recorder.add(IncidentRow(0, hostile, hostile))
        recorder.finish(fidelity={"ok": False, "reasons": [hostile]})
    page = api.write_report([tmp_path / "a", tmp_path / "b"], tmp_path / "out").read_text()
    assert "<script" not in page and "<b>" not in page and hostile in unescape(page)
    assert "they differ in events." in page


def test_out_is_never_replaced_unasked(tmp_path):
    Recorder(tmp_path / "run", SMALL, "lru", "simulated").finish()
    assert api.write_report(tmp_path / "run") == api.write_report(tmp_path / "run")
    for mine, out in ((tmp_path / "mine.html",) * 2, (tmp_path / "run" / "report.html", None)):
        mine.write_text("mine")
        with pytest.raises(InputError, match="--overwrite"):
            api.write_report(tmp_path / "run", out)
        assert mine.read_text() == "mine"
        assert "lru on tiny" in api.write_report(tmp_path / "run", out, overwrite=True).read_text()


def test_what_is_no_results_folder_is_named(tmp_path):
    done = study(tmp_path / "study", 1)
    manifest = done.folder / "study.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format": 7}))
    for path, message in (
        (tmp_path / "absent", "no such folder"),
        (tmp_path, "did you mean .*study"),
        (manifest, "is a file"),
        (done.folder, "has format 7"),
    ):
        with pytest.raises(InputError, match=message):
            api.write_report(path)


def test_the_reproduction_draws_the_papers_figures_and_owns_up_to_misses(tmp_path):
    rtts_ms = {"network-aware": 4.0, "multi-hop": 12.0, "non-cooperative": 10.0}

    def runner(jobs):
        for job in jobs:
            recorder = Recorder(job.folder, job.resolved(), job.policy, "simulated")
            for index in range(10):
                recorder.add(
                    LatencyRow(0, f"r{index}", "sbs1" if index < 8 else "origin", "", rtts_ms[job.policy])
                )
            recorder.add(EventRow(0, 1.0, 0.59, 0, 0, 0, None))
            recorder.finish()
            yield job, JobResult()

    manifest = design("reproduction", "simulated", SMALL, list(PUBLISHED), 2)
    done = conduct(manifest, SMALL, list(PUBLISHED), runner, tmp_path, False, None)
    rows = {(row[0], row[1]): row[3:] for row in published_grid(done).rows}
    assert rows["hit ratio", "network-aware"] == ["0.841", "0.800 ± 0.000", "0.800 to 0.800", "2 of 2", "NO"]
    assert rows["storage use", "multi-hop"][3] == "0 of 2"
    assert "not run under the authors' rules" in published_grid(done).note
    api.write_report(tmp_path)
    drawn = sorted(path.stem for path in (tmp_path / "report-figures").glob("*.pdf"))
    assert drawn == ["figure-3a", "figure-3b", "figure-4a", "figure-4b", "figure-4c"]
