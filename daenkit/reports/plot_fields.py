"""Truth beside estimate and error: over space and time, or as maps.

Only what is drawn is read, so the size of a file does not matter.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Array, Vector
from daenkit.reports.figure import literal, new_panels
from daenkit.reports.state_parts import Part
from daenkit.results.reader import Result

MOST_PIXELS = 600
"""Along a side of an image. Beyond that, every n-th point or cycle is drawn."""
_MOST_DOTS = 400


class Panel(NamedTuple):
    title: str
    values: Array
    colours: str
    limits: tuple[float, float]


class Fields:
    """Some `parts` of the state of one repeat, a row each, up to its last finished cycle."""

    def __init__(self, result: Result, repeat: int, parts: list[Part]) -> None:
        self.result, self.repeat, self.parts = result, repeat, parts
        self.cycles = int(result.per_repeat["cycles_done"][repeat])
        history = 0.85 if len(parts) < 3 else 0.45
        aspects = [p.shape[-2] / p.shape[-1] if len(p.shape) > 1 else history for p in parts]
        self._heights = [0.7 + 2.8 * min(max(aspect, 0.4), 1.4) for aspect in aspects]
        self.height = sum(self._heights)
        """In inches."""

    def draw(self, figure: SubFigure) -> None:
        shared = {"sharex": "row", "sharey": "row", "height_ratios": self._heights}
        rows = new_panels(figure, len(self.parts), 3, **shared)
        for part, row in zip(self.parts, rows, strict=True):
            draw = self._draw_maps if len(part.shape) > 1 else self._draw_history
            panels, images = draw(row, part)
            name = literal(part.variable.with_units(part.name))
            gap = "\n" if len(name) > 12 else ", "
            for axes, panel in zip(row, panels, strict=True):
                axes.spines[:].set_visible(True)
                axes.set_title(panel.title + (gap + name) * bool(name), size=10)
            # Truth and estimate share their colours, and so one bar.
            for column in range("truth" in self.result, 3):
                values, (low, high) = panels[column].values, panels[column].limits
                beyond = bool((values < low).any()) + 2 * bool((values > high).any())
                extend = ("neither", "min", "max", "both")[beyond]
                bar = figure.colorbar(
                    images[column], ax=row[column], pad=0.03, aspect=28, extend=extend
                )
                # A common factor would stand above the bar, where the title is.
                if not 1e-3 < max(abs(low), abs(high)) < 1e5:
                    bar.ax.yaxis.set_major_formatter("{x:.4g}")

    def _draw_history(self, row: Any, part: Part) -> tuple[list[Panel], list[Any]]:
        points = part.size
        cycles, places = _thinned(0, self.cycles), _thinned(part.start, part.start + points)
        time = _edges(self.result.read("time", cycles))
        space = _edges(np.arange(0, points, places.step, dtype=float))
        # The first cycles, far from the truth, would else wash out all the errors that follow.
        settled = min(self.result.config["burn_in"], self.cycles // 2) // cycles.step
        index = (self.repeat, cycles, places)
        panels = self._panels(part, lambda name: self.result.read(name, index).T, settled)
        images = [
            axes.pcolorfast(time, space, p.values, cmap=p.colours, clim=p.limits)
            for axes, p in zip(row, panels, strict=True)
        ]
        for axes in row:
            axes.set_xlabel("time")
            axes.locator_params(axis="x", nbins=4)
        row[0].set_ylabel("grid point" if part.shape else "index")
        row[0].locator_params(axis="y", integer=True)
        return panels, images

    def _draw_maps(self, row: Any, part: Part) -> tuple[list[Panel], list[Any]]:
        *outer, height, width = part.shape
        # Of a grid with more than two axes, the middle plane.
        middle = (*(length // 2 for length in outer), 0, 0)
        first = part.start + int(np.ravel_multi_index(middle, part.shape))
        last = self.cycles - 1

        def read(name: str) -> Array:
            plane = self.result.read(name, np.s_[self.repeat, last, first : first + height * width])
            return plane.reshape(height, width)[_thinned(0, height), _thinned(0, width)].copy()

        panels = self._panels(part, read)
        look = {
            "origin": "lower",
            "extent": (-0.5, width - 0.5, -0.5, height - 0.5),
            "aspect": "equal" if 0.4 <= height / width <= 1.4 else "auto",
        }
        images = [
            axes.imshow(p.values, cmap=p.colours, clim=p.limits, **look)
            for axes, p in zip(row, panels, strict=True)
        ]
        observed = self.result.read("obs_index", (self.repeat, last)) - first
        observed = observed[(observed >= 0) & (observed < height * width)]
        dotted = 0 < len(observed) <= min(_MOST_DOTS, height * width / 4)
        if dotted:
            row[2].plot(observed % width, observed // width, "k.", ms=2, scalex=False, scaley=False)
        plane = f", plane {middle[:-2]}" * bool(outer)
        when = f"time {float(self.result.read('time', last)):.6g}{plane}"
        row[0].set_ylabel(f"axis {len(outer)}")
        for axes, remark in zip(row, ("", f"\n{when}", "\ndots: observed" * dotted), strict=True):
            axes.set_xlabel(f"axis {len(outer) + 1}{remark}")
        return panels, images

    def _panels(self, part: Part, read: Callable[[str], Array], settled: int = 0) -> list[Panel]:
        """Differences take their colours from the columns from `settled` on."""
        estimate = read("analysis_mean")
        truth = read("truth") if "truth" in self.result else None
        colours, limits = "viridis", usual_range(estimate if truth is None else truth)
        if period := part.variable.period:
            origin = part.variable.min or 0
            colours, limits = "twilight", (origin, origin + period)
        if truth is not None:
            error, most = part.less(estimate, truth), 2 * (limits[1] - limits[0])
            return [
                Panel("truth", truth, colours, limits),
                Panel("estimate", np.clip(estimate, *widened(limits)), colours, limits),
                _signed("estimate less truth", error, settled, most),
            ]
        spread = np.sqrt(np.abs(read("analysis_variance")))
        increment = part.less(estimate, read("forecast_mean"))
        return [
            Panel("estimate", estimate, colours, limits),
            Panel("standard deviation", spread, "magma", (0, usual_range(spread)[1])),
            _signed("analysis less forecast", increment, settled, math.inf),
        ]


def _thinned(start: int, stop: int) -> slice:
    return slice(start, stop, math.ceil((stop - start) / MOST_PIXELS))


def _edges(centres: Vector) -> Vector:
    """The borders of cells round `centres`, which may be unevenly spaced."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - inner[0], *inner, 2 * centres[-1] - inner[-1]])


def usual_range(values: Array) -> tuple[float, float]:
    """Limits for colours that a few wild values do not set."""
    finite = values[np.abs(values) < 1e100]
    low, high = np.percentile(finite, [0.2, 99.8]) if finite.size else (0.0, 0.0)
    return (low, high) if high > low else (low - max(1, abs(low)), high + max(1, abs(high)))


def widened(limits: tuple[float, float]) -> tuple[float, float]:
    low, high = limits
    return low - (high - low) / 2, high + (high - low) / 2


def _signed(title: str, values: Array, settled: int, most: float) -> Panel:
    sizes = np.abs(values[:, settled:])
    sizes = sizes[sizes < 1e100]
    size = min(most, np.percentile(sizes, 99.8) or sizes.max()) if sizes.size else 0
    size = size or 1.0
    return Panel(title, np.clip(values, -2 * size, 2 * size), "RdBu_r", (-size, size))
