"""A study's means, or its paired differences, as a LaTeX table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from cellcache.experiment.report.text_tables import caveats, provenance
from cellcache.experiment.report.wording import check_names, checked_labels, definitions, parameter_axis
from cellcache.experiment.results.metrics import metrics
from cellcache.experiment.studies.intervals import Estimate
from cellcache.experiment.studies.layout import value_text
from cellcache.experiment.studies.study import Study, metric_named, metrics_of, read_study
from cellcache.topology.errors import InputError

_USUAL = metrics("hit_ratio", "latency_ms.p50", "wait_ms.mean", "backhaul_share")
_ESCAPES = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these would be taken for its options.
    "[": "{[}",
    "*": "{*}",
}


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    plain = "".join(_ESCAPES.get(sign, sign if sign.isprintable() else " ") for sign in text)
    return re.sub(r"-(?=-)", "-{}", plain)


def _cell(found: Estimate, digits: int, difference: bool) -> str:
    if found.mean is None:
        return "--"
    text = found.text(digits, signed=difference).replace("±", r"\pm")
    if difference:
        text += "^{*}" if found.excludes_zero else r"^{\phantom{*}}"
    return f"${text}$"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def latex_table(
    study: Study | str | Path,
    metrics: Sequence[str] | None = None,
    *,
    policies: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    differences: bool = False,
    baseline: str | None = None,
) -> str:
    """A `tabular` for booktabs, with a row for each setting and policy. Comments say how it was obtained.

    `labels` rename policies, metrics and parameters. With `differences`, the cells are paired differences
    from the baseline.
    """
    study = study if isinstance(study, Study) else read_study(study)
    manifest, names = study.manifest, checked_labels(labels, study.manifest, study.metric_keys())
    keys = [metrics] if isinstance(metrics, str) else metrics
    shown = [metric_named(study, key) for key in keys] if keys else metrics_of(study, _USUAL)
    if baseline and not differences:
        raise InputError("--baseline is what differences are taken from; add --differences")
    check_names("--policy", chosen := list(dict.fromkeys(policies or manifest.policies)), manifest.policies)
    check_names("--baseline", [baseline := baseline or manifest.baseline], manifest.policies)
    what = "Means over seeds with 95% confidence intervals."
    if differences:
        what = f"Differences from {baseline}, paired by seed, with 95% confidence intervals. * excludes zero."
        if not (chosen := [policy for policy in chosen if policy != baseline]):
            raise InputError(f"there is no policy but {baseline} to take differences of; drop --differences")

    header = [*(names.get(key, parameter_axis(key)) for key in manifest.parameters), "policy"]
    columns = "l" * len(header) + "r" * len(shown)
    header += [names.get(metric.key, metric.label) for metric in shown]
    notes = [provenance(study), caveats(what, study.runs) + definitions(shown, study.scenario)]
    lines = [f"% {' '.join(note.split())}" for note in notes]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", _row([escaped(cell) for cell in header])]
    for point in manifest.points():
        lines.append(r"\midrule")
        for policy in chosen:
            cells = [escaped(value_text(value)) if policy == chosen[0] else "" for value in point.values()]
            runs = study.finished(policy, point) + (study.finished(baseline, point) if differences else [])
            untrusted = any(run.status == "untrusted" for run in runs)
            cells.append(escaped(names.get(policy, policy)) + r"$^\dagger$" * untrusted)
            for key, _, digits in shown:
                found = (
                    study.difference(key, policy, baseline, point)
                    if differences
                    else study.mean(key, policy, point)
                )
                cells.append(_cell(found, digits, differences))
            lines.append(_row(cells))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
