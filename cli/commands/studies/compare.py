"""cellcache compare"""

from typing import Annotated

import typer

from cellcache.cli.options import EventsOption, OverwriteOption, ScenarioArgument, SetOption, chosen_scenario
from cellcache.cli.study_options import (
    BaselineOption,
    JobsOption,
    PoliciesOption,
    StudyOutOption,
    chosen_policies,
    chosen_seeds,
)
from cellcache.cli.study_progress import carry_out


def register(app: typer.Typer) -> None:
    @app.command()
    def compare(
        scenario: ScenarioArgument = "paper",
        policies: PoliciesOption = None,
        seeds: Annotated[
            str | None,
            typer.Option(
                help="How many seeds, or which, as in 11-20 or 3,5,8. By default 10, or 3 if emulated."
            ),
        ] = None,
        baseline: BaselineOption = None,
        emulate: Annotated[
            bool, typer.Option("--emulate", help="Measure on emulated networks, one at a time. Needs root.")
        ] = False,
        repeat_untrusted: Annotated[
            bool, typer.Option("--repeat-untrusted", help="On resuming, repeat the runs that lost fidelity.")
        ] = False,
        slowdown: Annotated[
            str, typer.Option(metavar="N|auto", help="How many times slower than real time to emulate.")
        ] = "auto",
        events: EventsOption = None,
        assignments: SetOption = None,
        out: StudyOutOption = None,
        overwrite: OverwriteOption = False,
        jobs: JobsOption = None,
    ) -> None:
        """Run policies on the same seeds, and compare them with paired confidence intervals."""
        from cellcache.cli.printing import console
        from cellcache.experiment.studies import kinds

        if emulate and slowdown == "auto" and (overwrite or not out or not (out / "study.json").exists()):
            console(stderr=True).print("Choosing a slowdown, by a short rehearsal with each policy ...")
        carry_out(
            lambda progress: kinds.compare(
                chosen_scenario(scenario, assignments, events=events),
                chosen_policies(policies),
                None if seeds is None else chosen_seeds(seeds),
                baseline=baseline,
                emulate=emulate,
                repeat_untrusted=repeat_untrusted,
                slowdown=slowdown,
                out=out,
                overwrite=overwrite,
                jobs=jobs,
                progress=progress,
            )
        )
