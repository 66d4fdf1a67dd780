"""Truth beside estimate and error: over space and time, or as maps.

Only what is drawn is read, so the size of a file does not matter.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke

from daenkit.base.arrays import Array
from daenkit.reports.figure import InFull, add_legend, literal, new_panels
from daenkit.reports.map_frames import MapFrame, frame_of
from daenkit.reports.observed import MARKS, observed_in
from daenkit.reports.panels import Panel, panels_of, usual_range
from daenkit.reports.rulers import Ruler, counting, edges_of, ruler_along, thinned
from daenkit.reports.state_parts import Part
from daenkit.reports.time_axis import mark_time, time_text
from daenkit.results.places import at_points, point_numbers
from daenkit.results.reader import Result

_MOST_DOTS = 400
"""Of one kind. More would hide the map."""
_FEW_DOTS = 200
"""So many have their usual size."""
_ASPECTS = 0.4, 1.4
_LAND = "0.8"
_HALO = [withStroke(linewidth=2.2, foreground="w")]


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
        for alike in self._groups():
            panels = self._panels(alike)
            for k, part in enumerate(alike):
                self._draw_row(rows[part], part, [p._replace(values=p.values[k]) for p in panels])
        if frame := next(filter(None, map(self._frame, self.parts)), None):
            when = [f"maps at {time_text(self.result, self.cycles - 1)}", frame.remark]
            figure.suptitle(literal(", ".join(filter(None, when))), size=10)
        add_legend(figure, figure.axes, "lower")

    def _groups(self) -> Iterator[list[Part]]:
        """The parts that share their colours: a variable's layers, and like fields in one unit."""
        name = "truth" if "truth" in self.result else "analysis_mean"
        for parts in _split(
            self.parts,
            lambda p: p.is_field and not p.variable.period and p.variable.units or p.variable,
        ):
            each = _split(parts, lambda part: part.variable)
            if len(each) > 1:
                ranges = np.array([usual_range(self._read(name, part)) for part in parts])
                each = [parts] if np.ptp(ranges) < 3 * np.ptp(ranges, axis=1).min() else each
            yield from each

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
            if (geometry := self.result.grid.geometry) and not (frame and geometry.is_scattered):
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
                size = MARKS[kind]["ms"] * min(
                    1 + (kind == "obs"), math.sqrt(_FEW_DOTS / len(positions))
                )
                look: dict[str, Any] = MARKS[kind] | {"ms": size, "path_effects": _HALO}
                axes.plot(*frame.located(positions), ls="", **look)

    def _panels(self, alike: list[Part]) -> list[Panel]:
        """Those of one of the `_groups`."""

        def read(name: str) -> Array:
            return np.array([self._read(name, part) for part in alike])

        # The first cycles, far from the truth, would else wash out all the errors that follow.
        settled = min(self.result.config["burn_in"], self.cycles // 2) // thinned(self.cycles).step
        # A map shows the last cycle, which has no later data.
        is_history, has_truth = not self._frame(alike[0]), "truth" in self.result
        is_smoothed = is_history and "smoothed_mean" in self.result
        return panels_of(alike[0], read, has_truth, settled * is_history, is_smoothed)


def _split(parts: list[Part], key: Callable[[Part], object]) -> list[list[Part]]:
    return [[part for part in parts if key(part) == k] for k in dict.fromkeys(map(key, parts))]
