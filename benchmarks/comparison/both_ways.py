"""The same runs on real packets and in the simulator."""

import sys
from collections.abc import Sequence
from pathlib import Path

from cellcache.experiment.api import InputError, RunError, Scenario, Study, compare


def both_ways(
    scenario: Scenario,
    policies: Sequence[str],
    seeds: list[int],
    slowdown: float | str,
    out: Path,
    repeat: bool,
) -> tuple[Study, Study]:
    """The emulated study and the simulated one. Unless `repeat`, runs that lost their fidelity are kept."""
    try:
        emulated = compare(
            scenario,
            policies,
            seeds,
            emulate=True,
            repeat_untrusted=repeat,
            slowdown=slowdown,
            out=out / "emulated",
            progress=lambda ended, total, _: print(
                f"{ended} of {total} emulations have ended", file=sys.stderr
            ),
        )
        simulated = compare(scenario, policies, seeds, out=out / "simulated", overwrite=True)
    except (InputError, RunError) as error:
        sys.exit(str(error))
    kept = ("ok",) if repeat else ("ok", "untrusted")
    if spoilt := [
        f"{run.name}: {run.note}" for run in (*emulated.runs, *simulated.runs) if run.status not in kept
    ]:
        sys.exit("\n".join([*spoilt, "Give the same command again to repeat these runs."]))
    return emulated, simulated
