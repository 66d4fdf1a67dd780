"""The figures of Evensen's examples. Fields are those of each study's first trial."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daenkit.base.arrays import Array
from daenkit.base.cache import Arrays
from daenkit.papers.evensen.studies import ASSUMED_DIAGONAL, FILTERS, NETWORKS, SCHEMES
from daenkit.papers.evensen.timing import TIMED
from daenkit.reports.figure import COLOURS, MARKERS, new_figure


def truncation(study: Arrays, window: tuple[int, int]) -> Figure:
    shares, x = study["shares"], np.arange(*window)
    size = (9.0, 0.8 + 2.4 * len(shares))
    figure, panels = new_figure(len(shares), 2, size, sharex=True, sharey=True, squeeze=False)
    for (row, column), axes in np.ndenumerate(panels):
        means = study["example_means"][column][:, x]
        mean, spread = means[row + 1], study["example_spreads"][column, row + 1, x]
        seen = np.isin(study["example_places"], x)
        _draw_data(axes, study["example_truth"], x, *(study[k][seen] for k in _DATA))
        axes.fill_between(
            x, mean - 2 * spread, mean + 2 * spread, color=COLOURS[0], alpha=0.2, lw=0
        )
        axes.plot(x, mean, color=COLOURS[0], label="truncated")
        axes.plot(x, means[0], "--", color=COLOURS[1], label="exact inverse")
        kept = f"{study['kept'][0, row]} of {len(study['example_places'])} eigenvalues"
        axes.set_title(f"{list(FILTERS)[column]}, {100 * shares[row]:g}%: {kept}", fontsize=10)
    figure.supxlabel("grid point", fontsize=10)
    _legend(figure, panels[0, 0], 4)
    return figure


def spectra(*studies: Arrays) -> Figure:
    figure, panels = new_figure(1, len(studies), (9.0, 3.4))
    for axes, study in zip(panels, studies, strict=True):
        values = study["eigenvalues"][0]
        axes.semilogy(np.arange(1, len(values) + 1), values / values.sum(), ".-")
        for share, kept, colour in zip(
            study["shares"], study["kept"][0], COLOURS[1:], strict=False
        ):
            axes.axvline(kept + 0.5, color=colour, ls="--", label=f"cut at {100 * share:g}%")
        axes.set(
            xlabel="eigenvalue", ylabel="share of the sum", title=f"{len(values)} observations"
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.legend(loc="upper right", framealpha=1, edgecolor="white")
    return figure


def networks(study: Arrays) -> Figure:
    figure, panels = new_figure(len(NETWORKS), 2, (11.0, 7.5), sharex=True, width_ratios=(3, 2))
    rows, x = [*SCHEMES, ASSUMED_DIAGONAL], np.arange(study["example_truth"].shape[1])
    for n, (name, (left, right)) in enumerate(zip(NETWORKS, panels, strict=True)):
        _draw_data(left, study["example_truth"][n], x, *(study[k][n] for k in _DATA))
        for scheme in ("exact", "subspace", "low_rank", ASSUMED_DIAGONAL):
            for axes, field in ((left, "example_means"), (right, "example_spreads")):
                style = "--" if scheme == "subspace" else "-"
                axes.plot(x, study[field][n, 0, rows.index(scheme)], style, lw=1, label=scheme)
        left.set(title=name, ylabel="mean")
        right.set(ylabel="standard deviation", ylim=(0, None))
    figure.supxlabel("grid point", fontsize=10)
    _legend(figure, panels[0, 0], 6)
    return figure


def times(study: Arrays) -> Figure:
    figure, axes = new_figure()
    for name, seconds, marker in zip(TIMED, study["seconds"], MARKERS, strict=False):
        axes.loglog(study["counts"], seconds, marker=marker, markersize=4, label=name)
    axes.set(xlabel="observations m", ylabel="seconds")
    axes.legend(loc="lower right", frameon=False)
    return figure


_DATA = ("example_places", "example_values")


def _draw_data(axes: Axes, truth: Array, x: Array, places: Array, values: Array) -> None:
    axes.plot(x, truth[x], color="black", lw=1, label="truth")
    size = 3 if len(places) > 10 else 6
    axes.plot(places, values, "o", color=COLOURS[7], markersize=size, mew=0, label="observations")


def _legend(figure: Figure, axes: Axes, columns: int) -> None:
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=columns, frameon=False)
