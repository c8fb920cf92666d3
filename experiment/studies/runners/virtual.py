"""Emulations in virtual time. They cannot disturb each other, so they run wherever simulations do."""

from collections.abc import Generator, Sequence
from itertools import product

from cellcache.controller.policies.registry import policy_name, unlabelled
from cellcache.emulation.licence import check_licence
from cellcache.emulation.virtual import needs
from cellcache.emulation.virtual.kernel import kernel, printing_progress
from cellcache.experiment.studies.runners.job import JobResult, StudyJob
from cellcache.experiment.studies.runners.local import cores, run_locally
from cellcache.topology.errors import warn
from cellcache.topology.scenario.loading import for_policy
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.world.world import World

_OUTSIDE_MB = 300  # A worker, and the command that it waits for.


def check_can_play_virtually(scenarios: Sequence[Scenario], policies: Sequence[str], here: bool) -> None:
    """Raises InputError if any of the runs would be refused. A cluster's workers check their own machines."""
    if here:
        needs.check_machine_for_guest()
    for scenario, policy in product(scenarios, policies):
        needs.check_fits_guest(world := World(for_policy(scenario, policy_name(policy))))
        if here:
            needs.check_room_for_guest(world)
            check_licence(world.scenario, unlabelled(policy), "virtual")


def run_in_guests(
    jobs: Sequence[StudyJob], processes: int | None
) -> Generator[tuple[StudyJob, JobResult], None, None]:
    """One to a core unless `processes` says otherwise, and never more than the memory holds."""
    kinds = {(id(job.scenario), job.policy): job for job in jobs}.values()
    worlds = (World(for_policy(job.scenario, policy_name(job.policy))) for job in kinds)
    each_mb = max(map(needs.guest_memory_mb, worlds)) + _OUTSIDE_MB
    wanted, fitting = min(processes or cores(), len(jobs)), max(1, int(needs.free_memory_mb() // each_mb))
    if fitting < wanted:
        warn(f"a run may need {each_mb:,.0f} MB of memory, so {fitting} will run at once, not {wanted}")
    kernel(printing_progress())  # Once, and where its progress shows.
    yield from run_locally(jobs, min(wanted, fitting))
