"""The figure of one run: its scores over time, its calibration and its fields."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daenkit.base.arrays import Vector
from daenkit.base.errors import InputError
from daenkit.reports.figure import (
    COLOURS,
    LOST,
    Sheet,
    literal,
    new_panels,
    scale_errors,
    score_name,
)
from daenkit.reports.plot_fields import Fields
from daenkit.reports.replicates import default_score
from daenkit.reports.run_summary import heading, status_text
from daenkit.results.reader import Result

MOST_POINTS = 1000
"""A longer trace is drawn as means over blocks of cycles."""
_NUMBERS_A_READ = 1 << 20
_MOST_OTHER_REPEATS = 9
_MOST_BARS = 51


def run_figure(result: Result, repeat: int | None = None) -> Figure:
    """The figure of one repeat, by default the first that got anywhere."""
    done = result.per_repeat["cycles_done"]
    repeat = int(np.argmax(done > 0)) if repeat is None else repeat
    if not 0 <= repeat < len(done):
        raise InputError(
            f"--repeat {repeat} is not in {result.path}. Choose from 0 to {len(done) - 1}."
        )
    fields = Fields(result, repeat) if "analysis_mean" in result and done[repeat] else None
    has_skill = "lead_rmse" in result
    heights = [2.9, fields.height] if fields else [2.9]
    figure = Sheet(figsize=(11, sum(heights) + 0.5), layout="constrained")
    rows = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    axes = new_panels(rows[0], 1, 2 + has_skill, width_ratios=[2.2, 1, 1][: 2 + has_skill])[0]
    _draw_traces(axes[0], result, repeat)
    if "rank_histogram" in result:
        _draw_ranks(axes[1], result)
    else:
        _draw_consistency(axes[1], result, repeat)
    if has_skill:
        _draw_skill(axes[2], result)
    if fields:
        fields.draw(rows[1])
    which = f"; repeat {repeat} of {len(done)} shown" * (len(done) > 1)
    figure.suptitle(literal(f"{heading(result)}\nstatus: {status_text(result)}{which}"), size=11)
    return figure


def block_means(result: Result, name: str, *leading: int) -> Vector:
    """A trace in at most MOST_POINTS equal blocks, each the mean of the values that it has."""
    cycles = _reached(result)
    block = math.ceil(cycles / MOST_POINTS)
    step = block * max(1, _NUMBERS_A_READ // block)
    means = []
    for start in range(0, cycles, step):
        values = result.read(name, (*leading, slice(start, min(start + step, cycles))))
        starts, known = np.arange(0, len(values), block), np.isfinite(values)
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(np.where(known, values, 0), starts)
            means.append(sums / np.add.reduceat(known, starts, dtype=int))
    return np.concatenate(means)


def _reached(result: Result) -> int:
    """The cycles up to and with the last blow-up, if no repeat got to the end."""
    return min(int(result.per_repeat["cycles_done"].max()) + 1, result.shape("time")[0])


def _draw_traces(axes: Axes, result: Result, repeat: int) -> None:
    time, cycles = block_means(result, "time"), _reached(result)
    score = default_score([result])
    name = score_name(score)
    traces = [(score, name, COLOURS[0], "-"), ("spread", "spread", COLOURS[4], "-")]
    if "rmse" in result:
        traces.append(("rmse_reference", str(result.attributes["reference"]), "0.35", ":"))
    others = [other for other in range(len(result.status)) if other != repeat]
    for number, other in enumerate(others[:_MOST_OTHER_REPEATS]):
        legend = "other repeats" if number == 0 else None
        _line(axes, time, block_means(result, score, other), color="0.78", lw=0.6, label=legend)
    drawn = [block_means(result, variable, repeat) for variable, *_ in traces]
    for values, (_, legend, colour, style) in zip(drawn, traces, strict=True):
        _line(axes, time, values, color=colour, ls=style, lw=1.1, label=literal(legend))
    # A blow-up passes through 1e300 on its way, which would flatten all before it.
    usual = max((np.nanmedian(v) for v in drawn if np.isfinite(v).any()), default=math.nan)
    scale_errors(axes, np.concatenate([line.get_ydata() for line in axes.lines]), 1e3 * usual)
    start, end = (float(result.read("time", cycle)) for cycle in (0, cycles - 1))
    if burn_in := result.config["burn_in"]:
        axes.axvspan(
            start,
            float(result.read("time", min(burn_in, cycles - 1))),
            color="0.94",
            zorder=0,
            label="burn-in",
        )
    blown = [k for k, status in enumerate(result.status) if status == "blew_up"]
    for number, cycle in enumerate(np.unique(result.per_repeat["cycles_done"][blown])[:20]):
        when = float(result.read("time", int(cycle)))
        axes.axvline(when, color=LOST, ls="--", lw=1, label="blow-up" if number == 0 else None)
    if end > start:
        axes.set_xlim(start - 0.01 * (end - start), end + 0.01 * (end - start))
    block = math.ceil(cycles / MOST_POINTS)
    axes.set(xlabel="time" + f" (means over {block} cycles)" * (block > 1), ylabel=name)
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3 if "lead_rmse" in result else 6,
        frameon=False,
        fontsize=8,
        columnspacing=1.2,
    )


def _line(axes: Axes, time: Vector, values: Vector, **style: object) -> None:
    """Joins across cycles without observations, which would else leave nothing to see."""
    known = np.isfinite(values)
    marker = "." if known.sum() < 30 else ""
    axes.plot(time[known], values[known], marker=marker, **style)  # type: ignore[arg-type]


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
    _line(axes, block_means(result, "time"), ratio, color=COLOURS[0], lw=0.8)
    axes.axhline(1, color="0.2", ls="--", lw=0.8)
    scale_errors(axes, np.append(ratio, 1), 1e6)
    axes.set_title("consistency", size=10)
    axes.set(xlabel="time", ylabel="innovation ratio")


def _draw_skill(axes: Axes, result: Result) -> None:
    errors = result["lead_rmse"]
    errors = errors[np.isfinite(errors).all(axis=1)]
    axes.set_title("free forecasts", size=10)
    if not len(errors):
        _say(axes, "no forecast finished")
        return
    _line(axes, result["lead"], errors.mean(axis=0), color=COLOURS[0])
    axes.set(xlabel="lead, in cycles", ylabel="RMSE", ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    if (reference := result.mean("rmse_reference")) > 0:
        there_and_back = (lambda e: np.divide(e, reference), lambda s: np.multiply(s, reference))
        skill = axes.secondary_yaxis("right", functions=there_and_back)
        skill.set_ylabel(literal(f"over that of {result.attributes['reference']}"))


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, color=LOST)
    axes.set(xticks=[], yticks=[])
