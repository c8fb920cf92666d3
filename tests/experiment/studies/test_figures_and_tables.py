"""What figures and LaTeX tables show, and what a report does to the files around it."""

import json
import re

import pytest
from matplotlib.figure import Figure

from cellcache.controller.policies.registry import BUILT_IN
from cellcache.experiment import api
from cellcache.experiment.report import plotting
from cellcache.experiment.report.figures import study_figures
from cellcache.experiment.report.latex import escaped
from cellcache.experiment.report.looks import COLOURS, styles
from cellcache.experiment.report.text_tables import study_grids
from cellcache.experiment.report.trends import trends
from cellcache.experiment.results.recorder import Recorder
from cellcache.experiment.results.tables import EventRow
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import with_settings
from support.studies import SMALL, posing_as_emulations, study

GRID = {"requests.rate": [1, 2], "requests.zipf": [0.4, 0.8]}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Its viewing scores are negative, and its first seed lost fidelity."""
    by_seed = {
        "seed1": {"qoe": {"score": -3.0}, "fidelity": {"ok": False}},
        "seed2": {"qoe": {"score": -3.2}},
    }
    runner = posing_as_emulations(**by_seed)
    return study(
        tmp_path_factory.mktemp("swept"), 2, runner, policies=["my_lru=lru", "origin-only"], grid=GRID
    )


def with_summaries_changed(folder, **changes):
    for path in folder.glob("runs/*/*/summary.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return api.read_study(folder)


def test_negative_scores_stay_in_view_with_a_unit_and_a_definition(swept, tmp_path, monkeypatch):
    drawn, save = [], plotting.save
    monkeypatch.setattr(plotting, "save", lambda figure, *more: (drawn.append(figure), save(figure, *more)))
    api.plot(swept, "qoe.score", tmp_path / "score.png", at={"requests.zipf": 0.8})
    one = swept.manifest.model_copy(update={"parameters": GRID | {"requests.zipf": [0.8]}})
    list(study_figures(api.Study(swept.folder, one, swept.scenario)))
    for figure in drawn[:2]:
        axes = figure.axes[0]
        assert axes.get_ylim()[0] < -3.2 and axes.get_ylim()[1] >= 0
        assert "Mbit/s" in axes.get_ylabel() and "requests an event" in axes.get_xlabel()
    assert "less 4.3 for each second stalled" in study_grids(swept)[0].note


def test_positive_figures_start_at_zero():
    axes = Figure().subplots()
    trends(axes, [2, 1], {"a": [api.Estimate(9, 1, 2), api.Estimate(7, 1, 2)]}, styles(["a"]))
    assert axes.get_ylim()[0] == 0 and axes.get_ylim()[1] > 10
    assert axes.lines[0].get_xydata().tolist() == [[1, 7], [2, 9]]


def test_every_policy_has_a_colour_of_its_own():
    assert len(BUILT_IN) <= len(COLOURS)
    names = ["mine", *BUILT_IN, *(f"variant{number}" for number in range(30))]
    assert len({look["color"] for look in styles(names).values()}) == len(names)
    assert styles(["mine", "lru"])["lru"] == styles(names)["lru"]


def test_a_table_escapes_names_and_flags_lost_fidelity(swept):
    table = api.latex_table(swept, ["qoe.score"], labels={"origin-only": "[1] 100% & more\n\\input{x}"})
    assert r"1 & 0.4 & my\_lru$^\dagger$ & $-3.10 \pm 1.27$ \\" in table
    assert r"{[}1] 100\% \& more \textbackslash{}input\{x\}$^\dagger$" in table
    assert "fidelity lost in 8 of 16 runs" in table.splitlines()[0]
    assert escaped("a--b ~^<$#") == r"a-{}-b \textasciitilde{}\textasciicircum{}\textless{}\$\#"


def test_a_table_of_differences_is_paired(swept):
    table = api.latex_table(swept, ["hit_ratio"], differences=True, baseline="origin-only")
    mean, margin, _ = swept.difference("hit_ratio", "my_lru", "origin-only", swept.manifest.points()[-1])
    assert rf"${mean:+.3f} \pm {margin:.3f}^{{*}}$" in table.splitlines()[-3] and "& origin-only" not in table


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"metric": "hit_ration"}, "did you mean hit_ratio"),
        ({"metric": "qoe.switches"}, "has no value of"),
        ({"at": {}}, "--at requests.zipf=0.4"),
        ({"at": {"requests.zipf": 0.5}}, "has it at 0.4, 0.8"),
        ({"labels": {"my-lru": "Ours"}}, "did you mean my_lru"),
        ({"policies": ["lru"]}, "--policy: the study has no"),
        ({"out": "figure.doc"}, "ends in .pdf"),
        ({"width_in": float("nan")}, "--width from"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(swept, tmp_path, arguments, words):
    usual = {"metric": "hit_ratio", "out": tmp_path / "a.pdf", "at": {"requests.zipf": 0.4}}
    with pytest.raises(InputError, match=words):
        api.plot(swept, **usual | arguments)


def test_a_bound_that_says_nothing_is_left_out(tmp_path):
    def shown(done):
        return {row[0] for grid in study_grids(done) for row in grid.rows if "bound" in row[0]}

    assert shown(study(tmp_path / "cold")) == {"backhaul bound", "backhaul over bound"}
    warm = with_settings(SMALL, {"warm_up_events": 2, "library.count": 2})
    done = study(tmp_path / "warm", scenario=warm)
    assert [run.summary["backhaul_bound"] for run in done.runs] == [None] * 4 and not shown(done)
    assert not shown(with_summaries_changed(tmp_path / "cold", backhaul_bound=0.0))


def test_classes_have_columns_and_rows(tmp_path):
    done = study(tmp_path, scenario=with_settings(SMALL, {"requests.classes.live.wait_limit_ms": 20}))
    assert done.rows()[0]["classes.live.over_limit"] == done.runs[0].summary["classes"]["live"]["over_limit"]
    assert "live: share over its limit" in [row[0] for row in study_grids(done)[0].rows]


def test_overwriting_a_report_removes_only_its_own_figures(tmp_path):
    for name, rows in (("drawn", [EventRow(0, 1.0, 0.5, 1, 1, 1, None)]), ("empty", [])):
        recorder = Recorder(tmp_path / name, SMALL, "lru", "simulated")
        for row in rows:
            recorder.add(row)
        recorder.finish()
    out, figures = tmp_path / "paper.html", tmp_path / "paper-figures"
    api.write_report(tmp_path / "drawn", out)
    (figures / "diagram.pdf").write_text("mine")
    (figures / "bytes.svg").write_text(re.sub("MB so far", "edited", (figures / "bytes.svg").read_text()))
    api.write_report(tmp_path / "empty", out, overwrite=True)
    assert sorted(path.name for path in figures.iterdir()) == ["bytes.svg", "diagram.pdf"]
    (figures / "bytes.pdf").write_text("mine")
    with pytest.raises(InputError, match=r"bytes\.pdf is not ours"):
        api.write_report(tmp_path / "drawn", out, overwrite=True)
    assert (figures / "bytes.pdf").read_text() == "mine"
