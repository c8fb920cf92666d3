"""How a path is written on one line."""

from collections.abc import Sequence


def flow_line(change: str, request: str, content: str, route: Sequence[str]) -> str:
    """`change` is add, remove, or empty for a path that is simply there. One on demand has no content."""
    sign = {"add": "+ ", "remove": "- "}.get(change, "")
    if not content:
        return f"{sign}{'on demand':12} {' - '.join(route)}"
    return f"{sign}{request or 'fill':6} {content:5} {' > '.join(route)}"
