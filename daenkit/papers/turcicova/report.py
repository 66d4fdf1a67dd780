"""Turčičová, Mandel and Eben: Figure 1, and the spectral EnKF beside the plain and tapered ones."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from daenkit.base.cache import Arrays
from daenkit.papers.paper import Evidence, Findings, Paper, Sweep, markdown_table
from daenkit.papers.score import Score
from daenkit.papers.turcicova.studies import ESTIMATES, estimation_errors
from daenkit.papers.verdicts import Claim, claim, tested, tested_in_all
from daenkit.reports.figure import MARKERS, new_figure, save_figure
from daenkit.results.reader import Result

_QUICK = ("N_ens=5,20", "beta=0.001,0.01", "repeats=2", "cycles=200")
_SWEEPS = (Sweep("turcicova/spectral", _QUICK), Sweep("turcicova/enkf", _QUICK))

Best = dict[str, dict[int, Score]]
"""By filter and N_ens, at the settings with the lowest median RMSE."""


def examine(evidence: Evidence) -> Findings:
    study = evidence.studies["estimation"]
    best = _best([result for results in evidence.results.values() for result in results])
    sizes = sorted(next(iter(best.values())))
    means = study["errors"].mean(axis=1)
    rows = [[S, *(f"{e:.3g}" for e in row)] for S, row in zip(study["sizes"], means, strict=True)]
    cells = [[name, *(by_size[N] for N in sizes)] for name, by_size in best.items()]
    return Findings(
        claims=estimation_claims(study),
        sections={"Mean Frobenius error": markdown_table(("S", *ESTIMATES), rows)},
        additions=_filter_claims(best),
        added_sections={
            "Filters on Lorenz II": "Median analysis RMSE over the twins, at the best beta and "
            "cutoff tried. The paper itself runs no filter.\n\n"
            + markdown_table(("filter", *(f"N_ens={N}" for N in sizes)), cells),
        },
        figures={
            "Figure 1. Mean Frobenius error of four estimates of c exp(alpha Δ).": save_figure(
                _estimation_figure(study), evidence.folder / "figure1.png"
            ),
            "Not in the paper: filters with few members. Crosses mark lost twins.": save_figure(
                _filter_figure(best), evidence.folder / "filters.png"
            ),
        },
    )


def estimation_claims(study: Arrays) -> list[Claim]:
    """Each draw of a sample counts as a twin, and a case is one fit at one ensemble size."""
    sample, diagonal, squares, likelihood = np.moveaxis(study["errors"], -1, 0)
    fits, (least, *_, most) = np.stack([squares, likelihood]), study["sizes"]
    gains = diagonal - fits
    return [
        claim(
            "Both fits have a smaller Frobenius error than the sample covariance.",
            tested_in_all("ratio of the errors", np.concatenate(fits / sample), below=1),
        ),
        claim(
            "Both fits beat the spectral diagonal, most of all for small ensembles.",
            tested_in_all("ratio of the errors", np.concatenate(fits / diagonal), below=1),
            tested_in_all(
                f"gain at S={least} less that at S={most}", gains[:, 0] - gains[:, -1], above=0
            ),
        ),
        claim(
            "Maximum likelihood is better than least squares (here: at each S).",
            tested_in_all("ratio of the errors", likelihood / squares, below=1),
        ),
        claim(
            "The error of both is small already for very small ensembles (here: under a quarter "
            "of the covariance's norm).",
            tested_in_all(
                f"share at S={least}", fits[:, 0] / np.linalg.norm(study["variances"]), below=0.25
            ),
        ),
    ]


def _filter_claims(best: Best) -> list[Claim]:
    N = min(best["spectral diagonal"])
    spectral = best["spectral diagonal"][N]
    return [
        claim(
            f"On Lorenz II with {N} members, the spectral diagonal beats the {rival}.",
            tested(
                f"RMSE {spectral} over {best[rival][N]}",
                spectral.over(best[rival][N]),
                below=1,
            ),
        )
        for rival in ("EnKF", "tapered EnKF")
    ]


def _best(results: list[Result]) -> Best:
    best: Best = defaultdict(dict)
    for score in map(Score.of, results):
        by_size, N = best[_name(score.result)], score.result.settings["N_ens"]
        by_size[N] = min(by_size.get(N, score), score, key=lambda each: each.median)
    return best


def _name(result: Result) -> str:
    settings = result.settings
    if settings["filter"] == "enkf":
        return "EnKF" if settings.get("filter.cutoff") is None else "tapered EnKF"
    if settings["filter.fit"] == "none":
        return "spectral diagonal"
    return f"{settings['filter.family']} fit, {settings['filter.fit'].replace('_', ' ')}"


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
        errors, lost = np.transpose([(by_size[N].median, by_size[N].lost) for N in sizes])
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
