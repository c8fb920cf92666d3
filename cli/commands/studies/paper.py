"""cellcache plot and cellcache table"""

from pathlib import Path
from typing import Annotated

import typer

from cellcache.cli.study_options import BaselineOption
from cellcache.topology.errors import InputError

StudyArgument = Annotated[Path, typer.Argument(help="The folder of a comparison or a sweep.")]
ShownOption = Annotated[
    list[str] | None, typer.Option("--policy", help="Which policies to show, in order. By default all.")
]
LabelsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--label", metavar="NAME=TEXT", help="Your own words for a policy, a metric or a parameter."
    ),
]
ReplaceOption = Annotated[bool, typer.Option("--overwrite", help="Replace the file at --out.")]


def register(app: typer.Typer) -> None:
    app.command()(plot)
    app.command()(table)


def _names(given: list[str] | None) -> list[str]:
    return [name.strip() for item in given or () for name in item.split(",") if name.strip()]


def _labels(given: list[str] | None) -> dict[str, str]:
    labels = {}
    for item in given or ():
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--label {item}: give NAME=TEXT, as in --label 'lru=Plain LRU'")
        labels[name.strip()] = text
    return labels


def plot(
    folder: StudyArgument,
    metric: Annotated[str, typer.Option(help="A column of runs.csv, such as wait_ms.mean.")],
    out: Annotated[Path, typer.Option(help="A .pdf, .svg or .png file.")],
    policies: ShownOption = None,
    labels: LabelsOption = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Fix one of a sweep's parameters.")
    ] = None,
    width: Annotated[float, typer.Option(help="In inches. The default fits one column of two.")] = 3.4,
    height: Annotated[float | None, typer.Option(help="In inches.")] = None,
    log_x: Annotated[bool, typer.Option("--log-x", help="Put the parameter on a logarithmic axis.")] = False,
    stamp: Annotated[bool, typer.Option(help="Say in a corner whether it was simulated or emulated.")] = True,
    overwrite: ReplaceOption = False,
) -> None:
    """Draw one metric of a study, at the width of a paper's column."""
    from cellcache.cli.printing import say
    from cellcache.experiment.report import paper_figure
    from cellcache.experiment.report.text_tables import caveats, warnings
    from cellcache.experiment.studies.study import read_study
    from cellcache.topology.scenario.loading import parse_settings

    study = read_study(folder)
    path = paper_figure.plot(
        study,
        metric,
        out,
        policies=_names(policies),
        labels=_labels(labels),
        at=parse_settings(at or [], "--at"),
        width_in=width,
        height_in=height,
        log_x=log_x,
        stamp=stamp,
        overwrite=overwrite,
    )
    for warning in warnings(study):
        say(warning, "bold red")
    say(caveats("Means over seeds, with 95% confidence intervals.", study.runs))
    say(f"Figure: {path}")


def table(
    folder: StudyArgument,
    metrics: Annotated[
        list[str] | None, typer.Option("--metric", help="Columns of runs.csv, repeated or with commas.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The .tex file. By default the table is printed.")] = None,
    policies: ShownOption = None,
    labels: LabelsOption = None,
    differences: Annotated[
        bool, typer.Option("--differences", help="Give paired differences from the baseline.")
    ] = False,
    baseline: BaselineOption = None,
    overwrite: ReplaceOption = False,
) -> None:
    """Write a study's means as a LaTeX table, for the booktabs package."""
    from cellcache.cli.printing import console, say
    from cellcache.experiment.report.latex import latex_table
    from cellcache.experiment.report.text_tables import warnings
    from cellcache.experiment.results.folders import write_output
    from cellcache.experiment.studies.study import read_study

    study = read_study(folder)
    text = latex_table(
        study,
        _names(metrics),
        policies=_names(policies),
        labels=_labels(labels),
        differences=differences,
        baseline=baseline,
    )
    for warning in warnings(study):
        console(stderr=True).print(warning, style="bold red", soft_wrap=True)
    if out is None:
        print(text, end="")
    else:
        say(f"Table: {write_output(out, text, overwrite)}")
