"""The rows of a run's figure that show its state: images, and curves of single numbers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Vector
from daenkit.reports.comparability import observes_the_state
from daenkit.reports.figure import COLOURS, SMOOTHED, InFull, Row, add_legend, literal, new_panels
from daenkit.reports.observed import MARKS, observed_in, stations
from daenkit.reports.panels import usual_range, widened
from daenkit.reports.plot_fields import Fields
from daenkit.reports.state_parts import Part, parts_of, station_at
from daenkit.reports.time_axis import mark_time
from daenkit.results.reader import Result

_TWIN_CYCLES = 400
_MEASURED_CYCLES = 20_000
_MOST_VALUES = 1 << 21
_MOST_STATIONS = 4
_BAND: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.35, "lw": 0}
_SMOOTHED_BAND: dict[str, Any] = _BAND | {"color": SMOOTHED, "alpha": 0.2}


def state_rows(result: Result, repeat: int, most: int) -> list[Row]:
    """Those of the first `most` variables, if the fields were saved."""
    if "analysis_mean" not in result or not result.per_repeat["cycles_done"][repeat]:
        return []
    parts, rows = parts_of(result, most), []
    if images := [part for part in parts if part.size > 1]:
        fields = Fields(result, repeat, images)
        rows.append(Row(fields.height, fields.draw))
    numbers = [part for part in parts if part.size == 1]
    is_real = "truth" not in result or result.grid.geometry
    if numbers or is_real:
        curves = Curves(result, repeat, numbers)
        if is_real and images:
            curves.add_stations()
        rows += [Row(max(2.9, 0.9 + 1.3 * len(curves.parts)), curves.draw)] * bool(curves.parts)
    return rows


class Curves:
    """Single numbers of the state over time, with what was observed of them."""

    def __init__(self, result: Result, repeat: int, parts: list[Part]) -> None:
        self.result, self.repeat, self.parts = result, repeat, parts
        done = int(result.per_repeat["cycles_done"][repeat])
        count = _TWIN_CYCLES if "truth" in result else _MEASURED_CYCLES
        count = min(count, max(20, _MOST_VALUES // result.shape("obs_value")[-1]))
        self.cycles = slice(max(0, done - count), done)
        self.time = result.read("time", self.cycles)
        is_direct = observes_the_state(result)
        self.observed = observed_in(result, repeat, self.cycles) if is_direct else {}

    def add_stations(self) -> None:
        """A few observed points of the fields."""
        drawn = {part.start for part in self.parts}
        indices = [k for k in stations(self.observed, _MOST_STATIONS) if k not in drawn]
        self.parts = [*(station_at(self.result, index) for index in indices), *self.parts]

    def draw(self, figure: SubFigure) -> None:
        ratios = [1.6 if "truth" in self.result else 2.4, 1]
        rows = new_panels(figure, len(self.parts), 2, sharex="col", width_ratios=ratios)
        for part, (state, error) in zip(self.parts, rows, strict=True):
            self._draw_part(part, state, error)
        add_legend(figure, rows.flat, "upper")
        remark = f"the last {len(self.time)} cycles" * (self.cycles.start > 0)
        for bottom in rows[-1]:
            mark_time(bottom, self.result, remark)
        for axes in rows.flat:
            axes.yaxis.set_major_formatter(InFull())

    def _draw_part(self, part: Part, state: Axes, error: Axes) -> None:
        result, time, period = self.result, self.time, part.variable.period
        has_truth = "truth" in result
        names = ("analysis_mean", "analysis_variance", "truth" if has_truth else "forecast_mean")
        index = (self.repeat, self.cycles, part.start)
        estimate, variance, other = (result.read(name, index) for name in names)
        band = 2 * np.sqrt(np.abs(variance))
        if has_truth:
            state.plot(*_broken(time, other, period), color="k", lw=1.6, label="truth")
        when, line = _broken(time, estimate, period)
        state.plot(when, line, color=COLOURS[5 if has_truth else 0], lw=1, label="estimate")
        reach = np.interp(when, time, band)
        state.fill_between(when, line - reach, line + reach, **_BAND)
        state.set_ylabel(literal(part.label), size=_label_size(part.label))
        error.fill_between(time, -band, band, label="2 standard deviations", **_BAND)
        name = "estimate less truth" if has_truth else "analysis less forecast"
        error.plot(time, part.less(estimate, other), color=COLOURS[3], lw=0.8, label=name)
        if "smoothed_mean" in result:
            self._draw_smoothed(part, state, error, other if has_truth else None)
        if result.status[self.repeat] == "blew_up":
            low, high = usual_range(other)
            state.set_ylim(widened((low, high)))
            error.set_ylim(low - high, high - low)
        self._draw_observed(part, state)

    def _draw_smoothed(self, part: Part, state: Axes, error: Axes, truth: Vector | None) -> None:
        index = (self.repeat, self.cycles, part.start)
        mean, variance = (self.result.read(f"smoothed_{k}", index) for k in ("mean", "variance"))
        when, line = _broken(self.time, mean, part.variable.period)
        reach = np.interp(when, self.time, 2 * np.sqrt(np.abs(variance)))
        state.plot(when, line, color=SMOOTHED, lw=1.1, label="smoothed")
        state.fill_between(when, line - reach, line + reach, **_SMOOTHED_BAND)
        if truth is not None:
            error.plot(self.time, part.less(mean, truth), color=SMOOTHED, lw=0.8)

    def _draw_observed(self, part: Part, axes: Axes) -> None:
        look: dict[str, Any]
        period, origin = part.variable.period, part.variable.min or 0
        for kind, each in self.observed.items():
            here = each.indices == part.start
            time, values = self.time[each.cycles[here]], each.values[here]
            values = origin + (values - origin) % period if period else values
            if kind == "rejected":
                # A spike would flatten all else, and so is put on the edge.
                limits = widened(axes.get_ylim())
                for side, edge, marker in zip((-1, 1), (0, 1), "v^", strict=True):
                    if (is_off := side * (values - limits[edge]) > 0).any():
                        look = MARKS[kind] | {"marker": marker, "label": "rejected, off the scale"}
                        look |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "ms": 4}
                        axes.plot(time[is_off], np.full(is_off.sum(), edge), ls="", **look)
                    time, values = time[~is_off], values[~is_off]
            if len(values):
                is_on_black = kind == "obs" and "truth" in self.result
                look = MARKS[kind] | ({"color": COLOURS[1]} if is_on_black else {})
                axes.plot(time, values, ls="", **look)


def _label_size(label: str) -> float:
    """The largest type in which its longest line fits beside one panel."""
    return float(np.clip(125 / max(map(len, label.split("\n"))), 6, 10))


def _broken(time: Vector, values: Vector, period: float | None) -> tuple[Vector, Vector]:
    """A line with a gap wherever an angle leaves its range at one end, and enters at the other."""
    gaps = 1 + np.flatnonzero(np.abs(np.diff(values)) > (period or np.inf) / 2)
    return np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan)
