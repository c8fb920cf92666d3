"""cellcache congest and fail"""

from typing import Annotated

import typer

from cellcache.cli.options import RunOption

_End = Annotated[str, typer.Argument(help="A station, or origin.")]
_OtherEnd = Annotated[str, typer.Argument(help="The other end of the wired link.")]


def congest(
    a: _End,
    b: _OtherEnd,
    undo: Annotated[bool, typer.Option("--undo", help="Stop it, in both directions.")] = False,
    run: RunOption = None,
) -> None:
    """Fill a link of a running emulation with iperf3 traffic from A to B."""
    from cellcache.emulation.attach import client
    from cellcache.emulation.attach.registry import find_running

    running = find_running(run)
    client.congest(running, a, b, on=not undo)
    sending = [(flow["a"], flow["b"]) for flow in running.call("GET", "emulation")["background"]]
    if undo:
        scheduled = (a, b) in sending or (b, a) in sending
        print(f"{a}-{b} is relieved{', but the scenario has its own iperf3 there' if scheduled else ''}.")
    elif (a, b) in sending:
        print(f"iperf3 is sending from {a} to {b}. Add --undo to stop it.")
    else:
        print(f"{a}-{b} is down; iperf3 starts once it is repaired. Add --undo to call it off.")


def fail(
    a: _End,
    b: _OtherEnd,
    undo: Annotated[bool, typer.Option("--undo", help="Repair it.")] = False,
    silent: Annotated[
        bool, typer.Option("--silent", help="Drop every packet but leave the ports up, so only probes tell.")
    ] = False,
    run: RunOption = None,
) -> None:
    """Cut a link of a running emulation."""
    from cellcache.emulation.attach import client
    from cellcache.emulation.attach.registry import find_running

    running = find_running(run)
    client.fail(running, a, b, on=not undo, silent=silent)
    if not undo:
        print(f"{a}-{b} {'drops every packet' if silent else 'is down'}. Add --undo to repair it.")
    elif any(set(fault["target"]) == {a, b} for fault in running.call("GET", "emulation")["faults"]):
        print(f"{a}-{b} stays down until the scenario's own fault there ends.")
    else:
        print(f"{a}-{b} is repaired.")


def register(app: typer.Typer) -> None:
    for command in (congest, fail):
        app.command()(command)
