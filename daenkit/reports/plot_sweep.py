"""The figure of a sweep: a score against the swept key, as a heat map, and against its cost."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from daenkit.base.errors import InputError, did_you_mean
from daenkit.reports.comparability import warn_of_unlike
from daenkit.reports.figure import (
    COLOURS,
    LOST,
    MARKERS,
    RING,
    literal,
    new_figure,
    plain_ticks,
    scale_errors,
    score_name,
)
from daenkit.reports.plot_heat_map import colour_scale, draw_heat_map, suits_heat_map
from daenkit.reports.replicates import Pool, ceiling_of, default_score
from daenkit.reports.sweep_layout import Layout, Series, lay_out
from daenkit.reports.swept_keys import OPTIONS, Values, Variation, brief, is_number, label
from daenkit.results.reader import Result

_COSTS = {"model_runs": "model runs a repeat", "seconds": "seconds a repeat"}
_MOST_ROWS = 4
_MOST_LABELS = 10


def sweep_figure(
    results: Sequence[Result],
    x: str | None = None,
    best: Sequence[str] = (),
    score: str | None = None,
    cost: str | None = None,
) -> Figure:
    """Seeds are pooled. `best` names keys of which each point shows only the best."""
    score = _checked_score(results, score)
    warn_of_unlike(results, [score])
    layout = lay_out(Variation(results, [*best, *filter(None, [x])]), score, x, best)
    groups = layout.variation.groups(layout.panels)
    panels = [(values, layout.series(group)) for values, group in groups]
    if len(panels) <= _MOST_ROWS:
        figure = _rows(layout, panels, cost)
    else:
        figure = _tiles(layout, panels, cost)
    _add_legend(figure, panels)
    shared = {
        key: values[0]
        for key in (*OPTIONS[:3], "K", "r", "N_ens", "beta")
        if len(values := layout.variation.values(key)) == 1
    }
    tuned = f"; best over {', '.join(layout.best)}" * bool(layout.best)
    figure.suptitle(literal(label(shared) + tuned), size=11)
    return figure


def _checked_score(results: Sequence[Result], score: str | None) -> str:
    known = sorted({n[5:] for result in results for n in result.per_repeat if n[:5] == "mean_"})
    if score is None:
        return default_score(results)
    if score not in known:
        raise InputError(f"--score {score}: these results have no such score.{_hint(score, known)}")
    return score


def _hint(score: str, known: list[str]) -> str:
    kind, _, name = score.partition(".")
    names = [each.partition(".")[2] for each in known if each.startswith("spread.")]
    if name and name not in names:
        return f" Their variables are {', '.join(names)}." if names else " They name no variables."
    choices = [each for each in known if each.partition(".")[2] == name]
    kinds = [each.partition(".")[0] for each in choices]
    hint = " They have no truth." if kind == "rmse" else did_you_mean(kind, kinds)
    return f"{hint} Choose from {', '.join(choices)}."


def _default_cost(pools: Sequence[Pool]) -> str:
    """Model runs do not depend on the machine, but tell nothing if all are alike."""
    runs = [cost for pool in pools if (cost := pool.average("model_runs")) >= 0]
    return "model_runs" if runs and max(runs) > 1.2 * min(runs) > 0 else "seconds"


def _rows(layout: Layout, panels: list[tuple[Values, Series]], cost: str | None) -> Figure:
    columns = 2 + suits_heat_map(layout)
    size = (4.3 * columns, 3.3 * len(panels) + 0.9)
    figure, rows = new_figure(len(panels), columns, size, squeeze=False)
    for row, (values, series) in zip(rows, panels, strict=True):
        _draw_lines(row[0], layout, series)
        if columns == 3:
            # The scores of different models are in different units.
            alike = [each for its, each in panels if its.get("model") == values.get("model")]
            draw_heat_map(row[1], layout, series, colour_scale(alike, layout.score))
        _draw_costs(row[-1], layout, [series], cost)
        row[0].set_title(literal(label(values)), size=10)
    return figure


def _tiles(layout: Layout, panels: list[tuple[Values, Series]], cost: str | None) -> Figure:
    columns = 3 if len(panels) < 9 else 4
    rows = math.ceil((len(panels) + 1) / columns)
    figure, grid = new_figure(rows, columns, (3.6 * columns, 2.8 * rows + 0.9))
    tiles = list(grid.flat)
    for axes, (values, series) in zip(tiles, panels, strict=False):
        _draw_lines(axes, layout, series)
        axes.set_title(literal(label(values)), size=10)
    _draw_costs(tiles[len(panels)], layout, [series for _, series in panels], cost)
    tiles[len(panels)].set_title("all panels", size=10)
    for axes in tiles[len(panels) + 1 :]:
        axes.remove()
    return figure


def _style(number: int, count: int) -> dict[str, Any]:
    # Vermilion is kept for what is lost.
    palette = [colour for colour in COLOURS if colour != LOST]
    ramp = matplotlib.colormaps["viridis"](0.92 * number / max(count - 1, 1))
    colour = palette[number] if count <= len(palette) else ramp
    return {"color": colour, "marker": MARKERS[number % len(MARKERS)], "ms": 4.5, "lw": 1.3}


def _draw_lines(axes: Axes, layout: Layout, series: Series) -> None:
    values = layout.variation.values(layout.x)
    numeric = all(map(is_number, values))
    places = dict(zip(values, values if numeric else range(len(values)), strict=True))
    joined = sum(map(is_number, values)) > 1
    marks = []
    for number, (_, points) in enumerate(series):
        style = _style(number, len(series))
        shift = 0 if joined else 0.5 * ((number + 0.5) / len(series) - 0.5)
        line = [(place + shift, points[x]) for x, place in places.items() if x in points]
        _draw_points(axes, line, layout.score, style | {"ls": "-" if joined else ""})
        marks += [(place, pool, style) for place, pool in line]
        if ... in points:
            # It has no such key, as enkf has no r, and so holds at every x.
            ends = [(places[x], points[...]) for x in (values[0], values[-1])]
            _draw_points(axes, ends, layout.score, style | {"ls": "--"})
            marks += [(place, pool, style) for place, pool in ends]
    if numeric:
        _scale_numbers(axes, values)
    else:
        names = [literal(brief(value)) for value in values]
        slant = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 30 else {}
        axes.set_xticks(range(len(names)), names, **slant)  # type: ignore[arg-type]
        axes.set_xlim(-0.5, len(names) - 0.5)
    along = f" (and with it {', '.join(layout.along)})" * bool(layout.along)
    axes.set_xlabel(literal(layout.x + along))
    _finish(axes, layout.score, marks)


def _draw_costs(axes: Axes, layout: Layout, panels: list[Series], cost: str | None) -> None:
    every = [point for series in panels for _, points in series for point in points.items()]
    cost = cost or _default_cost([pool for _, pool in every])
    marks = []
    for series in panels:
        for number, (_, points) in enumerate(series):
            style = _style(number, len(series))
            known = [(c, pool) for pool in points.values() if (c := pool.average(cost)) >= 0]
            _draw_points(axes, known, layout.score, style | {"ls": ""})
            marks += [(place, pool, style) for place, pool in known]
    costs = [place for place, _, _ in marks]
    if costs and 0 < 8 * min(costs) <= max(costs):
        axes.set_xscale("log")
        plain_ticks(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(_COSTS[cost])
    _finish(axes, layout.score, marks)
    for x, pool in every if len(every) <= _MOST_LABELS else ():
        place = (pool.average(cost), pool.mean(layout.score))
        if np.isfinite(place).all() and x is not ...:
            text = literal(brief(x))
            axes.annotate(text, place, (6, 4), textcoords="offset points", size=7, color="0.3")


def _draw_points(
    axes: Axes, points: list[tuple[float, Pool]], score: str, style: dict[str, Any]
) -> None:
    means = [pool.mean(score) for _, pool in points]
    errors = [pool.standard_error(score) for _, pool in points]
    # Anything this large is off the scale anyway, and would overflow on the way to the page.
    y, bars = (np.where(np.abs(v) < 1e100, v, np.nan) for v in (np.array(means), np.array(errors)))
    axes.errorbar([x for x, _ in points], y, bars, capsize=2, elinewidth=0.8, **style)


def _finish(axes: Axes, score: str, marks: list[tuple[float, Pool, dict[str, Any]]]) -> None:
    """Scale the score's axis, and mark each point that lost a repeat."""
    pools = [pool for _, pool, _ in marks]
    means = np.array([pool.mean(score) for pool in pools])
    errors = np.nan_to_num([pool.standard_error(score) for pool in pools])
    ceiling = ceiling_of(pools, score)
    # A bar that reaches to zero would stretch a logarithmic axis without end.
    lower = np.where(means > 0, np.maximum(means - errors, means / 2), means - errors)
    scale_errors(axes, np.concatenate([means, means + errors, lower]), ceiling)
    axes.set_ylabel(score_name(score, [result for pool in pools for result in pool.results]))
    top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "ls": ""}
    for (x, pool, style), mean in zip(marks, means, strict=True):
        if mean <= ceiling:
            if pool.lost:
                axes.plot(x, mean, **RING)
        elif pool.lost:
            axes.plot(x, 1, marker="x", ms=7, mew=1.6, color=style["color"], **top)


