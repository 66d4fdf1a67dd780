"""The claims of Solonen et al. about the two-layer QG model (sections 6.2 and 7)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daenkit.base.cache import Arrays
from daenkit.papers.paper import Claim, Evidence
from daenkit.papers.solonen.scores import (
    SIMILAR,
    Curve,
    Ensembles,
    Score,
    curve,
    listing,
    ratios,
    sweeps,
)
from daenkit.papers.solonen.studies import COSTED_RANK


@dataclass(frozen=True)
class QGCurves:
    """What Figures 10 and 11 show."""

    centred: Curve
    """The reduced EKF, over r."""
    fixed: Curve
    by_beta: Curve
    ensembles: Ensembles

    @classmethod
    def of(cls, evidence: Evidence) -> "QGCurves":
        reduced = sweeps(evidence, "qg_reduced_ekf")
        return cls(
            centred=curve(reduced, "r", centering="forecast"),
            fixed=curve(reduced, "r", centering="fixed"),
            by_beta=curve(sweeps(evidence, "qg_beta"), "beta"),
            ensembles=Ensembles.of(
                sweeps(evidence, "qg_reduced_enkf", "qg_large_ensemble"),
                sweeps(evidence, "qg_enkf"),
                sweeps(evidence, "qg_localised_enkf"),
                sweeps(evidence, "qg_letkf_10", "qg_letkf_20", "qg_letkf_50"),
                ekf=Score.of(sweeps(evidence, "qg_ekf")[0]),
            ),
        )


def qg_claims(curves: QGCurves, cost: Arrays) -> list[Claim]:
    return [
        *_kalman_claims(curves),
        *_cost_claims(cost),
        *_reduced_ensemble_claims(curves.ensembles),
        *_baseline_claims(curves.ensembles),
    ]


def _kalman_claims(curves: QGCurves) -> Iterator[Claim]:
    centred, ekf = curves.centred, curves.ensembles.ekf
    errors = [score.median for score in curves.by_beta.values()]
    yield Claim(
        "QG: the error is insensitive to beta (here: similar over a factor of 100, in the reduced "
        "EKF, as the full one is too dear to repeat).",
        listing("beta", curves.by_beta),
        max(errors) <= SIMILAR * min(errors),
    )
    gains = ratios(curves.fixed, centred)
    yield Claim(
        "Figure 10: centering on the forecast is much better (here: by 50% at each r).",
        f"a factor of {listing('r', gains, '.1f')}",
        min(gains.values()) >= 1.5,
    )
    gaps = {r: curves.fixed[r].median - score.median for r, score in centred.items()}
    yield Claim(
        "It matters most at a small r.",
        f"the errors differ by {listing('r', gaps, '.2f')}",
        gaps[min(gaps)] > gaps[max(gaps)],
    )
    climate = np.median(centred[20].result.per_repeat["mean_rmse_reference"])
    yield Claim(
        "r=20 is reasonably accurate (here: a fifth of the error of climatology).",
        f"{centred[20]} against {climate:.3g}",
        not centred[20].lost and centred[20].median <= climate / 5,
    )
    excess = {r: score.over(ekf) for r, score in centred.items()}
    yield Claim(
        "With a high enough r, the reduced EKF beats the full one.",
        f"error over the full EKF's {ekf}, on its twin: {listing('r', excess, '.2f')}",
        min(excess.values()) < 1,
    )
    yield Claim(
        "Section 7: r of about 30 costs the EKF no accuracy (here: the errors are similar).",
        f"error over the full EKF's: {excess[30]:.2f}",
        excess[30] <= SIMILAR,
    )


def _cost_claims(cost: Arrays) -> Iterator[Claim]:
    for name, key, scale, unit in (
        ("CPU time", "seconds", 1e3, "ms"),
        ("memory", "bytes", 1e-6, "MB"),
    ):
        full, reduced = scale * cost[key]
        yield Claim(
            f"r={COSTED_RANK} cuts the EKF's {name} by almost two orders of magnitude (here: by 50 "
            "or more).",
            f"a cycle takes {reduced:.3g} {unit} against {full:.3g} {unit}: {full / reduced:.0f} "
            "times less",
            full >= 50 * reduced,
        )


def _reduced_ensemble_claims(curves: Ensembles) -> Iterator[Claim]:
    reduced = curves.reduced
    small, large = min(reduced), max(reduced)
    slack = {r: each[10].over(each[50]) for r, each in reduced.items()}
    yield Claim(
        "Figure 11: a larger r needs a larger ensemble to reach its best.",
        f"error with 10 members over that with 50: {listing('r', slack, '.2f')}",
        slack[large] > slack[small],
    )
    few, many = reduced[50][10], reduced[200][200]
    yield Claim(
        "r=50 with N_ens=10 beats r=200 with N_ens=200.",
        f"on the twin that both ran: {few.errors[0]:.3g} against {many.errors[0]:.3g}",
        few.over(many) < 1,
    )
    without = {r: each[0] for r, each in reduced.items()}
    yield Claim(
        "With a small r, N_ens=0 (a fixed prior) gives a convergent filter.",
        listing("r", without),
        not without[small].lost,
    )
    gains = {r: each[0].over(each[50]) for r, each in reduced.items()}
    yield Claim(
        "Members improve on that, and the more so the larger r is.",
        f"error with no members over that with 50: {listing('r', gains, '.2f')}",
        min(gains.values()) > 1 and list(gains.values()) == sorted(gains.values()),
    )


def _baseline_claims(curves: Ensembles) -> Iterator[Claim]:
    plain, localised = curves.plain, curves.localised
    yield Claim(
        "The standard EnKF needs N_ens above 200 to converge.",
        listing("N_ens", plain),
        all(score.lost for score in plain.values()),
    )
    gains = ratios(plain, localised)
    yield Claim(
        "Localisation improves it dramatically (here: by a factor of 2).",
        f"a factor of {listing('N_ens', gains, '.1f')}",
        min(gains.values()) >= 2,
    )
    excess = ratios(localised, curves.best_reduced)
    yield Claim(
        "The reduced EnKF is still better than the localised one (here: at each N_ens).",
        f"the localised EnKF's error over the reduced one's: {listing('N_ens', excess, '.2f')}",
        min(excess.values()) > 1,
    )
    excess = ratios(curves.reduced[30], localised)
    yield Claim(
        "Section 7: r of about 30 costs the EnKF no accuracy (here: against the localised one, "
        "at each N_ens).",
        f"error over the localised EnKF's: {listing('N_ens', excess, '.2f')}",
        max(excess.values()) <= SIMILAR,
    )
