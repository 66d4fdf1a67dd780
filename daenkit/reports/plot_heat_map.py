"""A sweep's score over two keys, as a table of colours."""

import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from daenkit.reports.figure import LOST, RING, literal, plain_ticks, score_name
from daenkit.reports.replicates import ceiling_of
from daenkit.reports.sweep_layout import Layout, Series
from daenkit.reports.swept_keys import brief


def suits_heat_map(layout: Layout) -> bool:
    keys = [layout.x, *layout.lines]
    return len(keys) == 2 and all(len(layout.variation.values(key)) > 2 for key in keys)


def colour_scale(panels: list[Series], score: str) -> Normalize:
    """Colours go to the differences that matter: those among the cells that lost nothing."""
    pools = [pool for series in panels for _, points in series for pool in points.values()]
    ceiling = ceiling_of(pools, score)
    means = [(mean, pool.lost) for pool in pools if (mean := pool.mean(score)) <= ceiling]
    sound = [mean for mean, lost in means if not lost]
    sound = (sound if len(sound) > 1 else [mean for mean, _ in means]) or [0.0]
    low, high = min(sound), max(sound)
    return LogNorm(low, high) if 0 < 8 * low < high else Normalize(low, high)


def draw_heat_map(axes: Axes, layout: Layout, series: Series, norm: Normalize) -> None:
    xs = layout.variation.values(layout.x)
    cells = {
        (row, column): pool
        for row, (_, points) in enumerate(series)
        for column, x in enumerate(xs)
        if (pool := points.get(x) or points.get(...))
    }
    table, high = np.full((len(series), len(xs)), np.nan), norm.vmax or 0.0
    ceiling = ceiling_of([*cells.values()], layout.score)
    for cell, pool in cells.items():
        table[cell] = mean if (mean := pool.mean(layout.score)) <= ceiling else np.nan
    colours = matplotlib.colormaps["viridis"].with_extremes(over="0.8")
    image = axes.imshow(table, cmap=colours, norm=norm, origin="lower", aspect="auto")
    name = score_name(layout.score, [result for pool in cells.values() for result in pool.results])
    extend = (table > high).any()
    bar = axes.figure.colorbar(image, ax=axes, label=name, extend="max" if extend else "neither")
    if isinstance(norm, LogNorm):
        plain_ticks(bar.ax.yaxis)
    roomy = len(xs) <= 8 and len(series) <= 12
    for (row, column), pool in cells.items():
        value, lost = table[row, column], pool.lost
        if roomy and np.isfinite(value):
            ink = "#A03000" if lost and value > high else "w" if norm(value) < 0.6 else "k"
            text = f"{value:#.3g}" + "*" * lost
            axes.text(column, row, text, ha="center", va="center", size=7.5, color=ink)
        elif lost:
            mark = RING | {"ms": 5} if np.isfinite(value) else {"marker": "x", "color": LOST}
            axes.plot(column, row, **mark)  # type: ignore[arg-type]
    key, every = layout.lines[0], math.ceil(len(xs) / 10)
    names = [literal(brief(x)) for x in xs[::every]]
    slant = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 24 else {}
    axes.set_xticks(range(0, len(xs), every), names, **slant)  # type: ignore[arg-type]
    axes.set_yticks(range(len(series)), [literal(brief(values.get(key))) for values, _ in series])
    axes.set(xlabel=literal(layout.x), ylabel=literal(key))
