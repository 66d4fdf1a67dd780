"""Figures 1 to 10 of Heemink et al."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from daenkit.base.arrays import Matrix
from daenkit.base.cache import Arrays
from daenkit.papers.heemink.claims import PUBLISHED
from daenkit.papers.heemink.runs import FREE, FULL_RANK, METHODS, Runs, label_of, rms
from daenkit.papers.heemink.studies import CONTROL_VARIATE, INTEGRAND
from daenkit.reports.figure import COLOURS, MARKERS, new_figure
from daenkit.results.reader import Result


def example_figure() -> Figure:
    figure, axes = new_figure(size=(4.8, 3.8))
    xi = np.linspace(0, 1, 101)
    axes.plot(xi, INTEGRAND(xi), label="f = 2ξ² - ξ³")
    axes.plot(xi, CONTROL_VARIATE(xi), "--", label="φ = ξ")
    axes.set(xlabel="ξ", xlim=(0, 1), ylim=(0, 1))
    axes.legend(frameon=False)
    return figure


def velocity_figure(flow: Arrays) -> Figure:
    figure, axes = new_figure(size=(4.8, 5.0))
    u, v = flow["velocity"]
    cells = np.arange(1, len(u) + 1)[::2]
    axes.quiver(cells, cells, u[::2, ::2], v[::2, ::2], color=COLOURS[0], pivot="middle")
    axes.set_title("Velocity field")
    _map(axes, flow)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def truth_figure(free: Result, flow: Arrays) -> Figure:
    figure, panels = new_figure(1, 2, size=(9.0, 4.6), sharey=True)
    fields = {"Reference": _last(free, "analysis_mean"), "Truth": _last(free, "truth")}
    levels = _levels(*fields.values())
    shading = PowerNorm(0.5, 0, levels[-1])  # Or the peak at one source would hide the plumes.
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        edges = np.arange(len(field) + 1) + 0.5
        filled = axes.pcolormesh(edges, edges, field, cmap="Blues", norm=shading)
        _contours(axes, field, levels, colors="black", linewidths=0.5)
        axes.set_title(title)
        _map(axes, flow)
    figure.colorbar(filled, ax=panels, label="concentration", shrink=0.85)
    figure.legend(handles=list(panels[0].lines), loc="outside lower center", ncols=2, frameon=False)
    return figure


def estimates_figure(results: Sequence[Result], flow: Arrays) -> Figure:
    figure, panels = new_figure(1, len(results), size=(8.6, 4.9), sharey=True)
    truth = {"color": "black", "linewidth": 0.8, "linestyle": "-"}
    estimate = {"color": COLOURS[1], "linewidth": 1.3, "linestyle": ":"}
    styles: dict[str, Any] = {"truth": truth, "analysis_mean": estimate}
    for axes, result in zip(panels, results, strict=True):
        for name, style in styles.items():
            field = _last(result, name)
            _contours(axes, field, _levels(field), **{f"{k}s": v for k, v in style.items()})
        axes.set_title(f"{label_of(result)}: RMS {rms(result)[0]:.3f}")
        _map(axes, flow)
    lines = [
        Line2D([], [], label=label, **style)
        for label, style in zip(("truth", "filter"), styles.values(), strict=True)
    ]
    handles = [*lines, *panels[0].lines]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def spectrum_figure(eigenvalues: Matrix) -> Figure:
    figure, (left, right) = new_figure(1, 2, size=(9.0, 3.8))
    modes = np.arange(1, eigenvalues.shape[1] + 1)
    shares = 100 * eigenvalues.cumsum(axis=1) / eigenvalues.sum(axis=1, keepdims=True)
    for axes, values in ((left, eigenvalues), (right, shares)):
        axes.plot(modes, np.median(values, axis=0), label="median of the twins")
        axes.fill_between(modes, values.min(axis=0), values.max(axis=0), alpha=0.2, label="span")
    right.plot(20, 98, "*", color=COLOURS[1], markersize=11, label="published")
    left.set(yscale="log", xlabel="mode", ylabel="eigenvalue of P(100|100)")
    right.set(xlabel="leading modes", ylabel="variance explained (%)")
    right.legend(frameon=False)
    return figure


def cost_figure(runs: Runs) -> Figure:
    figure, (by_size, by_time) = new_figure(1, 2, size=(10.0, 5.0), sharey=True)
    for method, colour, marker in zip(METHODS, COLOURS, MARKERS, strict=False):
        sizes, ours = list(runs[method]), runs[method].values()
        errors = [np.median(run.rms) for run in ours]
        seconds = [np.median(run.seconds) for run in ours]
        by_size.plot(sizes, errors, color=colour, marker=marker, markersize=4.5, label=method)
        by_time.plot(seconds, errors, color=colour, marker=marker, markersize=4.5)
        if published := PUBLISHED.get((method, 20)):
            by_size.plot(20, published, "*", color=colour, markersize=12, mec="black", mew=0.5)
    for method, style in ((FREE, "--"), (FULL_RANK, ":")):
        for axes, label in ((by_size, method), (by_time, None)):
            level = np.median(runs[method][0].rms)
            axes.axhline(level, color="black", linestyle=style, linewidth=1, label=label)
    by_size.plot([], [], "*", color="white", mec="black", markersize=12, label="published")
    by_size.set(xscale="log", yscale="log", xlabel="modes plus members", ylabel="median RMS")
    by_time.set(xscale="log", xlabel="median seconds a twin")
    for axis in (by_size.xaxis, by_size.yaxis, by_time.xaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    by_size.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 6, 8)))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _last(result: Result, name: str) -> Matrix:
    """The first twin's concentrations (y, x) at the last step."""
    side = result.settings["model.size"]
    return result.read(name, (0, -1))[: side**2].reshape(side, side)


def _levels(*fields: Matrix) -> list[int]:
    """The paper's contours: 1, 2, 3 and so on."""
    return list(range(1, int(np.nan_to_num(fields).max()) + 2))


def _contours(axes: Any, field: Matrix, levels: list[int], **style: Any) -> None:
    cells = np.arange(1, len(field) + 1)
    axes.contour(cells, cells, field, levels, **style)


def _map(axes: Any, flow: Arrays) -> None:
    limits = (0.5, flow["velocity"].shape[-1] + 0.5)
    axes.plot(*flow["sources"].T, "D", color=COLOURS[4], mec="black", label="emission")
    axes.plot(*flow["sensors"].T, "P", color=COLOURS[2], mec="white", ms=9, label="sensor")
    axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="x (cell)", ylabel="y (cell)")
    axes.spines[["top", "right"]].set_visible(True)
    axes.label_outer()
