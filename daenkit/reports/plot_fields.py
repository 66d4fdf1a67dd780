"""Truth beside estimate and error: over space and time, as maps, or as a few curves.

Only what is drawn is read, so the size of a file does not matter.
"""

import json
import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import SubFigure

from daenkit.base.arrays import Array, Vector
from daenkit.models.grid import Grid
from daenkit.reports.figure import COLOURS, new_panels
from daenkit.results.reader import Result

log = logging.getLogger(__name__)

MOST_PIXELS = 600
"""Along a side of an image. Beyond that, every n-th point or cycle is drawn."""
_MOST_CURVES = 6
_CURVE_CYCLES = 400
_MOST_LAYERS = 4
_MOST_DOTS = 400


class Panel(NamedTuple):
    title: str
    values: Array
    colours: str
    limits: tuple[float, float]


class Fields:
    """The fields of one repeat, up to its last finished cycle."""

    def __init__(self, result: Result, repeat: int) -> None:
        self.result, self.repeat = result, repeat
        self.cycles = int(result.per_repeat["cycles_done"][repeat])
        stored = json.loads(result.attributes["grid"])
        self.grid = Grid(**stored | {key: tuple(stored[key]) for key in ("shape", "periodic")})
        self.layers = min(self.grid.layers, _MOST_LAYERS)
        self.as_curves = self.grid.field_size <= _MOST_CURVES
        self.as_maps = self.grid.spatial and len(self.grid.shape) > 1

    @property
    def height(self) -> float:
        """In inches."""
        if self.as_curves:
            return 0.8 + 1.2 * self.grid.field_size
        aspect = self.grid.shape[-2] / self.grid.shape[-1] if self.as_maps else 0.85
        return self.layers * (0.7 + 2.8 * min(max(aspect, 0.4), 1.4))

    def draw(self, figure: SubFigure) -> None:
        if self.as_curves:
            self._draw_curves(figure)
            return
        if self.layers < self.grid.layers:
            log.info("the first %d of %d layers are drawn.", self.layers, self.grid.layers)
        rows = new_panels(figure, self.layers, 3, sharex=True, sharey=True)
        for layer, row in enumerate(rows):
            panels, images = (self._draw_maps if self.as_maps else self._draw_history)(row, layer)
            for axes, panel in zip(row, panels, strict=True):
                axes.spines[:].set_visible(True)
                axes.set_title(panel.title + f", layer {layer}" * (self.grid.layers > 1), size=10)
            # Truth and estimate share their colours, and so one bar.
            for column in range("truth" in self.result, 3):
                values, (low, high) = panels[column].values, panels[column].limits
                beyond = bool((values < low).any()) + 2 * bool((values > high).any())
                extend = ("neither", "min", "max", "both")[beyond]
                figure.colorbar(images[column], ax=row[column], pad=0.03, aspect=28, extend=extend)

    def _draw_history(self, row: Any, layer: int) -> tuple[list[Panel], list[Any]]:
        points = self.grid.points
        cycles, places = _thinned(0, self.cycles), _thinned(layer * points, (layer + 1) * points)
        time = _edges(self.result.read("time", cycles))
        space = _edges(np.arange(0, points, places.step, dtype=float))
        # The first cycles, far from the truth, would else wash out all the errors that follow.
        settled = min(self.result.config["burn_in"], self.cycles // 2) // cycles.step
        index = (self.repeat, cycles, places)
        panels = self._panels(lambda name: self.result.read(name, index).T, settled)
        images = [
            axes.pcolorfast(time, space, p.values, cmap=p.colours, clim=p.limits)
            for axes, p in zip(row, panels, strict=True)
        ]
        for axes in row if layer == self.layers - 1 else ():
            axes.set_xlabel("time")
        row[0].set_ylabel("grid point" if self.grid.spatial else "variable")
        row[0].locator_params(axis="y", integer=True)
        return panels, images

    def _draw_maps(self, row: Any, layer: int) -> tuple[list[Panel], list[Any]]:
        *outer, height, width = self.grid.shape
        # Of a grid with more than two axes, the middle plane.
        middle = (layer, *(length // 2 for length in outer), 0, 0)
        first = int(np.ravel_multi_index(middle, (self.grid.layers, *self.grid.shape)))
        last = self.cycles - 1

        def read(name: str) -> Array:
            plane = self.result.read(name, np.s_[self.repeat, last, first : first + height * width])
            return plane.reshape(height, width)[_thinned(0, height), _thinned(0, width)].copy()

        panels = self._panels(read)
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
        plane = f", plane {middle[1:-2]}" * bool(outer)
        when = f"time {float(self.result.read('time', last)):.6g}{plane}"
        row[0].set_ylabel(f"axis {len(outer)}")
        if layer == self.layers - 1:
            for axes, remark in zip(
                row, ("", f"\n{when}", "\ndots: observed" * dotted), strict=True
            ):
                axes.set_xlabel(f"axis {len(outer) + 1}{remark}")
        return panels, images

    def _panels(self, read: Callable[[str], Array], settled: int = 0) -> list[Panel]:
        """Differences take their colours from the columns from `settled` on."""
        estimate = read("analysis_mean")
        if "truth" in self.result:
            truth = read("truth")
            limits = _range(truth)
            return [
                Panel("truth", truth, "viridis", limits),
                Panel("estimate", np.clip(estimate, *_widened(limits)), "viridis", limits),
                _signed(
                    "estimate less truth", estimate - truth, settled, 2 * (limits[1] - limits[0])
                ),
            ]
        spread = np.sqrt(np.abs(read("analysis_variance")))
        return [
            Panel("estimate", estimate, "viridis", _range(estimate)),
            Panel("standard deviation", spread, "magma", (0, _range(spread)[1])),
            _signed("analysis less forecast", estimate - read("forecast_mean"), settled, math.inf),
        ]

    def _draw_curves(self, figure: SubFigure) -> None:
        result, count = self.result, self.grid.field_size
        cycles = slice(max(0, self.cycles - _CURVE_CYCLES), self.cycles)
        time, index = result.read("time", cycles), (self.repeat, cycles)
        estimate = result.read("analysis_mean", index)
        band = 2 * np.sqrt(np.abs(result.read("analysis_variance", index)))
        has_truth = "truth" in result
        other = result.read("truth" if has_truth else "forecast_mean", index)
        places, values = result.read("obs_index", index), result.read("obs_value", index)
        direct = result.settings.get("obs.operator", "identity") == "identity"
        rows = new_panels(figure, count, 2, sharex=True, width_ratios=[1.6, 1])
        for j, (state, error) in enumerate(rows):
            if has_truth:
                state.plot(time, other[:, j], color="k", lw=1.6, label="truth")
            state.plot(time, estimate[:, j], color=COLOURS[5], lw=1, label="estimate")
            at, which = np.nonzero((places == j) & direct)
            state.plot(time[at], values[at, which], ".", color=COLOURS[1], ms=2, label="observed")
            state.set_ylabel(f"variable {j}")
            shade = {"color": COLOURS[4], "alpha": 0.35, "lw": 0}
            error.fill_between(
                time, -band[:, j], band[:, j], label="2 standard deviations", **shade
            )
            name = "estimate less truth" if has_truth else "analysis less forecast"
            error.plot(time, estimate[:, j] - other[:, j], color=COLOURS[0], lw=0.8, label=name)
            if result.status[self.repeat] == "blew_up":
                low, high = _range(other[:, j])
                state.set_ylim(_widened((low, high)))
                error.set_ylim(low - high, high - low)
        for top, bottom in zip(rows[0], rows[-1], strict=True):
            top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=8)
            bottom.set_xlabel("time" + f" (the last {_CURVE_CYCLES} cycles)" * (cycles.start > 0))


def _thinned(start: int, stop: int) -> slice:
    return slice(start, stop, math.ceil((stop - start) / MOST_PIXELS))


def _edges(centres: Vector) -> Vector:
    """The borders of cells round `centres`, which may be unevenly spaced."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - inner[0], *inner, 2 * centres[-1] - inner[-1]])


def _range(values: Array) -> tuple[float, float]:
    """Limits for colours that a few wild values do not set."""
    finite = values[np.abs(values) < 1e100]
    low, high = np.percentile(finite, [0.2, 99.8]) if finite.size else (0.0, 0.0)
    return (low, high) if high > low else (low - max(1, abs(low)), high + max(1, abs(high)))


def _widened(limits: tuple[float, float]) -> tuple[float, float]:
    low, high = limits
    return low - (high - low) / 2, high + (high - low) / 2


def _signed(title: str, values: Array, settled: int, most: float) -> Panel:
    sizes = np.abs(values[:, settled:])
    sizes = sizes[sizes < 1e100]
    size = min(most, np.percentile(sizes, 99.8) or sizes.max()) if sizes.size else 0
    size = size or 1.0
    return Panel(title, np.clip(values, -2 * size, 2 * size), "RdBu_r", (-size, size))
