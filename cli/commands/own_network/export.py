from pathlib import Path
from typing import Annotated

import typer

from cellcache.cli import options


def export(
    out: Annotated[Path, typer.Option(help="The folder to write inventory.yaml and topo.py in.")],
    scenario: options.ScenarioArgument = "paper",
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier export.")] = False,
) -> None:
    """Write a scenario's network as a topology for `mn --custom`, with its inventory."""
    from shlex import quote

    from cellcache.cli.printing import say
    from cellcache.emulation.export import files as exporting
    from cellcache.topology.world.world import World

    world = World(options.chosen_scenario(scenario, settings, seed))
    exporting.export(world, out, overwrite)
    if world.scenario.radio.shared_airtime:
        say("Each user gets a cable of its own, so radio.shared_airtime is left out.", "yellow")
    inventory, topology = (quote(str(out / name)) for name in (exporting.INVENTORY, exporting.TOPOLOGY))
    say(f"Controller: cellcache controller {inventory}")
    say(f"Network:    sudo mn --custom {topology} --topo cellcache --controller remote --link tc")


def register(app: typer.Typer) -> None:
    app.command()(export)
