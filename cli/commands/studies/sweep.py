"""cellcache sweep"""

from typing import Annotated, Any

import typer

from cellcache.cli.options import (
    ClockOption,
    EventsOption,
    OverwriteOption,
    ScenarioArgument,
    SetOption,
    chosen_scenario,
)
from cellcache.cli.study_options import (
    BaselineOption,
    EmulateOption,
    JobsOption,
    PoliciesOption,
    RepeatOption,
    SchedulerOption,
    SeedsOption,
    SlowdownOption,
    StudyOutOption,
    chosen_policies,
    chosen_seeds,
)
from cellcache.cli.study_progress import announce_rehearsal, carry_out, typed_command
from cellcache.topology.errors import InputError


def _parameters(varied: list[str]) -> dict[str, list[Any]]:
    from cellcache.topology.scenario.loading import parse_settings

    parameters: dict[str, list[Any]] = {}
    for item in varied:
        key, equals, values = item.partition("=")
        try:
            parsed = parse_settings([f"{key}=[{values}]"]) if key and equals and values.strip() else {}
        except InputError:
            parsed = {}
        if not parsed:
            raise InputError(f"--vary {item}: give a key and its values, as in requests.zipf=0.4,0.8,1.2")
        if parsed.keys() & parameters.keys():
            raise InputError(f"--vary names {key} twice; list all its values in one")
        parameters |= parsed
    return parameters


def register(app: typer.Typer) -> None:
    @app.command()
    def sweep(
        scenario: ScenarioArgument = "paper",
        vary: Annotated[
            list[str] | None,
            typer.Option(metavar="KEY=A,B,...", help="A scenario value to vary. Repeat it for a grid."),
        ] = None,
        policies: PoliciesOption = None,
        seeds: SeedsOption = None,
        baseline: BaselineOption = None,
        emulate: EmulateOption = False,
        repeat_untrusted: RepeatOption = False,
        slowdown: SlowdownOption = "auto",
        clock: ClockOption = "real",
        events: EventsOption = None,
        assignments: SetOption = None,
        out: StudyOutOption = None,
        overwrite: OverwriteOption = False,
        jobs: JobsOption = None,
        scheduler: SchedulerOption = None,
    ) -> None:
        """Run parameters × policies × seeds into one tidy table and a report."""
        from cellcache.experiment.studies import kinds

        announce_rehearsal(emulate and clock == "real", slowdown, out, overwrite)
        carry_out(
            lambda progress: kinds.sweep(
                chosen_scenario(scenario, assignments, events=events),
                _parameters(vary or []),
                chosen_policies(policies),
                chosen_seeds(seeds),
                baseline=baseline,
                emulate=emulate,
                repeat_untrusted=repeat_untrusted,
                slowdown=slowdown,
                clock=clock,
                out=out,
                overwrite=overwrite,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
                command=typed_command(),
            )
        )
