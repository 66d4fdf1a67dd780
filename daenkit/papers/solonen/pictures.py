"""The figures of Solonen et al. that show priors, states and bases."""

import numpy as np
from matplotlib.figure import Figure

from daenkit.base.arrays import Vector
from daenkit.base.cache import Arrays
from daenkit.papers.solonen.lorenz_claims import SUBSPACES
from daenkit.reports.figure import COLOURS, new_figure
from daenkit.results.reader import Result

# The radii, in standard deviations, that hold 95% of a Gaussian in one and in two dimensions.
_LINE, _ELLIPSE = 1.95996, float(np.sqrt(-2 * np.log(0.05)))


def prior_figure(priors: Arrays) -> Figure:
    """Figure 1, for the draw at which the two priors' ratio is at its upper quartile."""
    order = np.argsort(priors["marginal"] / priors["conditional"])
    draw = order[3 * len(order) // 4]
    figure, axes = new_figure(size=(6.4, 4.6))
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = _ELLIPSE * np.array([np.cos(angles), np.sin(angles)])
    ellipse = np.linalg.cholesky(priors["covariance"][draw]) @ circle
    axes.plot(*ellipse, color=COLOURS[0], label="forecast")
    for label, variance, colour, width in (
        ("ROKF: marginal", priors["marginal"][draw], COLOURS[2], 10),
        ("conditional", priors["conditional"][draw], "black", 6),
        ("last analysis", 1.0, COLOURS[1], 2),
    ):
        ends = _LINE * np.sqrt(variance) * np.array([-1, 1])
        axes.plot(ends, [0, 0], color=colour, lw=width, solid_capstyle="butt", label=label)
    axes.set(xlabel="$x_1$, the subspace", ylabel="$x_2$")
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def states_figure(states: Arrays) -> Figure:
    """Figure 2."""
    figure, panels = new_figure(len(states["K"]), size=(6.4, 6), sharex=True)
    for axes, K, state, colour in zip(panels, states["K"], states["state"], COLOURS, strict=False):
        axes.plot(np.arange(1, len(state) + 1), state, color=colour)
        axes.set(ylabel=f"K={K}", xlim=(1, len(state)))
    panels[-1].set_xlabel("grid point")
    return figure


def energy_figure(energy: dict[int, Vector]) -> Figure:
    """Figure 3."""
    figure, axes = new_figure()
    for K, shares in energy.items():
        axes.plot(np.append(0, shares), label=f"K={K}")
    axes.set(xlabel="basis vectors r", ylabel="share of the energy", xlim=(0, 120), ylim=(0, 1.02))
    axes.legend(frameon=False)
    return figure


def bases_figure(bases: dict[str, Result]) -> Figure:
    """Figure 4, with the vectors stacked from the top down."""
    figure, panels = new_figure(1, len(SUBSPACES), size=(8.4, 6.4), sharey=True)
    for axes, name, colour in zip(panels, SUBSPACES, COLOURS, strict=False):
        basis = bases[name]["basis"]
        numbers = np.arange(1, basis.shape[1] + 1)
        axes.plot(numbers - 0.25 * np.sqrt(len(basis)) * basis, color=colour, linewidth=1.1)
        axes.set(title=name.upper(), xlabel="grid point", yticks=numbers)
    panels[0].set(ylabel="basis vector", ylim=(numbers[-1] + 0.8, 0.2))
    return figure


def qg_figure(state: Arrays) -> Figure:
    """Figure 9."""
    figure, panels = new_figure(2, size=(6.8, 6.2), sharex=True)
    layers, rows, columns = np.unravel_index(state["observed"], state["q"].shape)
    for layer, (axes, name) in enumerate(zip(panels, ("top", "bottom"), strict=True)):
        filled = axes.contourf(state["q"][layer], levels=20, cmap="RdYlBu_r")
        axes.contour(state["psi"][layer], levels=12, colors="0.25", linewidths=0.6, linestyles="-")
        here = layers == layer
        axes.plot(columns[here], rows[here], "ko", markersize=4, clip_on=False)
        axes.set(title=f"{name} layer", ylabel="row", aspect="equal", yticks=range(0, 20, 5))
        figure.colorbar(filled, ax=axes, label="potential vorticity")
    panels[-1].set_xlabel("column")
    return figure
