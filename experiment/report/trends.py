"""A sweep's means against the values of one parameter."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cellcache.experiment.report.looks import styles
from cellcache.experiment.report.plotting import as_arrays, from_zero, log_scale, short
from cellcache.experiment.studies.intervals import Estimate
from cellcache.experiment.studies.layout import value_text

_UPRIGHT_LETTERS = 20  # In all of a panel's labels. More would run into each other.


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def trend_styles(policies: Sequence[str], values: Sequence[Any]) -> dict[str, dict[str, Any]]:
    """Nothing lies between two names, so no line joins them."""
    unjoined = {} if _are_numbers(values) else {"linestyle": ""}
    return {policy: look | unjoined for policy, look in styles(policies).items()}


def _name_ticks(axes: Axes, values: Sequence[Any]) -> None:
    labels = [value_text(value) for value in values]
    names = [PurePath(label).name if label.endswith(".py") else label for label in labels]
    labels = [short(label) for label in (names if len(set(names)) == len(names) else labels)]
    crowded = len(labels) * max(map(len, labels)) > _UPRIGHT_LETTERS
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(labels)), labels, **slant)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.grid(False, axis="x")


def trends(
    axes: Axes,
    values: Sequence[Any],
    estimates: Mapping[str, Sequence[Estimate]],
    looks: Mapping[str, Mapping[str, Any]],
    log: bool = False,
) -> None:
    """A curve for each policy, over a parameter's values. `looks` come from `trend_styles`."""
    numeric = _are_numbers(values)
    places = np.array(values if numeric else range(len(values)), float)
    order = np.argsort(places)
    spread = np.sort(np.log(places) if log else places)
    if numeric:
        step = min(0.012 * np.ptp(spread), 0.2 * np.diff(spread).min(initial=np.inf) / len(estimates))
    else:
        step = 0.5 / len(estimates)
    for number, (policy, found) in enumerate(estimates.items()):
        means, margins = as_arrays(found)
        aside = step * (number - (len(estimates) - 1) / 2)  # Or one interval would hide another.
        at = places * np.exp(aside) if log else places + aside
        axes.errorbar(
            at[order], means[order], yerr=margins[order], capsize=2, elinewidth=0.8, **looks[policy]
        )
    if log:
        log_scale(axes, "x")
    if not numeric:
        _name_ticks(axes, values)
    elif len(values) == 1 or np.diff(spread).min() > np.ptp(spread) / 8:
        axes.set_xticks(places, [value_text(value) for value in values])
    from_zero(axes)
