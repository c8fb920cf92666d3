"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from cellcache.topology.scenario.spec import Scenario

ScenarioArgument = Annotated[str, typer.Argument(help="A built-in scenario's name, or a YAML file.")]
PolicyOption = Annotated[
    str, typer.Option(help="A policy's name, or a .py file with your own. LABEL= may come first.")
]
SeedOption = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
EventsOption = Annotated[int | None, typer.Option(help="Replaces the scenario's number of events.")]
OutOption = Annotated[Path | None, typer.Option(help="The results folder; a new one in results/ by default.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in --out.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario value, as in requests.rate=10."),
]


def chosen_scenario(
    source: str, assignments: list[str] | None, seed: int | None = None, events: int | None = None
) -> "Scenario":
    from cellcache.topology.scenario.loading import load_scenario, parse_settings

    settings = parse_settings(assignments or [])
    settings.update({key: value for key, value in (("seed", seed), ("events", events)) if value is not None})
    return load_scenario(source, settings)


ClockOption = Annotated[
    Literal["real", "virtual"],
    typer.Option(help="In virtual time, timings do not depend on the machine, and no root is needed."),
]
RuntimeOption = Annotated[Literal["os-ken", "ryu"], typer.Option(help="The OpenFlow framework.")]
ListenOption = Annotated[
    str, typer.Option(help="The address to listen on. Beyond loopback it needs a token.")
]
TokenFileOption = Annotated[
    Path | None, typer.Option(help="A file with the API's token; else CELLCACHE_TOKEN.")
]
RunOption = Annotated[
    str | None, typer.Option(metavar="ID", help="Which emulation, if several run; else CELLCACHE_RUN.")
]
