from pathlib import Path
from typing import Annotated

import typer

from cellcache.cli import options

_TLS = "OpenFlow over TLS"


def controller(
    inventory: Annotated[Path, typer.Argument(help="Your switches, wiring and library, in YAML or JSON.")],
    policy: options.PolicyOption = "network-aware",
    port: Annotated[int, typer.Option(min=0, max=65535, help="For the dashboard and the API.")] = 8080,
    listen: options.ListenOption = "127.0.0.1",
    openflow_port: Annotated[int, typer.Option(min=0, max=65535, help="For the switches.")] = 6653,
    openflow_listen: Annotated[
        str, typer.Option(help="The address that switches connect to. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    token_file: options.TokenFileOption = None,
    state: Annotated[
        Path | None, typer.Option(help="A file to keep plans and paths in, so that a restart carries on.")
    ] = None,
    runtime: options.RuntimeOption = "os-ken",
    tls_cert: Annotated[Path | None, typer.Option(help="Our certificate.", rich_help_panel=_TLS)] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its private key.", rich_help_panel=_TLS)] = None,
    tls_ca: Annotated[
        Path | None, typer.Option(help="The authority that signs the switches'.", rich_help_panel=_TLS)
    ] = None,
) -> None:
    """Run the controller alone, for a network of your own."""
    from cellcache.cli.printing import say
    from cellcache.controller.process.arguments import Start
    from cellcache.controller.process.command import become_controller, check_inputs, tls_files
    from cellcache.controller.web import access

    tls = tls_files(tls_cert, tls_key, tls_ca)
    token = access.read_token(token_file, openflow_listen if access.is_loopback(listen) else listen)
    check_inputs(inventory, policy, runtime, state)
    switches = access.listen(openflow_listen, openflow_port, "--openflow-port")
    api = access.listen(listen, port, "--port")
    host, bound_port, *_ = switches.getsockname()
    say(f"Switches: {'ssl' if tls else 'tcp'}:{f'[{host}]' if ':' in host else host}:{bound_port}")
    # Without the token, since a service's output ends up in logs.
    say(f"Dashboard: {access.address_to_open(api, None)}{'?token=YOUR_TOKEN' if token else ''}")
    if not (tls or access.is_loopback(openflow_listen)):
        say("OpenFlow is in the clear, so whoever reaches it can pose as a switch; see --tls-cert.", "yellow")
    kept = str(state) if state else None
    become_controller(
        Start(str(inventory), policy, switches.fileno(), api.fileno(), runtime, kept, tls), token
    )


def register(app: typer.Typer) -> None:
    app.command()(controller)
