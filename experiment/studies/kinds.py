"""The studies that can be run: compare, sweep and reproduce."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cellcache.controller.policies.registry import COMPARED
from cellcache.emulation.fidelity.slowdown import parse_slowdown
from cellcache.experiment.studies.execution import Progress, Runner, conduct
from cellcache.experiment.studies.manifest import design
from cellcache.experiment.studies.published import PUBLISHED
from cellcache.experiment.studies.runners.cluster import connect, run_on_cluster
from cellcache.experiment.studies.runners.emulated import check_can_emulate, run_emulated, slowdown_for
from cellcache.experiment.studies.runners.local import cores, run_locally
from cellcache.experiment.studies.study import Study
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.scenario.spec import Scenario


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def _listed(policies: Sequence[str | Path]) -> list[str]:
    return [str(policies)] if isinstance(policies, str | Path) else [str(policy) for policy in policies]


def _simulator(jobs: int | None) -> Runner:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more")
    return partial(run_locally, processes=jobs or cores())


def compare(
    scenario: Scenario | str | Path = "paper",
    policies: Sequence[str | Path] = COMPARED,
    seeds: int | Iterable[int] | None = None,
    *,
    baseline: str | None = None,
    emulate: bool = False,
    repeat_untrusted: bool = False,
    slowdown: float | str = "auto",
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run each policy on each seed. `seeds` lists them, or counts them from the scenario's own:
    10 by default, or 3 when emulated. All emulations play at one `slowdown`.

    An `out` that holds the same comparison is resumed. A run that fails is marked in `Study.runs`.
    """
    if emulate and jobs not in (None, 1):
        raise InputError("emulations run one at a time; leave --jobs out with --emulate")
    if repeat_untrusted and not emulate:
        raise InputError("only an emulation can be untrusted; add --emulate, or drop --repeat-untrusted")
    if (factor := parse_slowdown(slowdown)) and not emulate:
        raise InputError("only an emulation can be slowed down; add --emulate, or drop --slowdown")
    if seeds is None:
        seeds = 3 if emulate else 10
    runner: Runner = run_emulated if emulate else _simulator(jobs)
    chosen, sources = as_scenario(scenario), _listed(policies)
    manifest = design("comparison", "emulated" if emulate else "simulated", chosen, sources, seeds, baseline)
    if emulate and overwrite:  # A refusal must not cost the results in `out`.
        check_can_emulate(chosen, manifest.policies)
    manifest = manifest.model_copy(update={"slowdown": factor})
    choose = partial(slowdown_for, chosen, sources, manifest.seeds[0]) if emulate and not factor else None
    return conduct(manifest, chosen, sources, runner, out, overwrite, progress, repeat_untrusted, choose)


def sweep(
    scenario: Scenario | str | Path,
    parameters: Mapping[str, Iterable[Any]],
    policies: Sequence[str | Path] = COMPARED,
    seeds: int | Iterable[int] = 10,
    *,
    baseline: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Simulate a comparison at every combination of `parameters`, such as {"requests.zipf": [0.4, 1.2]}.

    It runs on this machine's cores, or on the Dask cluster whose address is `scheduler`.
    """
    if not parameters:
        raise InputError("a sweep needs something to vary, as in --vary requests.zipf=0.4,0.8,1.2")
    for key, values in parameters.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key}: {values!r} is one value; give a list of them")
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts this machine's processes; leave it out with --scheduler")
    chosen, sources = as_scenario(scenario), _listed(policies)
    manifest = design("sweep", "simulated", chosen, sources, seeds, baseline, parameters)
    if scheduler is None:
        return conduct(manifest, chosen, sources, _simulator(jobs), out, overwrite, progress)
    with connect(scheduler) as client:
        runner = partial(run_on_cluster, client=client)
        return conduct(manifest, chosen, sources, runner, out, overwrite, progress)


def reproduce(
    seeds: int | Iterable[int] = 10,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Simulate the paper's three policies under the settings of its published figures."""
    scenario, policies, runner = load_scenario("paper-published"), list(PUBLISHED), _simulator(jobs)
    manifest = design("reproduction", "simulated", scenario, policies, seeds)
    return conduct(manifest, scenario, policies, runner, out, overwrite, progress)
