"""How a path is written on one line."""

from collections.abc import Sequence


def flow_line(change: str, request: str, content: str, route: Sequence[str]) -> str:
    """`change` is add, remove, or empty for a path that is simply there."""
    sign = {"add": "+ ", "remove": "- "}.get(change, "")
    return f"{sign}{request or 'fill':6} {content:5} {' > '.join(route)}"
