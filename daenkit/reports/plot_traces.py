"""Scores over time: those of the whole state, and those of each variable."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Vector
from daenkit.reports.figure import (
    COLOURS,
    LOST,
    SMOOTHED,
    Row,
    literal,
    new_tiles,
    scale_errors,
    score_name,
    tiles_height,
)
from daenkit.reports.time_axis import mark_time
from daenkit.results.reader import Result

MOST_POINTS = 1000
"""A longer trace is drawn as means over blocks of cycles."""
MOST_OTHER_REPEATS = 9
_NUMBERS_A_READ = 1 << 20


def block_means(result: Result, name: str, *index: int) -> Vector:
    """A trace in at most MOST_POINTS equal blocks, each the mean of the values that it has.

    `index` is the repeat, and the number of the variable or parameter, as far as `name` has those.
    """
    cycles = _reached(result)
    block = math.ceil(cycles / MOST_POINTS)
    step = block * max(1, _NUMBERS_A_READ // block)
    means = []
    for start in range(0, cycles, step):
        values = result.read(
            name, (*index[:1], slice(start, min(start + step, cycles)), *index[1:])
        )
        starts, known = np.arange(0, len(values), block), np.isfinite(values)
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(np.where(known, values, 0), starts)
            means.append(sums / np.add.reduceat(known, starts, dtype=int))
    return np.concatenate(means)


def _reached(result: Result) -> int:
    """The cycles up to and with the last blow-up, if no repeat got to the end."""
    return min(int(result.per_repeat["cycles_done"].max()) + 1, result.shape("time")[0])


def mark_blocks(axes: Axes, result: Result) -> None:
    """Label the axis of time under some `block_means`."""
    block = math.ceil(_reached(result) / MOST_POINTS)
    mark_time(axes, result, f"means over {block} cycles" * (block > 1))


def variable_rows(result: Result, repeat: int, most: int) -> list[Row]:
    """The traces of each of the first `most` declared variables."""
    variables = [variable for variable in result.model_variables if variable.declared][:most]

    def draw(figure: SubFigure) -> None:
        for k, axes in enumerate(new_tiles(figure, len(variables))):
            draw_traces(axes, result, repeat, k)
            axes.set_title(literal(variables[k].with_units(variables[k].name)), size=10)

    return [Row(tiles_height(len(variables)), draw)] if variables else []


def draw_traces(axes: Axes, result: Result, repeat: int, *variable: int) -> None:
    """The error and the spread: of the whole state, or of the `variable` with that number."""

    def trace(name: str, repeat: int) -> Vector:
        return block_means(result, "variable_" * len(variable) + name, repeat, *variable)

    time, cycles = block_means(result, "time"), _reached(result)
    score = "rmse" if "rmse" in result else "innovation_rms"
    name = score_name(score)
    traces = [(score, name, COLOURS[0], "-"), ("spread", "spread", COLOURS[4], "-")]
    if "withheld_rms" in result and not variable:
        traces.append(("withheld_rms", score_name("withheld_rms"), COLOURS[2], "-"))
    if "rmse_smoothed" in result:
        traces.append(("rmse_smoothed", score_name("rmse_smoothed"), SMOOTHED, "-"))
    if "rmse" in result:
        traces.append(("rmse_reference", str(result.attributes["reference"]), "0.35", ":"))
    others = [other for other in range(len(result.status)) if other != repeat]
    for number, other in enumerate(others[:MOST_OTHER_REPEATS]):
        legend = "other repeats" if number == 0 else None
        draw_line(axes, time, trace(score, other), color="0.78", lw=0.6, label=legend)
    drawn = [trace(each, repeat) for each, *_ in traces]
    for values, (_, legend, colour, style) in zip(drawn, traces, strict=True):
        draw_line(axes, time, values, color=colour, ls=style, lw=1.1, label=literal(legend))
    # A blow-up passes through 1e300 on its way, which would flatten all before it.
    usual = max((np.nanmedian(v) for v in drawn if np.isfinite(v).any()), default=math.nan)
    scale_errors(axes, np.concatenate([line.get_ydata() for line in axes.lines]), 1e3 * usual)
    start, end = (float(result.read("time", cycle)) for cycle in (0, cycles - 1))
    if burn_in := result.config["burn_in"]:
        axes.axvspan(
            start,
            float(result.read("time", min(burn_in, cycles - 1))),
            color="0.94",
            zorder=0,
            label="burn-in",
        )
    blown = [k for k, status in enumerate(result.status) if status == "blew_up"]
    for number, cycle in enumerate(np.unique(result.per_repeat["cycles_done"][blown])[:20]):
        when = float(result.read("time", int(cycle)))
        axes.axvline(when, color=LOST, ls="--", lw=1, label="blow-up" if number == 0 else None)
    if end > start:
        axes.set_xlim(start - 0.01 * (end - start), end + 0.01 * (end - start))
    if variable and "rmse" not in result and not np.isfinite(drawn[0]).any():
        name = "spread (not observed)"
    axes.set_ylabel(name if variable else score_name(score, [result]))
    mark_blocks(axes, result)


def draw_line(axes: Axes, time: Vector, values: Vector, **style: object) -> None:
    """Joins across cycles without observations, which would else leave nothing to see."""
    known = np.isfinite(values)
    marker = "." if known.sum() < 30 else ""
    axes.plot(time[known], values[known], marker=marker, **style)  # type: ignore[arg-type]
