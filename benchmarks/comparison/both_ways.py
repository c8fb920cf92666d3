"""The same runs on real packets and in the simulator."""

import sys
from collections.abc import Sequence
from pathlib import Path

from cellcache.experiment.api import InputError, RunError, Scenario, Study, compare


def both_ways(
    scenario: Scenario, policies: Sequence[str], seeds: list[int], slowdown: float | str, out: Path
) -> tuple[Study, Study, str]:
    """The emulated study, the simulated one, and a sentence on repeats. It exits if any run is spoilt."""
    try:
        emulated = compare(
            scenario,
            policies,
            seeds,
            emulate=True,
            repeat_untrusted=True,
            slowdown=slowdown,
            out=out / "emulated",
            progress=lambda ended, total, _: print(
                f"{ended} of {total} emulations have ended", file=sys.stderr
            ),
        )
        simulated = compare(scenario, policies, seeds, out=out / "simulated", overwrite=True)
    except (InputError, RunError) as error:
        sys.exit(str(error))
    if spoilt := [
        f"{run.name}: {run.note}" for run in (*emulated.runs, *simulated.runs) if run.status != "ok"
    ]:
        sys.exit("\n".join([*spoilt, "Give the same command again to repeat these runs."]))
    repeats = len(list(emulated.folder.glob("runs/*/*.untrusted-*")))
    return emulated, simulated, f"Runs that lost their fidelity and were repeated: {repeats}."
