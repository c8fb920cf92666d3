from pathlib import Path
from typing import Annotated

import typer

from cellcache.cli import options

agent = typer.Typer(no_args_is_help=True, help="Run an agent alone, on a host of your own. Needs root.")

_IN_NAMESPACE = "Write NAME=PID to act in that process's network namespace."
Servers = Annotated[list[str], typer.Argument(help=f"Stations, or the origin. {_IN_NAMESPACE}")]
Controller = Annotated[str, typer.Option(help="The URL of the controller's API.")]
Wait = Annotated[float, typer.Option(min=0.1, max=86_400, help="How long to wait for the controller.")]
_HERE = "http://127.0.0.1:8080"


@agent.command()
def probe(
    servers: Servers,
    controller: Controller = _HERE,
    token_file: options.TokenFileOption = None,
    wait_s: Wait = 60,
) -> None:
    """Measure a server's wired links."""
    from cellcache.emulation.agents.process import standalone

    standalone.probe(standalone.Contact(controller, token_file, wait_s), servers)


@agent.command()
def cache(
    servers: Servers,
    controller: Controller = _HERE,
    token_file: options.TokenFileOption = None,
    wait_s: Wait = 60,
    folder: Annotated[
        Path | None,
        typer.Option(help="The origin's copy of library.folder, if it is elsewhere on this host."),
    ] = None,
) -> None:
    """Serve content. A server without this agent counts as down."""
    from cellcache.emulation.agents.process import standalone

    standalone.cache(standalone.Contact(controller, token_file, wait_s), servers, folder)


@agent.command()
def user(
    name: Annotated[str, typer.Argument(help=f"A user. {_IN_NAMESPACE}")],
    fetch: Annotated[
        list[str] | None, typer.Option(metavar="CONTENT", help="Download and verify this, and then exit.")
    ] = None,
    radio: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION=INTERFACE", help="A cell, and the interface that leads to it."),
    ] = None,
    controller: Controller = _HERE,
    token_file: options.TokenFileOption = None,
    wait_s: Wait = 60,
) -> None:
    """Measure a user's links and choose its radios, or download contents."""
    from cellcache.cli.printing import say
    from cellcache.emulation.agents.process import standalone
    from cellcache.topology.errors import RunError

    contact = standalone.Contact(controller, token_file, wait_s)
    outcomes = standalone.user(contact, name, radio or [], fetch or [])
    for row, route in outcomes:
        how = row.reason or " > ".join(route)
        say(f"{row.content}: {row.status}, {row.delivered_bytes} bytes in {row.end_s:.1f} s: {how}")
    if missed := [row.content for row, _ in outcomes if row.status != "completed"]:
        raise RunError(f"{', '.join(missed)} did not arrive; the dashboard shows what is down")


def register(app: typer.Typer) -> None:
    app.add_typer(agent, name="agent")
