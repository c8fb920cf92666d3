"""Results on the terminal."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from cellcache.experiment.results import Results


def console(stderr: bool = False) -> Console:
    """Prints users' text as it is, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, style: str | None = None) -> None:
    """One line, unbroken, so that a path in it can be copied."""
    console().print(text, style=style, soft_wrap=True)


def print_summary(results: "Results") -> None:
    from cellcache.experiment.metrics import METRICS, lookup
    from cellcache.experiment.results import distrust

    summary = results.summary
    how = "Simulated, not measured" if summary["mode"] == "simulated" else "Measured on an emulated network"
    say(f"{how}: {summary['scenario']}, policy {summary['policy']}, seed {summary['seed']}", "bold")
    table = Table(show_header=False, box=None)
    table.add_column()
    table.add_column(justify="right")
    for metric in METRICS:
        if not metric.key.startswith("requests."):
            value = lookup(summary, metric.key)
            digits = 0 if metric.key.endswith("unanswered") else metric.digits
            table.add_row(metric.label, "-" if value is None else f"{value:.{digits}f}")
    console().print(table)
    counts = dict(summary["requests"])
    total = counts.pop("total")
    parts = [f"{n} {status}" for status, n in counts.items() if n or status != "interrupted"]
    say(f"{total} requests: {', '.join(parts)}")
    if summary["interrupted"]:
        say("INTERRUPTED: these figures cover only part of the scenario.", "bold yellow")
    if reasons := distrust(summary):
        say("FIDELITY LOST: do not publish this run's timings.", "bold white on red")
        for reason in reasons:
            say(f"  - {reason}", "red")
    elif summary["mode"] == "emulated":
        say("Fidelity: ok", "green")
    if results.folder is not None:
        say(f"Results: {results.folder}")
