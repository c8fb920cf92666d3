"""cellcache ping"""

import json
import sys
from contextlib import closing, suppress
from itertools import islice, pairwise
from statistics import fmean, pstdev
from typing import TYPE_CHECKING, Annotated

import typer

from cellcache.cli.options import RunOption
from cellcache.topology.errors import InputError

if TYPE_CHECKING:
    from cellcache.emulation.attach.user_ping import Reply

_SHORTEST_S, _LONGEST_S = 0.05, 3600


def _line(reply: "Reply", opened: str | None) -> str:
    parts = [f"seq={reply.seq}", reply.reason if reply.rtt_ms is None else f"time={reply.rtt_ms:.2f} ms"]
    if reply.request:
        parts.append(f"{reply.request} {reply.content}")
    if reply.route:
        parts.append(" > ".join(reply.route))
    if opened and reply.request == opened:
        parts.append("(opened for this ping)")
    return "  ".join(filter(None, parts))


def _statistics(user: str, replies: list["Reply"]) -> str:
    rtts_ms = [reply.rtt_ms for reply in replies if reply.rtt_ms is not None]
    routes = [reply.route for reply in replies if reply.route]
    changes = sum(before != after for before, after in pairwise(routes))
    loss = 1 - len(rtts_ms) / len(replies) if replies else 0
    lines = [
        f"\n--- {user} ping statistics ---",
        f"{len(replies)} packets transmitted, {len(rtts_ms)} received, {loss:.0%} packet loss, "
        f"{changes} route {'change' if changes == 1 else 'changes'}",
    ]
    if rtts_ms:
        figures = min(rtts_ms), fmean(rtts_ms), max(rtts_ms), pstdev(rtts_ms)
        lines.append(f"rtt min/avg/max/mdev = {'/'.join(f'{figure:.3f}' for figure in figures)} ms")
    return "\n".join(lines)


def ping(
    user: Annotated[str, typer.Argument(help="A user, such as ue1.")],
    count: Annotated[
        int | None, typer.Option("--count", "-c", help="Stop after this many, and not at Ctrl-C.")
    ] = None,
    interval: Annotated[float, typer.Option("--interval", "-i", help="Seconds between two pings.")] = 1,
    content: Annotated[
        str | None, typer.Option(help="Follow a request for this content, and open one if there is none.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="One JSON object a line. The statistics go to standard error.")
    ] = False,
    run: RunOption = None,
) -> None:
    """Measure a user's RTT along the path that its request is on, and follow that path as it moves."""
    from cellcache.emulation.attach.registry import find_running
    from cellcache.emulation.attach.user_ping import UserPing

    if count is not None and not 1 <= count <= sys.maxsize:
        raise InputError(f"--count is {count}; give 1 or more, or leave it out to go on until Ctrl-C")
    if not _SHORTEST_S <= interval <= _LONGEST_S:
        raise InputError(f"--interval is {interval:g}; give from {_SHORTEST_S} to {_LONGEST_S} seconds")
    replies = []
    with closing(UserPing(find_running(run), user, content)) as pings, suppress(KeyboardInterrupt):
        if not as_json:
            print(f"PING from {user} to the source of its request", flush=True)
        for reply in islice(pings.replies(interval), count):
            replies.append(reply)
            print(json.dumps(reply._asdict()) if as_json else _line(reply, pings.opened), flush=True)
    print(_statistics(user, replies), file=sys.stderr if as_json else sys.stdout)
    if all(reply.rtt_ms is None for reply in replies):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(ping)
