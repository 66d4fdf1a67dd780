"""The figures of Solonen et al. that chart a filter's error."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daenkit.papers.score import Score
from daenkit.papers.solonen.lorenz_claims import SUBSPACES, LorenzCurves
from daenkit.papers.solonen.qg_claims import QGCurves
from daenkit.papers.solonen.scores import SIMILAR, Curve, Ensembles
from daenkit.reports.figure import COLOURS, MARKERS, new_figure, plain_ticks

_VAR3D = "3D-Var (added)"


class Chart:
    """Curves on logarithmic axes. Lost twins get a cross, and a blow-up sits at the top edge."""

    def __init__(self, xlabel: str, ylabel: str = "analysis RMSE", zoom: float = 0) -> None:
        """With `zoom`, a second panel shows the errors up to that many times the lowest."""
        self.figure, _ = new_figure(1, 2 if zoom else 1, size=(9.6 if zoom else 7.6, 4))
        self.axes: Axes = self.figure.axes[0]
        self.axes.set(ylabel=ylabel, yscale="log")
        for axes in self.figure.axes:
            axes.set_xlabel(xlabel)
            axes.grid(axis="y", color="0.92")
        self._zoom = zoom
        self._ticks: set[int] = set()
        self._lost: list[tuple[int, float]] = []

    def draw(self, curve: Curve, label: str, unit: Score | None = None, **style: Any) -> None:
        """The medians of `curve`, or their ratios to `unit`."""
        heights = [np.median(each.over(unit) if unit else each.errors) for each in curve.values()]
        for axes in self.figure.axes:
            axes.plot(list(curve), heights, label=label, markersize=5, **style)
        self._ticks |= set(curve)
        self._lost += [(x, y) for x, y in zip(curve, heights, strict=True) if curve[x].lost]

    def level(self, height: float, label: str, linestyle: str = ":") -> None:
        for axes in self.figure.axes:
            axes.axhline(height, color="black", linestyle=linestyle, linewidth=1.1, label=label)

    def finished(self, title: str) -> Figure:
        axes = self.axes
        for panel in self.figure.axes:
            self._scale_x(panel)
        axes.set_ylim(axes.get_ylim())
        plain_ticks(axes.yaxis)
        if self._lost:
            x, y = np.transpose(self._lost)
            y = np.fmin(y, axes.get_ylim()[1])
            for panel in self.figure.axes:
                clip = panel is not axes
                panel.plot(x, y, "kx", markersize=10, clip_on=clip, label="a twin diverged")
        if self._zoom:
            lowest = min(np.min(line.get_ydata()) for line in axes.lines)
            self.figure.axes[1].set_ylim(0.93 * lowest, self._zoom * lowest)
            self.figure.axes[1].set_title("The lowest errors", loc="left", fontsize="medium")
        axes.set_title(title, loc="left", fontsize="medium")
        entries = axes.get_legend_handles_labels()
        self.figure.legend(*entries, loc="outside right center", frameon=False)
        return self.figure

    def _scale_x(self, axes: Axes) -> None:
        ticks = sorted(self._ticks)
        if ticks[0]:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=ticks[1], linscale=0.35)
        axes.set_xticks(ticks, map(str, ticks))
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        axes.autoscale_view()


def subspaces_chart(curves: LorenzCurves) -> Figure:
    """Figure 5."""
    chart = Chart("basis vectors r", zoom=2.5)
    for by_name, suffix, line in (
        (curves.centred, "", "-"),
        (curves.fixed, ", fixed offset", "--"),
    ):
        for name, colour, marker in zip(SUBSPACES, COLOURS, MARKERS, strict=False):
            chart.draw(by_name[name], name.upper() + suffix, color=colour, marker=marker, ls=line)
    chart.level(curves.ekf[33].median, "full EKF")
    return chart.finished("The reduced EKF on Lorenz II, K=33")


def smoothness_chart(curves: LorenzCurves) -> Figure:
    """Figure 6."""
    chart = Chart("basis vectors r", "RMSE over the full EKF's")
    for (K, curve), marker in zip(curves.by_K.items(), MARKERS, strict=False):
        chart.draw(curve, f"K={K}", unit=curves.ekf[K], marker=marker)
    chart.level(SIMILAR, f"{SIMILAR - 1:.0%} worse", "--")
    chart.level(1, "full EKF")
    return chart.finished("The reduced EKF with PCA on Lorenz II")


def qg_chart(curves: QGCurves) -> Figure:
    """Figure 10. The full EKF ran one twin, so that twin has curves of its own."""
    chart = Chart("basis vectors r")
    for curve, label, colour in (
        (curves.centred, "centred on the forecast", COLOURS[0]),
        (curves.fixed, "fixed offset", COLOURS[1]),
    ):
        chart.draw(curve, label, color=colour, marker="o")
        first = [score.errors[0] for score in curve.values()]
        chart.axes.plot(list(curve), first, ":", color=colour, label="    first twin")
    chart.level(curves.ensembles.ekf.median, "full EKF, first twin")
    chart.level(curves.var3d.median, _VAR3D, "-.")
    return chart.finished("The reduced EKF with PCA on the QG model")


def ensembles_chart(
    curves: Ensembles, title: str, zoom: float = 0, var3d: Score | None = None
) -> Figure:
    """Figures 7 and 11."""
    chart = Chart("ensemble size", zoom=zoom)
    chart.draw(curves.plain, "EnKF", color=COLOURS[7], marker="v", ls="--")
    chart.draw(curves.localised, "localised EnKF", color=COLOURS[4], marker="^", ls="--")
    chart.draw(curves.letkf, "LETKF (added)", color=COLOURS[1], marker="P", ls="--", zorder=3)
    blues = colormaps["Blues"](np.linspace(0.45, 1, len(curves.reduced)))
    for (r, curve), colour, marker in zip(curves.reduced.items(), blues, "osDh", strict=False):
        chart.draw(curve, f"reduced EnKF, r={r}", color=colour, marker=marker)
    chart.level(curves.ekf.median, "full EKF")
    if var3d:
        chart.level(var3d.median, _VAR3D, "-.")
    return chart.finished(title)
