"""The charts of a comparison: error against cost, and error through time."""

import math
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from daenkit.reports.comparison import Comparison
from daenkit.reports.figure import (
    COLOURS,
    MARKERS,
    RING,
    literal,
    new_figure,
    plain_ticks,
    scale_errors,
    score_name,
)
from daenkit.reports.standings import Standing


def cost_chart(comparison: Comparison) -> Figure:
    """Each method's score with its interval, against its model runs and against its time."""
    rows = [row for row in comparison.standings if math.isfinite(row.figures["score"])]
    figure, (runs, times) = new_figure(1, 2, (10.5, max(4.4, 0.2 * len(rows))), sharey=True)
    for axes, cost in ((runs, "model_runs_per_cycle"), (times, "ms_per_cycle")):
        for number, row in enumerate(rows):
            score, x = row.figures["score"], row.figures[cost]
            bar = np.nan_to_num(row.figures["score_high"] - score)
            look = {"marker": _marker(number), "color": _colour(number), "ms": 6, "lw": 1}
            axes.errorbar(x, score, bar, ls="", label=_label(row), **look)
            if row.faults["diverged"] or row.faults["blew_up"]:
                axes.plot(x, score, **RING | {"ms": 13})
        _draw_front(axes, rows, cost)
    scale_errors(
        runs, np.array([end for row in rows for end in _extent(row)]), _ceiling(comparison)
    )
    most = max([row.figures["model_runs_per_cycle"] for row in rows], default=1)
    runs.set_xscale("symlog", linthresh=1, linscale=0.4)
    ticks = [0, *(k * 10**n for n in range(7) for k in (1, 3) if k * 10**n <= 1.5 * most + 1)]
    runs.set(xlim=(-0.3, 1.5 * most + 1), xticks=ticks, xlabel="model runs a cycle")
    runs.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    results = [row.finalist.result for row in rows]
    runs.set_ylabel(score_name(comparison.design.score, results))
    times.set(xscale="log", xlabel="milliseconds a cycle")
    plain_ticks(times.xaxis)
    handles, labels = runs.get_legend_handles_labels()
    if any(row.faults["diverged"] or row.faults["blew_up"] for row in rows):
        handles, labels = [*handles, *runs.plot([], [], **RING)], [*labels, "diverged or blew up"]
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=8)
    return figure


def spin_up_chart(comparison: Comparison) -> Figure:
    """Each method's running error, as the median over the twins."""
    design, rows = comparison.design, comparison.standings
    figure, axes = new_figure(size=(10.5, max(4.0, 0.2 * len(rows))))
    _, first, end = design.steady[0]
    width, shown = max(end // 40, 1), []
    for number, row in enumerate(rows):
        with warnings.catch_warnings(action="ignore"):  # Some cycles have no value at all.
            values = np.nanmedian(row.error.running(width), axis=0)
        look = {"marker": _marker(number), "color": _colour(number), "ms": 4, "lw": 1}
        cycles = np.arange(len(values)) + (width + 1) / 2
        axes.plot(cycles, values, markevery=max(end // 10, 1), label=_label(row), **look)
        shown.append(values)
    axes.axvspan(first + 0.5, end + 0.5, color="0.93", zorder=0, label="scored")
    scale_errors(axes, np.concatenate(shown), 1e3 * np.nanmedian(np.concatenate(shown)))
    results = [row.finalist.result for row in rows]
    axes.set(xlim=(0, end + 0.5), xlabel="cycle", ylabel=score_name(design.error, results))
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    return figure


def _draw_front(axes: Axes, rows: list[Standing], cost: str) -> None:
    """The best score that each cost can buy."""
    front: list[Standing] = []
    for row in rows:
        if not front or row.figures[cost] < front[-1].figures[cost]:
            front.append(row)
    costs, scores = ([row.figures[name] for row in front[::-1]] for name in (cost, "score"))
    axes.step(costs, scores, where="post", color="0.75", lw=1, zorder=0)


def _extent(row: Standing) -> tuple[float, ...]:
    """Its interval, but no more of it than would flatten the other methods."""
    score, low, high = (row.figures[name] for name in ("score", "score_low", "score_high"))
    return score, max(low, score - abs(score) / 2), min(high, score + abs(score))


def _ceiling(comparison: Comparison) -> float:
    """A method that is on its way to blowing up would flatten all others."""
    size = abs(comparison.standings[0].figures["score"])
    # A logarithm may be near 0 by chance of the units.
    return 1e3 * (max(size, 1.0) if comparison.design.score == "log_likelihood" else size)


def _label(row: Standing) -> str:
    return literal(f"{row.place}. {row.label}")


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _marker(number: int) -> str:
    return MARKERS[(number + 3 * (number // len(COLOURS))) % len(MARKERS)]
