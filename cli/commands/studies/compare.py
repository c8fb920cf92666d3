"""cellcache compare"""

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


def register(app: typer.Typer) -> None:
    @app.command()
    def compare(
        scenario: ScenarioArgument = "paper",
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
        """Run policies on the same seeds, and compare them with paired confidence intervals."""
        from cellcache.experiment.studies import kinds

        announce_rehearsal(emulate and clock == "real", slowdown, out, overwrite)
        carry_out(
            lambda progress: kinds.compare(
                chosen_scenario(scenario, assignments, events=events),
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
