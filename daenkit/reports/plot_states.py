"""The rows of a run's figure that show its state: images, and curves of single numbers."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Vector
from daenkit.reports.figure import COLOURS, Row, literal, new_panels
from daenkit.reports.plot_fields import Fields, usual_range, widened
from daenkit.reports.state_parts import Part, parts_of
from daenkit.results.reader import Result

_CURVE_CYCLES = 400


def state_rows(result: Result, repeat: int, most: int) -> list[Row]:
    """Those of the first `most` variables, if the fields were saved."""
    if "analysis_mean" not in result or not result.per_repeat["cycles_done"][repeat]:
        return []
    parts, rows = parts_of(result, most), []
    if images := [part for part in parts if part.size > 1]:
        fields = Fields(result, repeat, images)
        rows.append(Row(fields.height, fields.draw))
    if numbers := [part for part in parts if part.size == 1]:
        draw = functools.partial(_draw_curves, result, repeat, numbers)
        rows.append(Row(0.8 + 1.2 * len(numbers), draw))
    return rows


def _draw_curves(result: Result, repeat: int, parts: list[Part], figure: SubFigure) -> None:
    done = int(result.per_repeat["cycles_done"][repeat])
    cycles = slice(max(0, done - _CURVE_CYCLES), done)
    time, has_truth = result.read("time", cycles), "truth" in result
    places, values = (result.read(name, (repeat, cycles)) for name in ("obs_index", "obs_value"))
    direct = result.settings.get("obs.operator", "identity") == "identity"
    names = ("analysis_mean", "analysis_variance", "truth" if has_truth else "forecast_mean")
    rows = new_panels(figure, len(parts), 2, sharex=True, width_ratios=[1.6, 1])
    for part, (state, error) in zip(parts, rows, strict=True):
        estimate, variance, other = (result.read(n, (repeat, cycles, part.start)) for n in names)
        period, origin = part.variable.period, part.variable.min or 0
        if has_truth:
            state.plot(*_broken(time, other, period), color="k", lw=1.6, label="truth")
        state.plot(*_broken(time, estimate, period), color=COLOURS[5], lw=1, label="estimate")
        at, which = np.nonzero((places == part.start) & direct)
        observed = origin + (values[at, which] - origin) % period if period else values[at, which]
        state.plot(time[at], observed, ".", color=COLOURS[1], ms=2, label="observed")
        state.set_ylabel(literal(part.label), size=10 if len(part.name) < 13 else 7)
        band = 2 * np.sqrt(np.abs(variance))
        shade: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.35, "lw": 0}
        error.fill_between(time, -band, band, label="2 standard deviations", **shade)
        name = "estimate less truth" if has_truth else "analysis less forecast"
        error.plot(time, part.less(estimate, other), color=COLOURS[0], lw=0.8, label=name)
        if result.status[repeat] == "blew_up":
            low, high = usual_range(other)
            state.set_ylim(widened((low, high)))
            error.set_ylim(low - high, high - low)
    for top, bottom in zip(rows[0], rows[-1], strict=True):
        top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=8)
        bottom.set_xlabel("time" + f" (the last {_CURVE_CYCLES} cycles)" * (cycles.start > 0))


def _broken(time: Vector, values: Vector, period: float | None) -> tuple[Vector, Vector]:
    """A line with a gap wherever an angle leaves its range at one end, and enters at the other."""
    gaps = 1 + np.flatnonzero(np.abs(np.diff(values)) > (period or np.inf) / 2)
    return np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan)
