"""The Python API, as its page in the docs uses it."""

import re
import subprocess
import sys

import pytest

from cellcache.experiment import api
from cellcache.experiment.results.tables import TABLES
from support.paths import ROOT

DOCS = ROOT / "docs"
SNAPSHOT = api.Snapshot.model_validate(
    {
        "stations": [{"id": "sbs1", "storage_mb": 0}],
        "links": [{"from": "origin", "to": "sbs1", "rtt_ms": 10}, {"from": "sbs1", "to": "ue1", "rtt_ms": 1}],
        "contents": [{"id": "c1", "size_mb": 4000, "buffer_mbit": 48, "min_throughput_mbps": 100}],
        "requests": [{"id": "r1", "user": "ue1", "content": "c1"}],
    }
)


def test_the_documented_examples_run_as_a_plain_script(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "reference" / "python.md").read_text(), re.DOTALL)
    (tmp_path / "script.py").write_text("\n".join(blocks))
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert "{'r1': ('sbs1', 'ue1')} {'sbs1': ['c1']} 0.0029166" in printed
    assert printed.count("Estimate(") == 2 and len(list(tmp_path.glob("results/*/report.html"))) == 1


def test_the_docs_name_every_column_of_every_table():
    page = (DOCS / "reference" / "results.md").read_text()
    for name, row_type in TABLES.items():
        (line,) = re.findall(rf"^\| `{name}\.csv`.*", page, re.MULTILINE)
        assert set(row_type._fields) <= set(re.findall(r"`(\w+)`", line))


def test_solve_refuses_a_plan_that_breaks_a_constraint(tmp_path):
    (policy := tmp_path / "greedy.py").write_text(
        "from cellcache.controller.plan import Plan\n"
        "def plan(snapshot, context):\n"
        "    return Plan({'r1': ('sbs1', 'ue1')}, {'sbs1': ['c1']})\n"
    )
    with pytest.raises(api.RunError, match=r"greedy is refused.*sbs1"):
        api.solve(SNAPSHOT, policy)
    with pytest.raises(api.InputError, match="unknown method"):
        api.solve(SNAPSHOT, method="quick")


def test_a_wrong_policy_does_not_cost_the_results_it_would_overwrite(tmp_path):
    first = api.simulate("tiny", "origin-only", out=tmp_path)
    with pytest.raises(api.InputError, match="unknown policy"):
        api.simulate("tiny", "lur", out=tmp_path, overwrite=True)
    assert api.read_results(tmp_path) == first
