"""The path of each estimated parameter, from its prior on."""

import json
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from daenkit.reports.figure import (
    COLOURS,
    LOST,
    SMOOTHED,
    Row,
    add_legend,
    literal,
    new_tiles,
    tiles_height,
)
from daenkit.reports.plot_traces import MOST_OTHER_REPEATS, block_means, draw_line, mark_blocks
from daenkit.reports.run_summary import estimate_text
from daenkit.results.reader import Result


def parameter_rows(result: Result, repeat: int, most: int) -> list[Row]:
    """A panel for each of the first `most` parameters."""
    priors = json.loads(result.attributes["parameters"])[:most] if "parameter" in result else []

    def draw(figure: SubFigure) -> None:
        tiles = new_tiles(figure, len(priors))
        for k, axes in enumerate(tiles):
            _draw_path(axes, result, repeat, k, priors[k])
        add_legend(figure, tiles, "upper")

    return [Row(0.5 + tiles_height(len(priors)), draw)] if priors else []


def _draw_path(axes: Axes, result: Result, repeat: int, k: int, prior: dict[str, Any]) -> None:
    name, start, reach = prior["name"], prior["mean"], 2 * prior["sigma"]
    time, mean = block_means(result, "time"), block_means(result, "parameter_mean", repeat, k)
    band = 2 * np.sqrt(np.abs(block_means(result, "parameter_variance", repeat, k)))
    for other in [r for r in range(len(result.status)) if r != repeat][:MOST_OTHER_REPEATS]:
        path = block_means(result, "parameter_mean", other, k)
        draw_line(axes, time, path, color="0.78", lw=0.6, label="other repeats")
    shade: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.35, "lw": 0}
    axes.fill_between(time, mean - band, mean + band, label="2 standard deviations", **shade)
    draw_line(axes, time, mean, color=COLOURS[0], lw=1.1, label="estimate")
    if "smoothed_parameter_mean" in result:
        smoothed = block_means(result, "smoothed_parameter_mean", repeat, k)
        draw_line(axes, time, smoothed, color=SMOOTHED, lw=1.1, label="smoothed")
    if not result.settings.get("prior.result"):  # Such a run starts from an estimate, and later.
        axes.errorbar(0, start, reach, fmt="o", ms=4, capsize=3, color=COLOURS[2], label="prior")
    seen = np.array([start - reach, start + reach, *(mean - band), *(mean + band)])
    if result.status[repeat] == "blew_up":
        seen = seen[np.abs(seen - start) < 5 * reach]
    if math.isfinite(truth := float(result.read("parameter_truth", k))):
        axes.axhline(truth, color="k", ls="--", lw=1, label="truth")
        seen = np.append(seen, truth)
    seen = seen[np.abs(seen) < 1e100]
    low, high = (seen.min(), seen.max()) if seen.size else (-1.0, 1.0)
    bounds = {side: prior[side] for side in ("min", "max") if prior[side] is not None}
    # A distant bound would flatten the path, and so is only named.
    near = [bound for bound in bounds.values() if 2 * low - high <= bound <= 2 * high - low]
    for bound in near:
        axes.axhline(bound, color=LOST, ls=":", lw=1.2, label="bound")
    low, high = min([low, *near]), max([high, *near])
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 1
    far = "".join(f"\n{side} {bound:.3g}" for side, bound in bounds.items() if bound not in near)
    axes.set(ylim=(low - margin, high + margin))
    mark_blocks(axes, result)
    axes.set_ylabel(far.lstrip(), size=8)
    last = [result.per_repeat[f"parameter_{kind}.{name}"][repeat] for kind in ("mean", "spread")]
    ending = f"\nends at {estimate_text(*last)}" if math.isfinite(last[0]) else ""
    axes.set_title(literal(name + ending), size=10)
