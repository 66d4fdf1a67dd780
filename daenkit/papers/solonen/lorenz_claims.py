"""The claims of Solonen et al. about Lorenz model II (section 6.1), and about the ROKF."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.papers.paper import Claim, Evidence
from daenkit.papers.solonen.scores import (
    SIMILAR,
    Curve,
    Ensembles,
    Score,
    curve,
    family,
    listing,
    ratios,
    similar,
    sweeps,
)
from daenkit.results.reader import Result

SUBSPACES = ("pca", "gp", "gmrf")
LEAST_BETA = 0.01
"""The lower end of the range over which the paper tunes."""


@dataclass(frozen=True)
class LorenzCurves:
    """What Figures 3 to 7 show."""

    energy: dict[int, Vector]
    """By K: the share of the variance in the first 1, 2, ... principal components."""
    bases: dict[str, Result]
    centred: dict[str, Curve]
    """By subspace, over r."""
    fixed: dict[str, Curve]
    by_K: dict[int, Curve]
    """PCA, over r."""
    ekf: Curve
    """Over K."""
    full_rank: Curve
    """Over the filter's name."""
    ensembles: Ensembles

    @classmethod
    def of(cls, evidence: Evidence) -> "LorenzCurves":
        subspaces = sweeps(evidence, "subspaces")
        every_K = subspaces + sweeps(evidence, "smoothness_small", "smoothness_large")
        by_K = family(every_K, "K", "r", subspace="pca", centering="forecast")
        ekf = curve(sweeps(evidence, "ekf", "smoothness_ekf"), "K")
        localised = sweeps(evidence, "localised_enkf")
        return cls(
            energy={K: _energy(each[min(each)].result) for K, each in by_K.items()},
            bases={result.settings["subspace"]: result for result in sweeps(evidence, "bases")},
            centred=family(subspaces, "subspace", "r", centering="forecast"),
            fixed=family(subspaces, "subspace", "r", centering="fixed"),
            by_K=by_K,
            ekf=ekf,
            full_rank=curve(sweeps(evidence, "full_rank"), "filter"),
            ensembles=Ensembles.of(
                sweeps(evidence, "reduced_enkf"),
                sweeps(evidence, "enkf"),
                [result for result in localised if result.settings["beta"] >= LEAST_BETA],
                sweeps(evidence, "letkf", "letkf_large"),
                ekf=ekf[33],
            ),
        )

    def rank_needed(self, K: int) -> float:
        """The smallest r tried whose error is similar to the full EKF's, or lower."""
        enough = [r for r, score in self.by_K[K].items() if score.over(self.ekf[K]) <= SIMILAR]
        return min(enough, default=math.inf)


def lorenz_claims(curves: LorenzCurves, studies: dict[str, Arrays]) -> list[Claim]:
    return [
        _rokf_claim(studies["priors"]),
        *_model_claims(curves, studies["lorenz_states"]),
        *_subspace_claims(curves),
        *_rank_claims(curves),
        *_ensemble_claims(curves.ensembles),
    ]


def _rokf_claim(priors: Arrays) -> Claim:
    widths = np.sqrt(priors["marginal"] / priors["conditional"])
    return Claim(
        "Figure 1: the ROKF's prior is always wider than the conditional one.",
        f"wider by a factor of {widths.min():.3g} to {widths.max():.3g} for {len(widths)} models",
        widths.min() >= 1 - 1e-12,
    )


def _model_claims(curves: LorenzCurves, states: Arrays) -> Iterator[Claim]:
    exponents = dict(zip(states["K"].tolist(), states["exponent"], strict=True))
    yield Claim(
        "Lorenz II is chaotic at each K and its forcing.",
        f"leading Lyapunov exponent {listing('K', exponents, '.2g')}",
        min(exponents.values()) > 0.05,
    )
    modes = {K: int(np.searchsorted(shares, 0.99)) + 1 for K, shares in curves.energy.items()}
    yield Claim(
        "Figures 2, 3: a larger K gives smoother states, which need fewer modes.",
        f"modes for 99% of the energy: {listing('K', modes)}",
        bool(np.all(np.diff(list(modes.values())) < 0)),
    )
    gp = curves.bases["gp"]
    yield Claim(
        "The GP fit gives a variance of 6.42 and a length of 9.33.",
        f"{gp['subspace_variance'].item():.3g} and {gp['subspace_length'].item():.3g}; both depend "
        "on the nugget, which the paper does not give",
        None,
    )
    waves = {name: _wavenumbers(curves.bases[name]["basis"]) for name in SUBSPACES}
    yield Claim(
        "Figure 4: the first vectors are large in scale, and later ones finer.",
        "mean wavenumber of the first and last four: "
        + ", ".join(f"{n} {k[:4].mean():.1f} and {k[-4:].mean():.1f}" for n, k in waves.items()),
        all(k[:4].mean() < k[-4:].mean() for k in waves.values()),
    )