def _scale_numbers(axes: Axes, values: list[Any]) -> None:
    positive = [value for value in values if value > 0]
    gaps = np.diff(values)
    wide = len(positive) > 2 and positive[-1] >= 8 * positive[0] and max(gaps) > 3 * min(gaps)
    if wide and values[0] > 0:
        axes.set_xscale("log")
    elif wide and values[0] == 0:
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.6)
    places = axes.xaxis.get_transform().transform(np.array(values, dtype=float))
    span = places[-1] - places[0]
    if len(values) <= 8 and np.all(np.diff(places) > span / 14):
        axes.set_xticks(values, [f"{value:.6g}" for value in values])
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    elif axes.get_xscale() == "log":
        plain_ticks(axes.xaxis)
    limits = places[[0, -1]] + np.array([-1, 1]) * (0.05 * span or 1)
    axes.set_xlim(*axes.xaxis.get_transform().inverted().transform(limits))


def _add_legend(figure: Figure, panels: list[tuple[Values, Series]]) -> None:
    lines = [values for values, _ in panels[0][1]]
    handles = [
        Line2D([], [], label=literal(label(values)), **_style(number, len(lines)))
        for number, values in enumerate(lines)
        if values
    ]
    markers = {line.get_marker() for axes in figure.axes for line in axes.lines}
    pools = [pool for _, series in panels for _, points in series for pool in points.values()]
    if any(pool.lost for pool in pools):
        star = any(text.get_text().endswith("*") for axes in figure.axes for text in axes.texts)
        name = "(*) " * star + "a repeat is not ok"
        handles.append(Line2D([], [], label=name, **RING))  # type: ignore[arg-type]
    if "x" in markers:
        handles.append(
            Line2D([], [], marker="x", color="0.3", ls="", label="blew up, or off the scale")
        )
    if handles:
        inches = [0.7 + 0.068 * len(str(handle.get_label())) for handle in handles]
        width = figure.get_figwidth()
        columns = len(handles) if sum(inches) < width else max(1, int(width / max(inches)))
        figure.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
        figure.set_figheight(figure.get_figheight() + 0.2 * (math.ceil(len(handles) / columns) - 1))
