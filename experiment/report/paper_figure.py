"""One metric of a study as a figure for a paper."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cellcache.experiment.report.text_tables import provenance
from cellcache.experiment.report.wording import check_names, checked_labels, metric_axis, parameter_axis
from cellcache.experiment.results.folders import write_output
from cellcache.experiment.studies.layout import Manifest, Point, point_text, value_text
from cellcache.experiment.studies.study import Study, metric_named, read_study
from cellcache.topology.errors import InputError

COLUMN_IN = 3.4
"""About a column of IEEE's and ACM's two-column pages."""
_FORMATS = (".pdf", ".svg", ".png")


def _axis_and_rest(manifest: Manifest, at: Point) -> tuple[str | None, Point]:
    """The parameter that runs along the figure, if any is left, and the values of the others."""
    check_names("--at", at, list(manifest.parameters))
    fixed = {}
    for key, value in at.items():
        if value not in (values := manifest.parameters[key]):
            raise InputError(
                f"--at {key}: the study has it at {', '.join(map(value_text, values))}; choose one"
            )
        fixed[key] = values[values.index(value)]
    free = [key for key in manifest.parameters if key not in fixed]
    fixed |= {key: manifest.parameters[key][0] for key in free if len(manifest.parameters[key]) == 1}
    free = [key for key in free if key not in fixed]
    for key in free[1:]:
        example = f"{key}={value_text(manifest.parameters[key][0])}"
        raise InputError(f"a figure has room for one parameter; fix the others, as in --at {example}")
    return free[0] if free else None, fixed


def plot(
    study: Study | str | Path,
    metric: str,
    out: str | Path,
    *,
    policies: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    at: Mapping[str, Any] | None = None,
    width_in: float = COLUMN_IN,
    height_in: float | None = None,
    log_x: bool = False,
    stamp: bool = True,
    overwrite: bool = False,
) -> Path:
    """Means with their 95% intervals: a curve for each policy of a sweep, or a row for each in a comparison.

    `labels` rename policies, the metric and the parameter. `at` fixes a sweep's other parameters.
    """
    from cellcache.experiment.report import plotting
    from cellcache.experiment.report.trends import trend_styles, trends

    study, out = study if isinstance(study, Study) else read_study(study), Path(out)
    manifest, shown = study.manifest, metric_named(study, metric)
    names = checked_labels(labels, manifest, study.metric_keys())
    check_names("--policy", chosen := list(dict.fromkeys(policies or manifest.policies)), manifest.policies)
    along, fixed = _axis_and_rest(manifest, at or {})
    values = manifest.parameters[along] if along else []
    if log_x and not (values and all(type(value) in (int, float) and value > 0 for value in values)):
        raise InputError("--log-x needs a parameter whose values are all above 0; leave it out")
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out {out}: give a name that ends in {', '.join(_FORMATS)}")
    if height_in is None:
        height_in = 0.72 * width_in if along else 0.75 + 0.2 * len(chosen)
    if not (1.5 <= width_in <= 20 and 0.7 <= height_in <= 20):
        raise InputError("give a --width from 1.5 to 20 inches, and a --height from 0.7 to 20")

    looks, title = trend_styles(manifest.policies, values), names.get(metric, metric_axis(shown))
    with plotting.house_style(font_pt=8):
        figure, (axes,) = plotting.canvas(height_in=height_in, width_in=width_in)
        if along:
            means = {p: [study.mean(metric, p, {**fixed, along: v}) for v in values] for p in chosen}
            trends(axes, values, means, looks, log_x)
            axes.set(
                xlabel=names.get(along, parameter_axis(along)), ylabel=plotting.fitted(title, height_in - 0.9)
            )
            plotting.legend(figure, {policy: looks[policy] for policy in chosen}, names)
        else:
            for row, policy in enumerate(chosen):
                plotting.point(axes, row, study.mean(metric, policy, fixed), **looks[policy])
            axes.axvline(0, linewidth=0)
            plotting.name_rows(axes, chosen, "", names)
            axes.set_xlabel(plotting.fitted(title, width_in - 1))
        if stamp:
            plotting.put_stamp(figure, " · ".join(filter(None, (point_text(fixed), provenance(study)))))
        plotting.save(figure, drawn := io.BytesIO(), out.suffix.lower()[1:])
    return write_output(out, drawn.getvalue(), overwrite)