def _subspace_claims(curves: LorenzCurves) -> Iterator[Claim]:
    centred, fixed = curves.centred, curves.fixed
    gains = [fixed[name][r].over(centred[name][r]) for name in SUBSPACES for r in (4, 12)]
    yield Claim(
        "Figure 5: centering on the forecast is dramatically better than a fixed offset "
        "(here: by a factor of 2, at r=4 and 12, in each subspace).",
        f"a factor of {min(gains):.1f} to {max(gains):.1f}",
        min(gains) >= 2,
    )
    small, larger = ({name: centred[name][r] for name in SUBSPACES} for r in (4, 12))
    yield Claim(
        "With a small r, PCA is slightly better than GP and GMRF (here: better, yet similar).",
        f"r=4: {_named(small)}",
        all(1 < small[name].over(small["pca"]) <= SIMILAR for name in ("gp", "gmrf")),
    )
    yield Claim(
        "All three subspaces give similar results (here: within 15% at r=12).",
        f"r=12: {_named(larger)}",
        all(abs(score.over(larger["pca"]) - 1) <= 0.15 for score in larger.values()),
    )
    gp, gmrf = (
        np.median(list(ratios(fixed[name], fixed["pca"]).values())) for name in ("gp", "gmrf")
    )
    yield Claim(
        "With a fixed offset, GMRF is similar to PCA, and GP a little worse (here: by 5% or more).",
        f"error over PCA's, median over r: gmrf {gmrf:.2f}, gp {gp:.2f}",
        similar(gmrf) and gp >= 1.05 * max(1, gmrf),
    )


def _rank_claims(curves: LorenzCurves) -> Iterator[Claim]:
    tiny, fixed, ekf = curves.centred["pca"][4], curves.fixed["pca"], curves.ekf[33]
    yield Claim(
        "r=4 gives a reasonably accurate filter (here: within twice the full EKF's error).",
        f"{tiny} against {ekf}",
        not tiny.lost and tiny.over(ekf) <= 2,
    )
    yield Claim(
        "A fixed offset needs roughly r=20 for that accuracy (here: r=12 misses twice the full "
        "EKF's error, and r=20 or 30 meets it).",
        listing("r", fixed),
        12 < min((r for r in fixed if fixed[r].over(ekf) <= 2), default=math.inf) <= 30,
    )
    saving = _model_runs(ekf) / _model_runs(tiny)
    yield Claim(
        "r=4 cuts the complexity by almost two orders of magnitude (here: by 30 or more).",
        f"{saving:.0f} times fewer model runs",
        saving >= 30,
    )
    needed = {K: curves.rank_needed(K) for K in curves.by_K}
    for K, r in ((65, 8), (33, 8), (5, 85)):
        yield Claim(
            f"Figure 6: K={K} needs roughly r={r} (here: the smallest r with an error similar to "
            "the full EKF's is within a factor of 1.5 of that).",
            f"r={needed[K]} has {curves.by_K[K][needed[K]]} against {curves.ekf[K]}"
            if needed[K] in curves.by_K[K]
            else f"no r up to {max(curves.by_K[K])} suffices",
            r / 1.5 <= needed[K] <= 1.5 * r,
        )
    ranks = list(needed.values())
    yield Claim(
        "The smoother the model, the smaller the r that suffices.",
        f"r={listing('K', needed)}",
        ranks == sorted(ranks, reverse=True) and ranks[0] > ranks[-1],
    )
    errors = [score.median for score in curves.full_rank.values()]
    yield Claim(
        "At r = d the reduced and the full EKF agree (section 6.2.3; run on Lorenz II, K=5).",
        f"the errors of {', '.join(curves.full_rank)} differ by {np.ptp(errors):.1g}",
        np.ptp(errors) <= 1e-6 * min(errors),
    )


def _ensemble_claims(curves: Ensembles) -> Iterator[Claim]:
    best, plain, five = curves.best_reduced, curves.plain, curves.reduced[12][5]
    yield Claim(
        "Figure 7: the reduced EnKF converges with N_ens=5.", f"r=12: {five}", not five.lost
    )
    small = {N: score for N, score in plain.items() if N <= 20}
    yield Claim(
        "The standard EnKF has trouble converging with N_ens up to 20 (here: it loses a twin).",
        listing("N_ens", small),
        all(score.lost for score in small.values()),
    )
    yield Claim(
        "r=12 with N_ens=5 is similar to the standard EnKF with N_ens=100.",
        f"{five} against {plain[100]}",
        similar(five.over(plain[100])),
    )
    yield Claim(
        "From N_ens=100 the standard EnKF starts to catch up (here: to within 50%).",
        f"{plain[100]} against {best[100]}",
        plain[100].over(best[100]) <= 1.5,
    )
    ranks = {N: score.result.settings["r"] for N, score in best.items()}
    yield Claim(
        "At each N_ens some r is the best compromise (here: neither the smallest nor the largest).",
        f"best r={listing('N_ens', ranks)}",
        all(min(curves.reduced) < r < max(curves.reduced) for r in ranks.values()),
    )
    slack = {r: each[5].over(each[100]) for r, each in curves.reduced.items()}
    yield Claim(
        "A smaller r reaches its best with fewer members.",
        f"error with 5 members over that with 100: {listing('r', slack, '.2f')}",
        list(slack.values()) == sorted(slack.values()),
    )
    excess = ratios(curves.localised, best)
    yield Claim(
        "A subspace reduces the need for localisation (here: up to N_ens=20 it beats it).",
        f"the localised EnKF's error over the reduced one's: {listing('N_ens', excess, '.2f')}",
        all(ratio > 1 for N, ratio in excess.items() if N <= 20),
    )


def _energy(result: Result) -> Vector:
    return np.cumsum(result["subspace_eigenvalues"]) / result["subspace_total_variance"]


def _wavenumbers(basis: Matrix) -> Vector:
    """The mean wavenumber of each column, weighted by power."""
    power = np.abs(np.fft.fft(basis, axis=0)) ** 2
    return np.abs(np.fft.fftfreq(len(basis), 1 / len(basis))) @ power / power.sum(axis=0)


def _model_runs(score: Score) -> float:
    figures = score.result.per_repeat
    return float(figures["model_runs"].sum() / figures["cycles_done"].sum())


def _named(scores: Curve) -> str:
    return ", ".join(f"{name} {score}" for name, score in scores.items())
