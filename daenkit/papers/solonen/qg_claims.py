"""The claims of Solonen et al. about the two-layer QG model (sections 6.2 and 7)."""

from collections.abc import Iterator
from dataclasses import dataclass

from daenkit.base.cache import Arrays
from daenkit.papers.paper import Evidence
from daenkit.papers.score import Score
from daenkit.papers.solonen.scores import (
    CONVERGED,
    SIMILAR,
    Curve,
    Ensembles,
    curve,
    ratios,
    sweeps,
)
from daenkit.papers.solonen.studies import COSTED_RANK
from daenkit.papers.verdicts import (
    Check,
    Claim,
    claim,
    fact,
    paired_ratios,
    steps,
    tested,
    tested_at_each,
    within,
)

_PAPERS_BETA = 1e-4


@dataclass(frozen=True)
class QGCurves:
    """What Figures 10 and 11 show."""

    centred: Curve
    """The reduced EKF, over r."""
    fixed: Curve
    by_beta: Curve
    """The full EKF on a coarser grid."""
    reduced_by_beta: Curve
    ensembles: Ensembles
    var3d: Score

    @classmethod
    def of(cls, evidence: Evidence, all_cycles: bool) -> "QGCurves":
        def scores(*names: str) -> list[Score]:
            return sweeps(evidence, *names, all_cycles=all_cycles)

        reduced = scores("qg_reduced_ekf")
        return cls(
            centred=curve(reduced, "r", centering="forecast"),
            fixed=curve(reduced, "r", centering="fixed"),
            by_beta=curve(scores("qg_ekf_beta"), "beta"),
            reduced_by_beta=curve(scores("qg_beta"), "beta"),
            ensembles=Ensembles.of(
                scores("qg_reduced_enkf", "qg_large_ensemble"),
                scores("qg_enkf"),
                scores("qg_localised_enkf"),
                scores("qg_letkf_10", "qg_letkf_20", "qg_letkf_50"),
                ekf=scores("qg_ekf")[0],
            ),
            var3d=scores("qg_var3d")[0],
        )


def qg_claims(whole: QGCurves, settled: QGCurves, cost: Arrays) -> list[Claim]:
    """`whole` scores all cycles, as the paper does, and `settled` those after the burn-in."""
    return [
        claim(
            "QG: the full EKF is insensitive to beta (here: similar at a tenth and at ten times "
            "the paper's, after the burn-in, on a coarser grid).",
            insensitive(settled.by_beta),
        ),
        *_kalman_claims(whole),
        *_cost_claims(cost),
        *_reduced_ensemble_claims(whole.ensembles),
        *_convergence_claims(settled.ensembles),
        *_localisation_claims(whole.ensembles),
    ]


def insensitive(by_beta: Curve) -> Check:
    usual = by_beta[_PAPERS_BETA]
    others = {beta: score.over(usual) for beta, score in by_beta.items() if score is not usual}
    return tested_at_each(f"error over {usual}", "beta", others, **within(SIMILAR))


def _kalman_claims(curves: QGCurves) -> Iterator[Claim]:
    centred, fixed, ekf = curves.centred, curves.fixed, curves.ensembles.ekf
    yield claim(
        "Figure 10: centering on the forecast is much better (here: by 50% at each r).",
        tested_at_each("fixed over centred", "r", ratios(fixed, centred), above=1.5),
    )
    small, large = min(centred), max(centred)
    gaps = {r: fixed[r].errors - centred[r].errors for r in (small, large)}
    yield claim(
        "It matters most at a small r.",
        tested(f"its gain at r={small} less that at r={large}", gaps[small] - gaps[large], above=0),
    )
    yield claim(
        "r=20 is reasonably accurate (here: a fifth of the error of climatology).",
        tested(f"{centred[20]} over climatology's", centred[20].over_climatology(), below=0.2),
    )
    yield claim(
        "With a high enough r, the reduced EKF beats the full one.",
        tested(f"r={large} over the full EKF", centred[large].over(ekf), below=1),
    )
    yield claim(
        "Section 7: r of about 30 costs the EKF no accuracy (here: similar, or better).",
        tested("r=30 over the full EKF", centred[30].over(ekf), below=SIMILAR),
    )


def _cost_claims(cost: Arrays) -> Iterator[Claim]:
    for name, key, scale, unit in (
        ("CPU time", "seconds", 1e3, "ms"),
        ("memory", "bytes", 1e-6, "MB"),
    ):
        full, reduced = scale * cost[key]
        yield claim(
            f"r={COSTED_RANK} cuts the EKF's {name} by almost two orders of magnitude (here: by 50 "
            "or more).",
            fact(
                f"a cycle takes {reduced:.3g} {unit} against {full:.3g} {unit}: "
                f"{full / reduced:.0f} times less",
                full >= 50 * reduced,
            ),
        )


def _reduced_ensemble_claims(curves: Ensembles) -> Iterator[Claim]:
    reduced = curves.reduced
    small, large = min(reduced), max(reduced)
    slack = {r: each[10].over(each[50]) for r, each in reduced.items()}
    yield claim(
        "Figure 11: a larger r needs a larger ensemble to reach its best (here: it loses more by "
        "having 10 members for 50).",
        tested(
            f"that loss at r={large} over r={small}",
            paired_ratios(slack[large], slack[small]),
            above=1,
        ),
    )
    few, many = reduced[50][10], reduced[200][200]
    yield claim(
        "r=50 with N_ens=10 beats r=200 with N_ens=200.",
        tested(f"{few} over {many}", few.over(many), below=1),
    )
    gains = {r: each[0].over(each[50]) for r, each in reduced.items()}
    yield claim(
        "Members improve on N_ens=0 (a fixed prior), and the more so the larger r is.",
        tested_at_each("no members over 50", "r", gains, above=1),
        tested_at_each("its growth from the r before", "r", steps(gains), above=1),
    )


def _convergence_claims(curves: Ensembles) -> Iterator[Claim]:
    r = min(curves.reduced)
    yield claim(
        f"With a small r, N_ens=0 gives a convergent filter (here: at r={r}).",
        tested(
            "error over climatology's", curves.reduced[r][0].over_climatology(), below=CONVERGED
        ),
    )
    shares = {N: score.over_climatology() for N, score in curves.plain.items()}
    yield claim(
        "The standard EnKF needs N_ens above 200 to converge.",
        tested_at_each("error over climatology's", "N_ens", shares, above=CONVERGED),
    )


def _localisation_claims(curves: Ensembles) -> Iterator[Claim]:
    localised = curves.localised
    yield claim(
        "Localisation improves it dramatically (here: by a factor of 2).",
        tested_at_each("plain over localised", "N_ens", ratios(curves.plain, localised), above=2),
    )
    yield claim(
        "The reduced EnKF is still better than the localised one (here: at each N_ens).",
        tested_at_each(
            "localised over reduced", "N_ens", ratios(localised, curves.best_reduced), above=1
        ),
    )
    yield claim(
        "Section 7: r of about 30 costs the EnKF no accuracy (here: similar to the localised one, "
        "or better, at each N_ens).",
        tested_at_each(
            "r=30 over localised", "N_ens", ratios(curves.reduced[30], localised), below=SIMILAR
        ),
    )
