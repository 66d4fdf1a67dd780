"""Truth beside estimate and error: over space and time, or as maps.

Only what is drawn is read, so the size of a file does not matter.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Array
from daenkit.reports.figure import InFull, add_legend, literal, new_panels
from daenkit.reports.map_frames import Colours, MapFrame, frame_of
from daenkit.reports.observed import MARKS, observed_in
from daenkit.reports.rulers import Ruler, counting, edges_of, ruler_along, thinned
from daenkit.reports.state_parts import Part
from daenkit.reports.time_axis import mark_time, time_text
from daenkit.results.places import at_points, point_numbers
from daenkit.results.reader import Result

_MOST_DOTS = 400
"""Of one kind. More would hide the map."""
_ASPECTS = 0.4, 1.4
_LAND = "0.8"


class Panel(NamedTuple):
    title: str
    values: Array
    """Of one row, or of several along the first axis."""
    colours: Colours


class Fields:
    """Some `parts` of the state of one repeat, a row each, up to its last finished cycle."""

    def __init__(self, result: Result, repeat: int, parts: list[Part]) -> None:
        self.result, self.repeat, self.parts = result, repeat, parts
        self.cycles = int(result.per_repeat["cycles_done"][repeat])
        self._map = frame_of(result.grid)
        history = 0.85 if len(parts) < 3 else 0.45
        aspects = [f.aspect if (f := self._frame(part)) else history for part in parts]
        self._heights = [
            0.95 + 2.7 * np.clip(np.nan_to_num(a, nan=0.7), *_ASPECTS) for a in aspects
        ]
        self.height = sum(self._heights) + 0.6 * bool(self._map)
        """In inches."""

    def _frame(self, part: Part) -> MapFrame | None:
        return self._map if part.is_field else None

    def draw(self, figure: SubFigure) -> None:
        shared = {"sharex": "row", "sharey": "row", "height_ratios": self._heights}
        rows = dict(zip(self.parts, new_panels(figure, len(self.parts), 3, **shared), strict=True))
        for kind in dict.fromkeys(part.kind for part in self.parts):
            alike = [part for part in self.parts if part.kind == kind]
            panels = self._panels(alike)
            for k, part in enumerate(alike):
                self._draw_row(rows[part], part, [p._replace(values=p.values[k]) for p in panels])
        if frame := next(filter(None, map(self._frame, self.parts)), None):
            when = [f"maps at {time_text(self.result, self.cycles - 1)}", frame.remark]
            figure.suptitle(literal(", ".join(filter(None, when))), size=10)
        add_legend(figure, figure.axes, "lower")

    def _draw_row(self, row: Any, part: Part, panels: list[Panel]) -> None:
        frame = self._frame(part)
        images = (
            self._draw_maps(row, part, panels, frame)
            if frame
            else self._draw_history(row, part, panels)
        )
        name = literal(part.variable.with_units(part.name).strip())
        gap = "\n" if len(name) > 10 else ", "
        for axes, panel in zip(row, panels, strict=True):
            axes.spines[:].set_visible(True)
            axes.set_title(panel.title + (gap + name) * bool(name), size=10)
            if (geometry := self.result.grid.geometry) and not geometry.is_scattered:
                axes.set_facecolor(_LAND)  # White would pass for an error of zero.
        # Truth and estimate share their colours, and so one bar.
        for column in range("truth" in self.result, 3):
            shown = panels[:2] if column == 1 and "truth" in self.result else [panels[column]]
            values, (low, high) = np.array([p.values for p in shown]), shown[0].colours.clim
            beyond = bool((values < low).any()) + 2 * bool((values > high).any())
            extend = ("neither", "min", "max", "both")[beyond]
            bar = row[0].figure.colorbar(
                images[column], ax=row[column], pad=0.03, aspect=28, extend=extend
            )
            bar.ax.yaxis.set_major_formatter(InFull())

    def _ruler(self, part: Part) -> Ruler:
        return ruler_along(self.result.grid, 0) if part.is_field else counting("index", part.size)

    def _read(self, name: str, part: Part) -> Array:
        """The values of a map, or those of a history (place, cycle). Land is NaN."""
        if frame := self._frame(part):
            first, last = (f(frame.numbers[frame.numbers >= 0].tolist() or [0]) for f in (min, max))
            places = slice(part.start + first, part.start + last + 1)
            span = self.result.read(name, (self.repeat, self.cycles - 1, places))
            return at_points(span, frame.numbers - first)
        numbers = point_numbers(self.result.grid) if part.is_field else np.arange(part.size)
        numbers = numbers[self._ruler(part).rising()]
        wanted = np.unique(np.maximum(numbers, 0))
        values = self.result.read(name, (self.repeat, thinned(self.cycles), part.start + wanted))
        return at_points(values, np.where(numbers < 0, -1, np.searchsorted(wanted, numbers))).T

    def _draw_history(self, row: Any, part: Part, panels: list[Panel]) -> list[Any]:
        ruler, time = self._ruler(part), edges_of(self.result.read("time", thinned(self.cycles)))
        space = edges_of(ruler.values[ruler.rising()])
        images = [
            axes.pcolorfast(time, space, p.values, **p.colours._asdict())
            for axes, p in zip(row, panels, strict=True)
        ]
        for axes in row:
            axes.locator_params(axis="x", nbins=4)
            mark_time(axes, self.result)
        ruler.mark(row[0].yaxis)
        row[0].set_ylabel(ruler.label)
        return images

    def _draw_maps(self, row: Any, part: Part, panels: list[Panel], frame: MapFrame) -> list[Any]:
        images = [frame.paint(a, p.values, p.colours) for a, p in zip(row, panels, strict=True)]
        self._mark_observations(row[2], part, frame)
        for axes in row:
            axes.set_xlabel(frame.x.label)
            axes.set_aspect(frame.stretch if _ASPECTS[0] <= frame.aspect <= _ASPECTS[1] else "auto")
        frame.x.mark(row[0].xaxis)
        frame.y.mark(row[0].yaxis)
        row[0].set_ylabel(frame.y.label)
        return images

    def _mark_observations(self, axes: Axes, part: Part, frame: MapFrame) -> None:
        """Those of the last cycle. Where most of a bare grid is observed, dots tell nothing."""
        last = slice(self.cycles - 1, self.cycles)
        most = (
            10 * _MOST_DOTS if self.result.grid.geometry else min(_MOST_DOTS, frame.plane.size / 4)
        )
        for kind, each in observed_in(self.result, self.repeat, last).items():
            is_here = np.isin(each.indices, part.start + frame.plane[frame.plane >= 0])
            positions = each.positions[is_here & ~np.isnan(each.positions).any(axis=1)]
            if 0 < len(positions) <= most:
                size = MARKS[kind]["ms"] * min(1, math.sqrt(_MOST_DOTS / len(positions)))
                axes.plot(*frame.located(positions), ls="", **MARKS[kind] | {"ms": size})

    def _panels(self, alike: list[Part]) -> list[Panel]:
        """Those of parts of one kind, which share their colours."""

        def read(name: str) -> Array:
            return np.array([self._read(name, part) for part in alike])

        # The first cycles, far from the truth, would else wash out all the errors that follow.
        settled = min(self.result.config["burn_in"], self.cycles // 2) // thinned(self.cycles).step
        first = alike[0]
        return _panels(first, read, "truth" in self.result, 0 if self._frame(first) else settled)


def _panels(part: Part, read: Callable[[str], Array], has_truth: bool, settled: int) -> list[Panel]:
    """Differences take their colours from the columns from `settled` on."""
    estimate = read("analysis_mean")
    truth = read("truth") if has_truth else None
    colours = Colours("viridis", usual_range(estimate if truth is None else truth))
    if period := part.variable.period:
        origin = part.variable.min or 0
        colours = Colours("twilight", (origin, origin + period))
    if truth is not None:
        error, most = part.less(estimate, truth), 2 * np.ptp(colours.clim)
        return [
            Panel("truth", truth, colours),
            Panel("estimate", np.clip(estimate, *widened(colours.clim)), colours),
            _signed("estimate less truth", error, settled, most),
        ]
    spread = np.sqrt(np.abs(read("analysis_variance")))
    increment = part.less(estimate, read("forecast_mean"))
    return [
        Panel("estimate", estimate, colours),
        Panel("standard deviation", spread, Colours("magma", (0, usual_range(spread)[1]))),
        _signed("analysis less forecast", increment, settled, math.inf),
    ]


def usual_range(values: Array) -> tuple[float, float]:
    """Limits for colours that a few wild values do not set."""
    finite = values[np.abs(values) < 1e100]
    low, high = np.percentile(finite, [0.2, 99.8]) if finite.size else (0.0, 0.0)
    return (low, high) if high > low else (low - max(1, abs(low)), high + max(1, abs(high)))


def widened(limits: tuple[float, float]) -> tuple[float, float]:
    low, high = limits
    return low - (high - low) / 2, high + (high - low) / 2


def _signed(title: str, values: Array, settled: int, most: float) -> Panel:
    sizes = np.abs(values[..., settled:])
    sizes = sizes[sizes < 1e100]
    size = min(most, np.percentile(sizes, 99.8) or sizes.max()) if sizes.size else 0
    size = size or 1.0
    return Panel(title, np.clip(values, -2 * size, 2 * size), Colours("RdBu_r", (-size, size)))
