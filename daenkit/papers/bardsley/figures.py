"""Figures 1 to 3 of Bardsley et al. Colour marks the filter, and dashes the ensemble size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from daenkit.papers.bardsley.runs import (
    Method,
    Runs,
    error_curves,
    lead_days,
    skill_curves,
    state_size,
    twin_mean,
)
from daenkit.reports.figure import COLOURS, new_figure

_COLOURS = {
    "cg_enkf": COLOURS[0],
    "control_enkf": COLOURS[1],
    "cg_vkf": COLOURS[2],
    "lbfgs_enkf": COLOURS[3],
    "kf": COLOURS[6],
    "ekf": COLOURS[6],
}
_DASHES = {10: ":", 15: "-.", 20: "--", 40: "-", 50: "-"}

Styles = dict[Method, dict[str, Any]]


def error_and_skill(runs: Runs) -> Figure:
    figure, (top, bottom) = new_figure(2, size=(8, 7.2))
    ensembles, others = ("control_enkf", "cg_enkf"), ("cg_vkf", "ekf")
    _draw_errors(top, runs, _styles(ensembles, (10, 20), others))
    for method, style in _styles(ensembles, (15, 20, 40), others).items():
        bottom.plot(lead_days(runs[method]), twin_mean(skill_curves(runs[method])), **style)
    bottom.set(xlabel="lead (days)", ylabel="forecast skill: RMS error over $\\sigma_{clim}$")
    bottom.set_ylim(bottom=0)
    _finish(bottom)
    return figure


def cg_against_lbfgs(runs: Runs) -> Figure:
    figure, axes = new_figure(size=(8, 3.8))
    _draw_errors(axes, runs, _styles(("lbfgs_enkf", "cg_enkf"), (10, 20), ()))
    return figure


def heat(small: Runs, large: Runs) -> Figure:
    figure, both = new_figure(2, size=(8, 7.2))
    for axes, runs, others in zip(
        both, (small, large), (["cg_vkf", "kf"], ["cg_vkf"]), strict=True
    ):
        _draw_errors(axes, runs, _styles(["cg_enkf"], (10, 20, 50), others))
        axes.set_title(f"d = {state_size(runs):,}", loc="left")
    return figure


def _styles(ensembles: Sequence[str], sizes: Sequence[int], others: Sequence[str]) -> Styles:
    lines = {Method(name, N): _DASHES[N] for name in ensembles for N in sizes}
    lines |= {Method(name): "-" for name in others}
    return {
        method: {"color": _COLOURS[method.filter], "ls": line, "lw": 1.3, "label": str(method)}
        for method, line in lines.items()
    }


def _draw_errors(axes: Any, runs: Runs, styles: Styles) -> None:
    for method, style in styles.items():
        curve = twin_mean(error_curves(runs[method]))
        axes.plot(np.arange(1, len(curve) + 1), curve, **style)
    axes.set(xlabel="cycle", ylabel="relative error", yscale="log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else range(1, 10)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    _finish(axes)


def _finish(axes: Any) -> None:
    axes.set_xlim(left=0)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
