"""The look of every figure, and the kinds of plot that they are made of."""

import io
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cellcache.experiment.report.curves import ByPolicy
from cellcache.experiment.report.looks import styles
from cellcache.experiment.studies.intervals import Estimate, estimate

CREATOR = "cellcache, with Matplotlib"
"""It is in every figure's file, so that ours can be told from a user's."""

_STYLE: dict[Any, Any] = {
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "figure.constrained_layout.hspace": 0.1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "pdf.fonttype": 42,  # Publishers refuse the default Type 3 fonts.
    "svg.hashsalt": "cellcache",
    "savefig.dpi": 300,
    "text.parse_math": False,  # Users' names stay text.
    "text.usetex": False,
}


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    wide: bool
    svg: bytes
    pdf: bytes


@contextmanager
def house_style(font_pt: float = 9) -> Iterator[None]:
    with matplotlib.rc_context(_STYLE | {"font.size": font_pt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def canvas(
    panels: int = 1, height_in: float = 3.1, share_y: bool = False, width_in: float = 4.8
) -> tuple[Figure, list[Axes]]:
    """Several panels fill the page's width, up to four to a row."""
    rows = -(-panels // 4)
    columns = -(-panels // rows)
    figure = Figure(figsize=(width_in if panels == 1 else 9.8, height_in * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, sharey=share_y).flat)
    for spare in grid[panels:]:
        spare.remove()
    return figure, grid[:panels]


def short(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:13]}…{name[-14:]}"


def fitted(text: str, room_in: float) -> str:
    """Broken into lines that fit."""
    letters = max(12, int(room_in * 130 / matplotlib.rcParams["font.size"]))
    return (
        text
        if len(text) <= letters
        else text.replace(" (", "\n(", 1)
        if " (" in text
        else textwrap.fill(text, letters)
    )


def legend(
    figure: Figure, entries: Mapping[str, Mapping[str, Any]], labels: Mapping[str, str] | None = None
) -> None:
    handles = [Line2D([], [], **style) for style in entries.values()]
    texts = [(labels or {}).get(name, short(name)) for name in entries]
    widths_em = [4.6 + 0.56 * len(text) for text in texts]
    room_em = figure.get_figwidth() * 72 / matplotlib.rcParams["font.size"]
    columns = len(texts) if sum(widths_em) <= room_em else max(1, int(room_em / max(widths_em)))
    figure.legend(handles, texts, loc="outside upper center", ncols=columns, columnspacing=1.2)


def line_styles(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    looks = styles(names := list(policies))
    alone = {"linestyle": "-"} if len(names) == 1 else {}
    return {policy: {**looks[policy], "marker": "", **alone} for policy in names}


def put_stamp(figure: Figure, stamp: str) -> None:
    """On the figure itself, so that it says how it was obtained wherever it is pasted."""
    stamp = textwrap.fill(stamp, int(figure.get_figwidth() * 17))
    figure.supxlabel(stamp, x=0.995, ha="right", fontsize=6.5, color="#555555")


def save(figure: Figure, file: io.BytesIO, kind: str) -> None:
    """With no date in it, so that the same figure gives the same bytes."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind, {})
    figure.savefig(file, format=kind, metadata={**undated, "Creator": CREATOR})


def finish(figure: Figure, name: str, caption: str, stamp: str) -> Drawing:
    put_stamp(figure, stamp)
    save(figure, svg := io.BytesIO(), "svg")
    figure.set_layout_engine("none")  # Laying out takes longer than drawing, and once is enough.
    save(figure, pdf := io.BytesIO(), "pdf")
    return Drawing(name, caption, figure.get_figwidth() > 6, svg.getvalue(), pdf.getvalue())


def from_zero(axes: Axes) -> None:
    """The vertical axis takes in zero, and whatever is below it."""
    if axes.dataLim.y0 >= 0:
        axes.update_datalim([(axes.dataLim.x0, 0)], updatex=False)
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
    else:
        axes.axhline(0, color="#555555", linewidth=0.8)


def log_scale(axes: Axes, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 500 * low else (1, 2, 5) if high > 6 * low else range(1, 10)
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def over_events(axes: Axes, curves: ByPolicy, key: str, event_s: float | None = None) -> None:
    """Each policy's mean over seeds, in the band of its confidence interval. With `event_s`, the axis is
    time, and a value stands in the middle of its event."""
    for policy, style in line_styles(curves).items():
        values = defaultdict(list)
        for run in curves[policy]:
            for event, value in run.by_event[key].items():
                values[event].append(value)
        events = range(max(values, default=-1) + 1)
        means, margins = as_arrays([estimate(values[event]) for event in events])
        at = np.array(events) if event_s is None else (np.array(events) + 0.5) * event_s
        axes.plot(at, means, **style)
        axes.fill_between(at, means - margins, means + margins, color=style["color"], alpha=0.15, lw=0)
    axes.set_xlabel("event" if event_s is None else "time (s)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylim(bottom=0)


def bands_note(curves: ByPolicy) -> str:
    """For the caption of `over_events`."""
    if all(len(runs) < 2 for runs in curves.values()):
        return ""
    return " Lines are means over seeds, and bands are 95% confidence intervals."


def as_arrays(estimates: Sequence[Estimate]) -> tuple[Any, Any]:
    """NaN, which is not drawn, stands for what is unknown."""
    return np.array([e.mean for e in estimates], float), np.array([e.margin for e in estimates], float)


def _pooled(curves: ByPolicy, policy: str, key: str) -> Any:
    return np.concatenate([[], *(run.samples_ms[key] for run in curves[policy])])


def cumulative(axes: Axes, curves: ByPolicy, key: str) -> None:
    shares, positive = np.linspace(0, 1, 501), False
    for policy, style in line_styles(curves).items():
        if (samples := _pooled(curves, policy, key)).size:
            axes.plot(np.quantile(samples, shares), shares, **style)
            positive |= samples.max() > 0
    if positive:
        log_scale(axes, "x")
    axes.set(ylim=(0, 1.02), ylabel="share of samples at or below")


def violins(axes: Axes, curves: ByPolicy, key: str) -> None:
    """On a log scale, since a few congested samples are far above the rest."""
    from scipy.ndimage import gaussian_filter1d

    looks = styles(curves)
    for position, policy in enumerate(curves):
        samples = _pooled(curves, policy, key)
        if (samples := samples[samples > 0]).size:
            logs = np.log10(samples)
            edges = np.arange(logs.min() - 0.05, logs.max() + 0.06, 0.008)
            density = gaussian_filter1d(np.histogram(logs, edges)[0].astype(float), 2.5, mode="constant")
            half, at = 0.42 * density / density.max(), 10 ** ((edges[1:] + edges[:-1]) / 2)
            colour = looks[policy]["color"]
            axes.fill_betweenx(at, position - half, position + half, color=colour, alpha=0.55, lw=0.7)
            low, median, high = np.quantile(samples, (0.25, 0.5, 0.75))
            axes.plot([position] * 2, [low, high], color="black", linewidth=3.5, solid_capstyle="butt")
            axes.plot(position, median, "o", color="white", markeredgecolor="black")
    log_scale(axes, "y")
    axes.set_xticks(range(len(curves)), [short(policy) for policy in curves])
    axes.grid(False, axis="x")


def point(axes: Axes, row: float, found: Estimate, **style: Any) -> None:
    if found.mean is not None:
        axes.errorbar(found.mean, row, xerr=found.margin, **{**style, "linestyle": ""}, capsize=2)


def cross(axes: Axes, x: Estimate, y: Estimate, **style: Any) -> None:
    if x.mean is not None and y.mean is not None:
        axes.errorbar(x.mean, y.mean, xerr=x.margin, yerr=y.margin, capsize=2, elinewidth=0.8, **style)


def name_rows(axes: Axes, names: Sequence[str], title: str, labels: Mapping[str, str] | None = None) -> None:
    axes.set_yticks(range(len(names)), [(labels or {}).get(name, short(name)) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), title=title)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(False, axis="y")
