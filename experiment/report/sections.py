"""What a report says about each folder, and about several together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cellcache.experiment.report.figures import run_figures, side_by_side_figure, study_figures
from cellcache.experiment.report.plotting import Drawing
from cellcache.experiment.report.text_tables import (
    HOW,
    Arms,
    Grid,
    mode_text,
    requests_text,
    run_grid,
    seeds_text,
    side_by_side_grid,
    study_grids,
    warnings,
)
from cellcache.experiment.results.metrics import BOUND_KEYS, lookup
from cellcache.experiment.results.recorder import Results, distrust
from cellcache.experiment.results.tallies.by_hand import by_hand_text
from cellcache.experiment.results.tallies.stock import stock_text
from cellcache.experiment.studies.layout import point_text, value_text
from cellcache.experiment.studies.study import Run, Study, differing_keys, flat, on_shared_seeds
from cellcache.topology.scenario.loading import dump_scenario

_MOST_ROWS = 500

Source = Results | Study


@dataclass(frozen=True)
class Section:
    title: str
    facts: str
    modes: list[str]
    warnings: list[str]
    grids: list[Grid]
    drawings: list[Drawing]
    trusted: bool = False
    """It was emulated, and every run kept its fidelity."""
    details: list[Grid] = field(default_factory=list)
    scenario_yaml: str = ""

    @property
    def badges(self) -> dict[str, str]:
        return {mode: HOW[mode] for mode in self.modes}


def _listing(title: str, header: list[str], rows: list[list[str]]) -> Grid:
    note = f"The first {_MOST_ROWS} of {len(rows):,}." if len(rows) > _MOST_ROWS else ""
    return Grid(title, header, rows[:_MOST_ROWS], note, labels=len(header))


def _pairs(title: str, data: Mapping[str, Any]) -> Grid:
    rows = [[key, f"{v:.6g}" if isinstance(v, float) else value_text(v)] for key, v in flat(data)]
    return _listing(title, ["key", "value"], rows)


def _versions(summaries: Sequence[Mapping[str, Any]]) -> Grid:
    found: dict[str, set[str]] = {}
    for summary in summaries:
        for name, version in summary["versions"].items():
            found.setdefault(name, set()).add(version)
    return _listing(
        "Versions", ["software", "version"], [[n, ", ".join(sorted(v))] for n, v in found.items()]
    )


def _run_section(results: Results) -> Section:
    summary, tables = results.summary, results.tables
    alarms = [f"FIDELITY LOST: {reason}" for reason in distrust(summary)]
    if summary["interrupted"]:
        alarms.append("INTERRUPTED: these figures cover only part of the scenario.")
    trusted = summary["mode"] == "emulated" and not alarms
    alarms += by_hand_text(summary) + stock_text(summary)
    unserved = Counter(
        (r.status, r.reason) for r in tables["requests"] if r.status not in ("completed", "left")
    )
    incidents = [[f"{row.time_s:.2f}", row.what, row.detail] for row in tables["incidents"]]
    left_out = ("versions", "fidelity", *(key for key in BOUND_KEYS if lookup(summary, key) is None))
    details = [
        _pairs("Fidelity", summary.get("fidelity") or {}),
        _listing(
            "Requests that did not complete",
            ["status", "reason", "requests"],
            [[*why, str(count)] for why, count in unserved.most_common()],
        ),
        _listing("Incidents", ["time (s)", "what", "detail"], incidents),
        _pairs("Whole summary", {k: v for k, v in summary.items() if k not in left_out}),
        _versions([summary]),
    ]
    return Section(
        f"{summary['policy']} on {summary['scenario']}",
        f"Seed {summary['seed']}, started {summary['started']}. {requests_text(summary)}.",
        [summary["mode"]],
        alarms,
        [run_grid(summary, results.scenario)],
        list(run_figures(results)),
        trusted,
        [grid for grid in details if grid.rows],
        dump_scenario(results.scenario),
    )


def _study_section(study: Study) -> Section:
    manifest, alarms = study.manifest, warnings(study)
    summaries = [run.summary for run in study.runs if run.summary]
    statuses = [[run.name, run.status, run.note] for run in study.runs]
    fidelity = {run.name: run.summary.get("fidelity") or {} for run in study.runs if run.summary}
    policies = [
        [name, held.source, ", ".join(held.files)]
        for name, held in manifest.sources.items()
        if name in manifest.policies and held.source != name
    ]
    details = [
        _listing("Commands", ["command"], [[command] for command in manifest.commands]),
        _listing(
            "Policies",
            ["name", "policy", "files held"],
            policies,
        ),
        _listing("Runs", ["run", "status", "note"], statuses),
        _pairs("Fidelity", fidelity),
        _versions(summaries),
    ]
    varied = f" Varies {', '.join(manifest.parameters)}." if manifest.parameters else ""
    special = [
        f" {policy} runs with {point_text(settings)}."
        for policy, settings in study.scenario.per_policy.items()
        if policy in manifest.policies
    ]
    return Section(
        "Reproduction of Alves and Koslovski (2025)"
        if manifest.kind == "reproduction"
        else f"{manifest.kind.capitalize()} on {study.scenario.name}",
        f"{len(summaries)} runs, on seeds {seeds_text(manifest.seeds)}.{varied}{''.join(special)}",
        [manifest.mode],
        alarms,
        study_grids(study),
        list(study_figures(study)),
        manifest.mode == "emulated" and not alarms,
        [grid for grid in details if grid.rows],
        dump_scenario(study.scenario),
    )


def _mode(source: Source) -> str:
    return source.manifest.mode if isinstance(source, Study) else str(source.summary["mode"])


def _how(source: Source) -> str:
    clock = source.manifest.clock if isinstance(source, Study) else source.summary.get("clock")
    return mode_text(_mode(source), clock)


def _folder(source: Source) -> Path:
    assert source.folder, "reports are of stored results"
    return source.folder


def _finished(source: Source) -> dict[str, list[Run]]:
    """By policy. A sweep has no one figure for a policy, and an interrupted run has none to compare."""
    if isinstance(source, Study):
        policies = [] if source.manifest.parameters else source.manifest.policies
        return {policy: runs for policy in policies if (runs := source.finished(policy))}
    summary = source.summary
    if summary["interrupted"]:
        return {}
    run = Run(
        {},
        summary["policy"],
        summary["seed"],
        _folder(source),
        "untrusted" if distrust(summary) else "ok",
        summary=summary,
    )
    return {run.policy: [run]}


def _labels(sources: Sequence[Source]) -> list[str]:
    """The mode where that tells them apart, else the folder too."""
    keys = Counter((_mode(source), policy) for source in sources for policy in _finished(source))
    if max(keys.values()) == 1:
        return [_mode(source) for source in sources]
    names = [f"{_how(source)}, {_folder(source).resolve().name}" for source in sources]
    return [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]


def _side_by_side(sources: Sequence[Source]) -> Section:
    sources = sorted(sources, key=lambda source: _mode(source) == "emulated")
    arms: Arms = {}
    for source, label in zip(sources, _labels(sources), strict=True):
        for policy, runs in _finished(source).items():
            arms.setdefault(policy, {})[label] = runs
    for by_label in arms.values():
        if all(shared := on_shared_seeds(by_label.values())):
            by_label.update(dict(zip(by_label, shared, strict=True)))
    differing = differing_keys([source.scenario for source in sources], "name", "description")
    alarms = [f"DIFFERENT SCENARIOS: they differ in {', '.join(differing)}."] if differing else []
    for source in sources:
        if isinstance(source, Results):
            alarms += [f"{_folder(source).resolve().name}: {line}" for line in by_hand_text(source.summary)]
    facts = (
        "From " + ", ".join(f"{_folder(source).resolve().name} ({_how(source)})" for source in sources) + "."
    )
    modes = list(dict.fromkeys(map(_mode, sources)))
    return Section(
        "Side by side", facts, modes, alarms, [side_by_side_grid(arms)], [side_by_side_figure(arms)]
    )


def sections(sources: Sequence[Source]) -> list[Section]:
    comparable = [source for source in sources if _finished(source)]
    each = [_study_section(s) if isinstance(s, Study) else _run_section(s) for s in sources]
    return [_side_by_side(comparable), *each] if len(comparable) > 1 else each
