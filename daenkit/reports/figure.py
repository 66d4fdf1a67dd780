"""The look that all figures share. No display and no global pyplot state is involved."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, NullFormatter

from daenkit.base.arrays import Vector
from daenkit.reports.by_variable import variables_among
from daenkit.reports.comparability import POOLED_WITH_UNITS, observes_the_state
from daenkit.results.reader import Result

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MARKERS = "osD^vPX*"
LOST = COLOURS[1]
"""The colour that marks divergence and blow-ups."""
SMOOTHED = "#882255"
RING: dict[str, Any] = {"marker": "o", "ms": 10, "mfc": "none", "mec": LOST, "mew": 1.1, "ls": ""}
"""The mark round a point that lost a repeat."""
_MOST_TILES = 4
_SCORE_NAMES = {
    "rmse": "RMSE",
    "rmse_smoothed": "smoothed RMSE",
    "crps": "CRPS",
    "crps_fair": "fair CRPS",
    "innovation_rms": "innovation RMS",
    "withheld_rms": "withheld RMS",
    "log_likelihood": "log-likelihood a cycle",
}


class Row(NamedTuple):
    """A part of a figure that takes its whole width, and `height` inches."""

    height: float
    draw: Callable[[SubFigure], None]


class Sheet(Figure):
    """A figure that a notebook shows, whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        with np.errstate(all="ignore"):  # A run that blew up holds numbers that overflow.
            self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


class InFull(Formatter):
    """Ticks without an offset or a common factor, which would stand where the title is."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval() if self.axis else (0, 0)
        is_zero = abs(x) < 1e-9 * abs(high - low)  # But for rounding.
        return self.fix_minus(f"{0 if is_zero else x:.8g}")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2), **options: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches and its axes, as `Figure.subplots` returns them."""
    figure = Sheet(figsize=size, layout="constrained")
    return figure, new_panels(figure, rows, columns, **{"squeeze": True} | options)


def new_panels(figure: FigureBase, rows: int, columns: int, **options: Any) -> Any:
    """Axes (row, column) that fill a figure or a part of one."""
    options.setdefault("squeeze", False)
    axes = figure.subplots(rows, columns, **options)
    for each in np.ravel(axes):
        each.set_prop_cycle(cycler(color=COLOURS))
        each.spines[["top", "right"]].set_visible(False)
    return axes


def new_tiles(figure: FigureBase, count: int) -> list[Axes]:
    """`count` axes, in rows of up to four."""
    rows = math.ceil(count / _MOST_TILES)
    columns = math.ceil(count / rows)
    tiles = list(new_panels(figure, rows, columns).flat)
    for axes in tiles:
        axes.locator_params(axis="x", nbins=10 // columns + 1)
        axes.yaxis.set_major_formatter(InFull())
    for spare in tiles[count:]:
        spare.remove()
    return tiles[:count]


def add_legend(figure: FigureBase, panels: Iterable[Axes], side: str) -> None:
    """One legend for all `panels`, on the `upper` or the `lower` side of a part of a figure."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        look: dict[str, Any] = {"ncols": 8, "frameon": False, "fontsize": 8, "columnspacing": 1.2}
        look["loc"] = f"outside {side} center"
        figure.legend(list(entries.values()), list(entries), **look)


def tiles_height(count: int) -> float:
    return 2.1 * math.ceil(count / _MOST_TILES)


def scale_errors(axes: Axes, values: Vector, ceiling: float) -> None:
    """Fit the y axis to the `values` up to `ceiling`, in logarithms if they span a decade."""
    shown = values[np.abs(values) <= min(1e100, ceiling or np.inf)]
    if not len(shown):
        axes.set(ylim=(0, 1), yticks=[])
        return
    low, high, positive = shown.min(), shown.max(), shown[shown > 0]
    if low >= 0 and len(positive) and high > 10 * positive.min():
        # Rounding leaves a spread of 1e-16 where there is none.
        low = max(positive.min(), 1e-7 * high)
        margin = (high / low) ** 0.06
        axes.set_ylim(low / margin, high * margin)
        axes.set_yscale("log")
        plain_ticks(axes.yaxis)
    else:
        margin = 0.07 * (high - low) or 0.1 * abs(high) or 1
        axes.set_ylim(low - margin, high + margin)


def plain_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 0.2, 0.5 and not in powers of ten."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def score_name(score: str, results: Sequence[Result] = ()) -> str:
    """The label of a score, with the units that it has in `results`."""
    kind, _, name = score.partition(".")
    text, variables = (
        _SCORE_NAMES.get(kind, kind) + f" of {name}" * bool(name),
        variables_among(results),
    )
    if kind not in POOLED_WITH_UNITS or kind == "relative_error":
        return literal(text)
    if name:
        return literal(variables[name].with_units(text) if name in variables else text)
    scaled = [any(v.declared for v in result.model_variables) for result in results]
    if any(scaled):
        return literal(text + (" [scaled]" if all(scaled) else " [some scaled]"))
    kinds = [result.model_variables for result in results]
    if all(kinds) and len({variable.units for kind in kinds for variable in kind}) == 1:
        is_alike = kind.startswith(("rmse", "crps", "spread")) or all(
            map(observes_the_state, results)
        )
        return literal(kinds[0][0].with_units(text) if is_alike else text)
    return literal(text)


def literal(text: str) -> str:
    """`text` as Matplotlib must be given it, lest a dollar sign start a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: Path) -> Path:
    """Write `figure` in the format that the suffix names, with fonts that journals accept."""
    with (
        matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "daenkit"}),
        np.errstate(all="ignore"),
    ):
        figure.savefig(path, dpi=160)
    return path
