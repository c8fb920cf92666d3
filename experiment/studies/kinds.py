"""The studies that can be run: compare, sweep and reproduce."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, get_args

from cellcache.controller.policies.registry import COMPARED
from cellcache.emulation.fidelity.slowdown import check_virtual_slowdown, parse_slowdown
from cellcache.experiment.results.recorder import Clock
from cellcache.experiment.studies.execution import Progress, Runner, conduct
from cellcache.experiment.studies.layout import Kind
from cellcache.experiment.studies.manifest import at_point, design
from cellcache.experiment.studies.published import PUBLISHED
from cellcache.experiment.studies.runners.cluster import connect, run_on_cluster
from cellcache.experiment.studies.runners.emulated import check_can_emulate, run_emulated, slowdown_for
from cellcache.experiment.studies.runners.local import cores, run_locally
from cellcache.experiment.studies.runners.virtual import check_can_play_virtually, run_in_guests
from cellcache.experiment.studies.study import Study
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.scenario.spec import Scenario


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def _listed(policies: Sequence[str | Path]) -> list[str]:
    return [str(policies)] if isinstance(policies, str | Path) else [str(policy) for policy in policies]


@dataclass(frozen=True)
class RunOptions:
    """How a study's runs are to be carried out."""

    emulate: bool = False
    repeat_untrusted: bool = False
    slowdown: float | str = "auto"
    jobs: int | None = None
    scheduler: str | None = None
    clock: Clock = "real"

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs is {self.jobs}; give 1 or more")
        if self.clock not in get_args(Clock):
            raise InputError(f"unknown clock {self.clock!r}; choose real or virtual")
        if self.clock == "virtual" and not self.emulate:
            raise InputError("only an emulation has a clock to choose; add --emulate, or drop --clock")
        if self.clock == "virtual":
            check_virtual_slowdown(self.slowdown)
        if self.in_real_time and self.jobs not in (None, 1):
            raise InputError("in real time emulations run one at a time; add --clock virtual, or drop --jobs")
        if self.in_real_time and self.scheduler is not None:
            raise InputError(
                "in real time emulations run on this machine; add --clock virtual, or drop --scheduler"
            )
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs counts this machine's processes; leave it out with --scheduler")
        if self.repeat_untrusted and not self.emulate:
            raise InputError("only an emulation can be untrusted; add --emulate, or drop --repeat-untrusted")
        if parse_slowdown(self.slowdown) and not self.emulate:
            raise InputError("only an emulation can be slowed down; add --emulate, or drop --slowdown")

    @property
    def in_real_time(self) -> bool:
        return self.emulate and self.clock == "real"

    def check(self, scenarios: Sequence[Scenario], policies: Sequence[str]) -> None:
        """Raises InputError if any of the emulations would be refused."""
        if self.in_real_time:
            check_can_emulate(scenarios, policies)
        elif self.emulate:
            check_can_play_virtually(scenarios, policies, here=self.scheduler is None)

    @contextmanager
    def runner(self) -> Iterator[Runner]:
        if self.scheduler is not None:
            with connect(self.scheduler) as client:
                yield partial(run_on_cluster, client=client)
        elif self.in_real_time:
            yield run_emulated
        elif self.emulate:
            yield partial(run_in_guests, processes=self.jobs)
        else:
            yield partial(run_locally, processes=self.jobs or cores())


def _carry_out(
    kind: Kind,
    scenario: Scenario | str | Path,
    policies: Sequence[str | Path],
    seeds: int | Iterable[int] | None,
    running: RunOptions,
    out: str | Path | None,
    overwrite: bool,
    progress: Progress | None,
    command: str | None,
    baseline: str | None = None,
    parameters: Mapping[str, Iterable[Any]] | None = None,
) -> Study:
    chosen, sources, emulate = as_scenario(scenario), _listed(policies), running.emulate
    seeds = (3 if emulate else 10) if seeds is None else seeds
    manifest = design(
        kind, "emulated" if emulate else "simulated", chosen, sources, seeds, baseline, parameters
    )
    factor, choose = parse_slowdown(running.slowdown) if running.in_real_time else None, None
    how = {"slowdown": factor, "clock": running.clock, "commands": [command] if command else []}
    manifest = manifest.model_copy(update=how)
    if emulate:
        varied = [at_point(chosen, point) for point in manifest.points()]
        if overwrite or not running.in_real_time:  # A refusal must not cost the results in `out`.
            running.check(varied, sources)
        if running.in_real_time and not factor:
            choose = partial(slowdown_for, varied, sources, manifest.seeds[0])
    with running.runner() as runner:
        return conduct(
            manifest, chosen, sources, runner, out, overwrite, progress, running.repeat_untrusted, choose
        )


def compare(
    scenario: Scenario | str | Path = "paper",
    policies: Sequence[str | Path] = COMPARED,
    seeds: int | Iterable[int] | None = None,
    *,
    baseline: str | None = None,
    emulate: bool = False,
    repeat_untrusted: bool = False,
    slowdown: float | str = "auto",
    clock: Clock = "real",
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> Study:
    """Run each policy on each seed. `seeds` lists them, or counts them from the scenario's own:
    10 by default, or 3 when emulated. All emulations play by one `clock`, and at one `slowdown`.

    An `out` that holds the same comparison is resumed. A run that fails is marked in `Study.runs`.
    `command` is kept in the study, to say how it was started.
    """
    running = RunOptions(emulate, repeat_untrusted, slowdown, jobs, scheduler, clock)
    return _carry_out(
        "comparison", scenario, policies, seeds, running, out, overwrite, progress, command, baseline
    )


def sweep(
    scenario: Scenario | str | Path,
    parameters: Mapping[str, Iterable[Any]],
    policies: Sequence[str | Path] = COMPARED,
    seeds: int | Iterable[int] | None = None,
    *,
    baseline: str | None = None,
    emulate: bool = False,
    repeat_untrusted: bool = False,
    slowdown: float | str = "auto",
    clock: Clock = "real",
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> Study:
    """A comparison at every combination of `parameters`, such as {"requests.zipf": [0.4, 1.2]}.

    Simulations, and emulations in virtual time, run on this machine's cores, or on the Dask cluster whose
    address is `scheduler`.
    """
    if not parameters:
        raise InputError("a sweep needs something to vary, as in --vary requests.zipf=0.4,0.8,1.2")
    for key, values in parameters.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key}: {values!r} is one value; give a list of them")
    running = RunOptions(emulate, repeat_untrusted, slowdown, jobs, scheduler, clock)
    return _carry_out(
        "sweep", scenario, policies, seeds, running, out, overwrite, progress, command, baseline, parameters
    )


def reproduce(
    seeds: int | Iterable[int] | None = None,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> Study:
    """Simulate the paper's three policies under the settings of its published figures."""
    policies, running = list(PUBLISHED), RunOptions(jobs=jobs)
    return _carry_out(
        "reproduction", "paper-published", policies, seeds, running, out, overwrite, progress, command
    )
