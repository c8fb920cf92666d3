import json
import sys

import pytest

from cellcache.cli.main import main
from support.solvers import build

SNAPSHOT = build(
    {"mbs": 20000, "[red]sbs": 4000},
    [("origin", "mbs", 10), ("mbs", "[red]sbs", 1), ("[red]sbs", "ue", 1.4)],
    {"film": 4000, "other": 96000},
    [("ue", "film"), ("lost", "film")],
)


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "snapshot.json").write_text(SNAPSHOT.model_dump_json(by_alias=True))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cellcache", "solve", "snapshot.json", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run


@pytest.mark.parametrize("method", ["exact", "fast", "arc-flow"])
def test_json(solve, method):
    status, out, _ = solve("--json", "--method", method)
    plan = json.loads(out)
    assert status == 0
    assert plan["objective"] == plan["bound"] == pytest.approx(100 * 0.0014 / 48)
    assert plan["routes"] == {"r1": ["[red]sbs", "ue"]}
    assert plan["placement"] == {"[red]sbs": ["film"]}
    assert (plan["rejected"], plan["reasons"]) == (["r2"], {"r2": "lost has no link"})


def test_table(solve):
    _, out, _ = solve()
    for words in ("[red]sbs → ue", "rejected: lost has no link", "Objective 0.002917, optimal"):
        assert words in out


def test_a_policy_that_prints_and_uses_numpy_still_gives_json(solve, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy\n"
        "from cellcache.controller.plan import Plan\n"
        "print('loading')\n"
        "def plan(snapshot, context):\n"
        "    print('planning')\n"
        "    feeds = {('mbs', 'film'): ('origin', 'mbs')}\n"
        "    return Plan({}, {'mbs': ['film']}, ['r1', 'r2'], feeds=feeds, objective=numpy.float32(2))\n"
    )
    _, out, err = solve("--json", "--policy", "mine.py")
    plan = json.loads(out)
    assert (plan["objective"], plan["bound"]) == (2, None)
    assert plan["feeds"] == [{"station": "mbs", "content": "film", "route": ["origin", "mbs"]}]
    assert "planning" in err


@pytest.mark.parametrize(
    "body, words", [("return Plan({})", "neither routed"), ("1 / 0", "ZeroDivisionError")]
)
def test_a_broken_policy_fails_the_run(solve, tmp_path, body, words):
    (tmp_path / "mine.py").write_text(f"from cellcache.controller.plan import Plan\ndef plan(s, c): {body}\n")
    status, out, err = solve("--json", "--policy", "mine.py")
    assert (status, out) == (1, "")
    assert words in err


def test_export(solve, tmp_path):
    assert solve("--export", "model.lp")[0] == 0
    assert "x.r1.origin.mbs" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["--export", "model.txt"], ".lp or .mps"),
        (["--export", "nowhere/model.lp"], "No such file"),
        (["--export", "model.lp", "--policy", "lru"], "no ILP to export"),
        (["--deadline-ms", "nan"], "positive number"),
        (["--policy", "best"], "unknown policy"),
    ],
)
def test_bad_input(solve, arguments, words):
    status, _, err = solve(*arguments)
    assert status == 2
    assert words in err
