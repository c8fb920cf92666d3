"""cellcache shell"""

import typer

from cellcache.cli.options import RunOption


def shell(run: RunOption = None) -> None:
    """Open Mininet's CLI on a running emulation. Leaving it keeps the network up."""
    from cellcache.emulation.attach.mininet_cli import open_console
    from cellcache.emulation.attach.registry import find_running

    raise typer.Exit(open_console(find_running(run)))


def register(app: typer.Typer) -> None:
    app.command()(shell)
