"""`cellcache simulate`."""

import typer

from cellcache.cli.options import (
    EventsOption,
    OutOption,
    OverwriteOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    chosen_scenario,
)


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    scenario: ScenarioArgument = "paper",
    policy: PolicyOption = "network-aware",
    seed: SeedOption = None,
    events: EventsOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    assignments: SetOption = None,
) -> None:
    """Run a policy on a scenario in simulated time, without a network or root."""
    from rich.progress import Progress

    from cellcache.cli.printing import console, print_summary
    from cellcache.controller.planning.rtt import estimator_of
    from cellcache.controller.policies.registry import policy_in, unlabelled
    from cellcache.experiment.results.recorder import claimed_folder
    from cellcache.experiment.simulator import simulation
    from cellcache.topology.scenario.loading import for_policy
    from cellcache.topology.scenario.summary import folder_warnings, small_library_warnings
    from cellcache.topology.world.world import World

    chosen = chosen_scenario(scenario, assignments, seed, events)
    # Bad input must show before the folder is made or earlier results are replaced.
    world = World(for_policy(chosen, policy_in(chosen, policy).name))
    estimator_of(world.scenario.probes.estimator)
    stderr = console(stderr=True)
    for warning in folder_warnings(world) + small_library_warnings(world, unlabelled(policy)):
        stderr.print(f"warning: {warning}", style="yellow", markup=False, soft_wrap=True)
    with (
        claimed_folder(out, chosen, policy, overwrite) as folder,
        Progress(console=stderr, transient=True, disable=not stderr.is_terminal) as bar,
    ):
        task = bar.add_task("Simulating", total=world.scenario.events)
        results = simulation.simulate(chosen, policy, folder, lambda done: bar.update(task, completed=done))
    print_summary(results)
