"""The figure of one run: its scores over time, its calibration and its fields."""

import logging
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from daenkit.base.errors import InputError
from daenkit.reports.figure import (
    COLOURS,
    LOST,
    Row,
    Sheet,
    literal,
    new_panels,
    scale_errors,
    score_name,
)
from daenkit.reports.plot_parameters import parameter_rows
from daenkit.reports.plot_states import state_rows
from daenkit.reports.plot_traces import (
    block_means,
    draw_line,
    draw_traces,
    mark_blocks,
    variable_rows,
)
from daenkit.reports.run_summary import heading, status_text
from daenkit.results.reader import Result

log = logging.getLogger(__name__)

_MOST_NAMES = 12
"""Of variables, and of parameters."""
_MOST_BARS = 51


def run_figure(result: Result, repeat: int | None = None) -> Figure:
    """The figure of one repeat, by default the first that got anywhere."""
    done = result.per_repeat["cycles_done"]
    repeat = int(np.argmax(done > 0)) if repeat is None else repeat
    if not 0 <= repeat < len(done):
        raise InputError(
            f"--repeat {repeat} is not in {result.path}. Choose from 0 to {len(done) - 1}."
        )
    for axis in sorted(result.labels):
        if (count := result.shape(axis)[0]) > _MOST_NAMES:
            log.info("the first %d of %d %ss are drawn.", _MOST_NAMES, count, axis)
    rows = [
        Row(2.9, lambda part: _draw_scores(part, result, repeat)),
        *variable_rows(result, repeat, _MOST_NAMES),
        *parameter_rows(result, repeat, _MOST_NAMES),
        *state_rows(result, repeat, _MOST_NAMES),
    ]
    heights = [row.height for row in rows]
    figure = Sheet(figsize=(11, sum(heights) + 0.5), layout="constrained")
    parts = figure.subfigures(len(rows), 1, height_ratios=heights, squeeze=False)[:, 0]
    for row, part in zip(rows, parts, strict=True):
        row.draw(part)
    which = f"; repeat {repeat} of {len(done)} shown" * (len(done) > 1)
    title = literal(f"{heading(result)}\nstatus: {status_text(result)}{which}")
    figure.suptitle(title, size=11, wrap=True)
    return figure


def _draw_scores(figure: SubFigure, result: Result, repeat: int) -> None:
    has_skill = "lead_rmse" in result
    axes = new_panels(figure, 1, 2 + has_skill, width_ratios=[2.2, 1, 1][: 2 + has_skill])[0]
    draw_traces(axes[0], result, repeat)
    axes[0].legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3 if has_skill else 7,
        frameon=False,
        fontsize=8,
        columnspacing=1.2,
    )
    if "rank_histogram" in result:
        _draw_ranks(axes[1], result)
    else:
        _draw_consistency(axes[1], result, repeat)
    if has_skill:
        _draw_skill(axes[2], result)


def _draw_ranks(axes: Axes, result: Result) -> None:
    finished = np.array(result.status) != "blew_up"
    counts = result["rank_histogram"][finished].sum(axis=0)
    axes.set_title("rank histogram", size=10)
    if not counts.sum():
        _say(axes, "no repeat finished")
        return
    starts = np.arange(0, len(counts), math.ceil(len(counts) / _MOST_BARS))
    widths = np.diff([*starts, len(counts)])
    heights = np.add.reduceat(counts, starts) / widths / counts.mean()
    axes.bar(starts + (widths - 1) / 2, heights, 0.9 * widths, color=COLOURS[0])
    axes.axhline(1, color="0.2", ls="--", lw=0.8)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="rank of the truth", ylabel="relative frequency")


def _draw_consistency(axes: Axes, result: Result, repeat: int) -> None:
    ratio = block_means(result, "innovation_ratio", repeat)
    draw_line(axes, block_means(result, "time"), ratio, color=COLOURS[0], lw=0.8)
    axes.axhline(1, color="0.2", ls="--", lw=0.8)
    scale_errors(axes, np.append(ratio, 1), 1e6)
    axes.set_title("consistency", size=10)
    axes.set_ylabel("innovation ratio")
    mark_blocks(axes, result)


def _draw_skill(axes: Axes, result: Result) -> None:
    errors = result["lead_rmse"]
    errors = errors[np.isfinite(errors).all(axis=1)]
    axes.set_title("free forecasts", size=10)
    if not len(errors):
        _say(axes, "no forecast finished")
        return
    draw_line(axes, result["lead"], errors.mean(axis=0), color=COLOURS[0])
    axes.set(xlabel="lead, in cycles", ylabel=score_name("rmse", [result]), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    if (reference := result.mean("rmse_reference")) > 0:
        there_and_back = (lambda e: np.divide(e, reference), lambda s: np.multiply(s, reference))
        skill = axes.secondary_yaxis("right", functions=there_and_back)
        skill.set_ylabel(literal(f"over that of {result.attributes['reference']}"))


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, color=LOST)
    axes.set(xticks=[], yticks=[])
