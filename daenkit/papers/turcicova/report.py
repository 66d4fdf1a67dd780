"""Turčičová, Mandel and Eben: Figure 1, and the spectral EnKF beside the plain and tapered ones."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from daenkit.base.cache import Arrays
from daenkit.papers.paper import Claim, Evidence, Findings, Paper, Sweep, markdown_table
from daenkit.papers.turcicova.studies import ESTIMATES, estimation_errors
from daenkit.reports.figure import MARKERS, new_figure, save_figure
from daenkit.results.reader import Result

_QUICK = ("N_ens=5,20", "beta=0.001,0.01", "repeats=2", "cycles=200")
_SWEEPS = (Sweep("turcicova/spectral", _QUICK), Sweep("turcicova/enkf", _QUICK))

Best = dict[str, dict[int, tuple[float, int]]]
"""By filter and N_ens: the median RMSE at the best settings, and the twins that were lost."""


def examine(evidence: Evidence) -> Findings:
    study = evidence.studies["estimation"]
    best = _best([result for results in evidence.results.values() for result in results])
    sizes = sorted(next(iter(best.values())))
    means = study["errors"].mean(axis=1)
    rows = [[S, *(f"{e:.3g}" for e in row)] for S, row in zip(study["sizes"], means, strict=True)]
    cells = [[name, *(_cell(*by_size[N]) for N in sizes)] for name, by_size in best.items()]
    return Findings(
        claims=_estimation_claims(study) + [_filter_claim(best)],
        sections={
            "Mean Frobenius error": markdown_table(("S", *ESTIMATES), rows),
            "Filters on Lorenz II": "Median analysis RMSE over the twins, at the best beta and "
            "cutoff tried. The paper itself runs no filter.\n\n"
            + markdown_table(("filter", *(f"N_ens={N}" for N in sizes)), cells),
        },
        figures={
            "Figure 1. Mean Frobenius error of four estimates of c exp(alpha Δ).": save_figure(
                _estimation_figure(study), evidence.folder / "figure1.png"
            ),
            "The spectral EnKF at small ensemble sizes. Crosses mark lost twins.": save_figure(
                _filter_figure(best), evidence.folder / "filters.png"
            ),
        },
    )


def _estimation_claims(study: Arrays) -> list[Claim]:
    sample, diagonal, squares, likelihood = study["errors"].mean(axis=1).T
    worse_fit, first = np.maximum(squares, likelihood), f"at S={study['sizes'][0]}"
    share = worse_fit[0] / np.linalg.norm(study["variances"])
    return [
        Claim(
            "Both fits have a smaller Frobenius error than the sample covariance.",
            f"{first}: {squares[0]:.3g} and {likelihood[0]:.3g} against {sample[0]:.3g}",
            bool(np.all(worse_fit < sample)),
        ),
        Claim(
            "Both fits beat the spectral diagonal, most of all for small ensembles.",
            f"the diagonal's error exceeds the worse fit's by {(diagonal - worse_fit)[0]:.3g} "
            f"{first} and by {(diagonal - worse_fit)[-1]:.3g} at S={study['sizes'][-1]}",
            bool(np.all(worse_fit < diagonal) and np.argmax(diagonal - worse_fit) == 0),
        ),
        Claim(
            "Maximum likelihood is better than least squares.",
            f"its error is {np.min(likelihood / squares):.0%} to "
            f"{np.max(likelihood / squares):.0%} of the other's",
            bool(np.all(likelihood < squares)),
        ),
        Claim(
            "The error of both is small already for very small ensembles (here: under a quarter "
            "of the covariance's norm).",
            f"{first} the worse fit is off by {share:.0%}",
            bool(share < 0.25),
        ),
    ]


def _filter_claim(best: Best) -> Claim:
    N = min(best["spectral diagonal"])
    spectral, plain, tapered = (
        best[k][N][0] for k in ("spectral diagonal", "EnKF", "tapered EnKF")
    )
    return Claim(
        "Spectral estimates are more robust than localisation for small ensembles (section 2).",
        f"Lorenz II, N_ens={N}: RMSE {spectral:.3g}, against {tapered:.3g} with a taper and "
        f"{plain:.3g} without",
        spectral < min(plain, tapered),
    )


def _best(results: list[Result]) -> Best:
    tried: dict[str, dict[int, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        errors = np.nan_to_num(result.per_repeat["mean_rmse"], nan=np.inf)
        lost = sum(status in ("diverged", "blew_up") for status in result.status)
        tried[_name(result)][result.settings["N_ens"]].append((float(np.median(errors)), lost))
    return {name: {N: min(runs) for N, runs in each.items()} for name, each in tried.items()}


def _name(result: Result) -> str:
    settings = result.settings
    if settings["filter"] == "enkf":
        return "EnKF" if settings.get("filter.cutoff") is None else "tapered EnKF"
    if settings["filter.fit"] == "none":
        return "spectral diagonal"
    return f"{settings['filter.family']} fit, {settings['filter.fit'].replace('_', ' ')}"


def _cell(error: float, lost: int) -> str:
    return f"{error:.3g}" + (f" ({lost} lost)" if lost else "")


def _estimation_figure(study: Arrays) -> Figure:
    figure, axes = new_figure()
    for name, errors, marker in zip(
        ESTIMATES, study["errors"].mean(axis=1).T, MARKERS, strict=False
    ):
        axes.plot(study["sizes"], errors, marker=marker, label=name)
    axes.set(xlabel="ensemble size S", ylabel="Frobenius error", yscale="log")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _filter_figure(best: Best) -> Figure:
    figure, axes = new_figure(size=(7.6, 4.2))
    for (name, by_size), marker in zip(best.items(), MARKERS.replace("X", ""), strict=False):
        sizes = sorted(by_size)
        errors, lost = np.transpose([by_size[N] for N in sizes])
        axes.plot(sizes, errors, marker=marker, label=name)
        axes.plot(np.compress(lost, sizes), np.compress(lost, errors), "kx", markersize=11)
    axes.set(xlabel="N_ens", ylabel="median analysis RMSE", xscale="log", yscale="log")
    axes.set_yticks(ticks := [0.3, 0.5, 1, 2, 5, 10], map(str, ticks))
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.set_xticks(sizes, map(str, sizes))
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    figure.legend(loc="outside right center", frameon=False)
    return figure


PAPER = Paper(
    "Turčičová et al.: Covariance modeling by means of eigenfunctions of Laplace operator",
    _SWEEPS,
    examine,
    studies={"estimation": estimation_errors},
)
