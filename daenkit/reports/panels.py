"""What the three panels of a field show, and in which colours."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array
from daenkit.reports.state_parts import Part


class Colours(NamedTuple):
    cmap: str
    clim: tuple[float, float]


class Panel(NamedTuple):
    title: str
    values: Array
    """Of one row, or of several along the first axis."""
    colours: Colours


def panels_of(
    part: Part, read: Callable[[str], Array], has_truth: bool, settled: int, is_smoothed: bool
) -> list[Panel]:
    """Differences take their colours from the columns from `settled` on."""
    stage, name = ("smoothed", "smoothed") if is_smoothed else ("analysis", "estimate")
    estimate = read(f"{stage}_mean")
    truth = read("truth") if has_truth else None
    colours = Colours("viridis", usual_range(estimate if truth is None else truth))
    if period := part.variable.period:
        origin = part.variable.min or 0
        colours = Colours("twilight", (origin, origin + period))
    if truth is not None:
        error, most = part.less(estimate, truth), 2 * np.ptp(colours.clim)
        return [
            Panel("truth", truth, colours),
            Panel(name, np.clip(estimate, *widened(colours.clim)), colours),
            _signed(f"{name} less truth", error, settled, most),
        ]
    spread = np.sqrt(np.abs(read(f"{stage}_variance")))
    increment = part.less(estimate, read("forecast_mean"))
    return [
        Panel(name, estimate, colours),
        Panel("standard deviation", spread, Colours("magma", (0, usual_range(spread)[1]))),
        _signed(f"{stage} less forecast", increment, settled, math.inf),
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
