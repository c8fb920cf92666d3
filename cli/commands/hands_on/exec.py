"""cellcache exec"""

import os
from typing import Annotated

import typer

from cellcache.cli.options import RunOption


def execute(
    node: Annotated[str, typer.Argument(help="A user, a station or origin.")],
    command: Annotated[
        list[str] | None, typer.Argument(metavar="-- COMMAND...", help="Your shell, if left out.")
    ] = None,
    switch: Annotated[
        bool, typer.Option("--switch", help="Run beside the station's switch, not on its cache host.")
    ] = False,
    run: RunOption = None,
) -> None:
    """Run a command on a node of a running emulation, as in: exec ue1 -- ping cdn"""
    from cellcache.emulation.attach.nsenter import run_in_node
    from cellcache.emulation.attach.registry import find_running

    raise typer.Exit(run_in_node(find_running(run), node, command or [os.environ.get("SHELL", "sh")], switch))


def register(app: typer.Typer) -> None:
    app.command("exec")(execute)
