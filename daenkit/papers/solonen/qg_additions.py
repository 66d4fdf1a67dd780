"""What daenkit adds to the QG study of Solonen et al.: the cheapest baseline, and beta."""

from daenkit.papers.paper import markdown_table
from daenkit.papers.score import Score
from daenkit.papers.solonen.qg_claims import QGCurves, insensitive
from daenkit.papers.verdicts import Claim, claim, tested

_VAR3D = "3D-Var"
_RIVALS = ("reduced EKF", "reduced EnKF", "localised EnKF")


def qg_additions(whole: QGCurves, settled: QGCurves) -> list[Claim]:
    return [
        claim(
            "QG: the reduced EKF at r=30 is as insensitive to beta as the paper says of the full "
            "one.",
            insensitive(settled.reduced_by_beta),
        ),
        _var3d_wins(whole, "over all cycles"),
        _var3d_wins(settled, "after the burn-in"),
    ]


def var3d_comparison(settled: QGCurves) -> str:
    rows = [
        (
            name,
            _sizes(score),
            f"{score.model_runs:.0f}",
            Score.of(score.result, all_cycles=True),
            score,
            len(score.errors),
        )
        for name, score in _best_of_each(settled).items()
    ]
    header = ("Filter", "Size", "Model runs a cycle", "All cycles", "After the burn-in", "Twins")
    return (
        "Each filter is at its best setting after the burn-in, and `var3d` at its defaults. Its "
        "static covariance comes from a free run, as the PCA basis does; neither run is counted. "
        "The other filters have the paper's Q = beta I.\n\n" + markdown_table(header, rows)
    )


def _var3d_wins(curves: QGCurves, span: str) -> Claim:
    best = _best_of_each(curves)
    return claim(
        f"QG: 3D-Var, with one model run a cycle, beats the best of each of these, {span}.",
        *(tested(f"over the {name}", best[_VAR3D].over(best[name]), below=1) for name in _RIVALS),
    )


def _best_of_each(curves: QGCurves) -> dict[str, Score]:
    ensembles = curves.ensembles
    rivals = (curves.centred, ensembles.best_reduced, ensembles.localised, ensembles.letkf)
    best = {
        name: min(curve.values(), key=lambda score: score.median)
        for name, curve in zip((*_RIVALS, "LETKF"), rivals, strict=True)
    }
    return {_VAR3D: curves.var3d, **best, "full EKF": ensembles.ekf}


def _sizes(score: Score) -> str:
    settings = score.result.settings
    return ", ".join(f"{key}={settings[key]}" for key in ("r", "N_ens") if key in settings)
