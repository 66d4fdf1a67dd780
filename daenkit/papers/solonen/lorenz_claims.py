"""The claims of Solonen et al. about Lorenz model II (section 6.1), and about the ROKF."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.papers.paper import Evidence
from daenkit.papers.solonen.scores import (
    CONVERGED,
    SIMILAR,
    Curve,
    Ensembles,
    curve,
    family,
    ratios,
    sweeps,
)
from daenkit.papers.verdicts import (
    Check,
    Claim,
    Verdict,
    claim,
    fact,
    listing,
    paired_ratios,
    steps,
    tested,
    tested_at_each,
    tested_in_all,
    within,
)
from daenkit.results.reader import Result

SUBSPACES = ("pca", "gp", "gmrf")
RING_GP = "gp on the ring"
"""daenkit's default kernel, which wraps. The curves named gp have the kernel as printed."""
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
        localised, printed = sweeps(evidence, "localised_enkf"), sweeps(evidence, "printed_gp")

        def by_subspace(centering: str) -> dict[str, Curve]:
            curves = family(subspaces, "subspace", "r", centering=centering)
            return curves | {RING_GP: curves["gp"], "gp": curve(printed, "r", centering=centering)}

        return cls(
            energy={K: _energy(each[min(each)].result) for K, each in by_K.items()},
            bases={
                name: score.result
                for name, score in curve(sweeps(evidence, "bases"), "subspace").items()
            },
            centred=by_subspace("forecast"),
            fixed=by_subspace("fixed"),
            by_K=by_K,
            ekf=ekf,
            full_rank=curve(sweeps(evidence, "full_rank"), "filter"),
            ensembles=Ensembles.of(
                sweeps(evidence, "reduced_enkf"),
                sweeps(evidence, "enkf"),
                [score for score in localised if score.result.settings["beta"] >= LEAST_BETA],
                sweeps(evidence, "letkf", "letkf_large"),
                ekf=ekf[33],
            ),
        )

    def rank_needed(self, K: int) -> Vector:
        """For each twin, the least r tried whose error is similar to the full EKF's, or lower."""
        enough = [
            np.where(score.over(self.ekf[K]) <= SIMILAR, r, math.inf)
            for r, score in self.by_K[K].items()
        ]
        twins = min(map(len, enough))
        return np.min([each[:twins] for each in enough], axis=0)


def lorenz_claims(curves: LorenzCurves, studies: dict[str, Arrays]) -> list[Claim]:
    return [
        _rokf_claim(studies["priors"]),
        *_model_claims(curves, studies["lorenz_states"]),
        *_subspace_claims(curves),
        *_rank_claims(curves),
        *_ensemble_claims(curves.ensembles),
    ]


def lorenz_additions(curves: LorenzCurves) -> list[Claim]:
    return [
        claim(
            "With a fixed offset, daenkit's default GP kernel, which wraps round the ring, is as "
            "good as PCA (within 5%).",
            _fixed_over_pca(curves, RING_GP, **within(1.05)),
        )
    ]


def _rokf_claim(priors: Arrays) -> Claim:
    widths = np.sqrt(priors["marginal"] / priors["conditional"])
    return claim(
        "Figure 1: the ROKF's prior is always wider than the conditional one.",
        fact(
            f"by a factor of {widths.min():.3g} to {widths.max():.3g} for {len(widths)} models",
            widths.min() >= 1 - 1e-12,
        ),
    )


def _model_claims(curves: LorenzCurves, states: Arrays) -> Iterator[Claim]:
    exponents = dict(zip(states["K"].tolist(), states["exponent"], strict=True))
    yield claim(
        "Lorenz II is chaotic at each K and its forcing.",
        fact(
            f"leading Lyapunov exponent {listing('K', exponents, '.2g')}",
            min(exponents.values()) > 0.05,
        ),
    )
    modes = {K: int(np.searchsorted(shares, 0.99)) + 1 for K, shares in curves.energy.items()}
    yield claim(
        "Figures 2, 3: a larger K gives smoother states, which need fewer modes.",
        fact(
            f"modes for 99% of the energy: {listing('K', modes)}",
            np.all(np.diff(list(modes.values())) < 0),
        ),
    )
    gp = curves.bases["gp"]
    yield Claim(
        "The GP fit gives a variance of 6.42 and a length of 9.33.",
        f"{gp['subspace_variance'].item():.3g} and {gp['subspace_length'].item():.3g}; both depend "
        "on the nugget, which the paper does not give",
        Verdict.NOT_TESTED,
    )
    waves = {name: _wavenumbers(curves.bases[name]["basis"]) for name in SUBSPACES}
    ends = {name: (k[:4].mean(), k[-4:].mean()) for name, k in waves.items()}
    yield claim(
        "Figure 4: the first vectors are large in scale, and later ones finer.",
        fact(
            "mean wavenumber of the first and last four: "
            + ", ".join(
                f"{name} {first:.1f} and {last:.1f}" for name, (first, last) in ends.items()
            ),
            all(first < last for first, last in ends.values()),
        ),
    )


def _subspace_claims(curves: LorenzCurves) -> Iterator[Claim]:
    centred, fixed = curves.centred, curves.fixed
    gains = [fixed[name][r].over(centred[name][r]) for name in SUBSPACES for r in (4, 12)]
    yield claim(
        "Figure 5: centering on the forecast is dramatically better than a fixed offset "
        "(here: by a factor of 2, at r=4 and 12, in each subspace).",
        tested_in_all("fixed over centred", gains, above=2),
    )

    def over_pca(r: int, **bounds: float) -> Iterator[Check]:
        for name in ("gp", "gmrf"):
            yield tested(f"{name} over pca", centred[name][r].over(centred["pca"][r]), **bounds)

    yield claim(
        "With a small r, PCA is slightly better than GP and GMRF (here: at r=4 better, yet "
        "similar).",
        *over_pca(4, above=1, below=SIMILAR),
    )
    yield claim(
        "All three subspaces give similar results (here: within 15% at r=12).",
        *over_pca(12, **within(1.15)),
    )
    yield claim(
        "With a fixed offset, GMRF is similar to PCA, and GP a little worse (here: by 5% to 25%).",
        _fixed_over_pca(curves, "gmrf", **within(SIMILAR)),
        _fixed_over_pca(curves, "gp", above=1.05, below=SIMILAR),
    )


def _fixed_over_pca(curves: LorenzCurves, name: str, **bounds: float) -> Check:
    by_r = ratios(curves.fixed[name], curves.fixed["pca"])
    return tested(f"{name} over pca, median over r", np.median([*by_r.values()], axis=0), **bounds)


def _rank_claims(curves: LorenzCurves) -> Iterator[Claim]:
    tiny, fixed, ekf = curves.centred["pca"][4], curves.fixed["pca"], curves.ekf[33]
    yield claim(
        "r=4 gives a reasonably accurate filter (here: within twice the full EKF's error).",
        tested(f"{tiny} over {ekf}", tiny.over(ekf), below=2),
    )
    yield claim(
        "A fixed offset needs roughly r=20 for that accuracy (here: r=12 misses twice the full "
        f"EKF's error, and r={max(fixed)} meets it).",
        tested("r=12 over the full EKF", fixed[12].over(ekf), above=2),
        tested(f"r={max(fixed)}", fixed[max(fixed)].over(ekf), below=2),
    )
    saving = ekf.model_runs / tiny.model_runs
    yield claim(
        "r=4 cuts the complexity by almost two orders of magnitude (here: by 30 or more).",
        fact(f"{saving:.0f} times fewer model runs", saving >= 30),
    )
    needed = {K: curves.rank_needed(K) for K in curves.by_K}
    for K, r in ((65, 8), (33, 8), (5, 85)):
        yield claim(
            f"Figure 6: K={K} needs roughly r={r} (here: the smallest r with an error similar to "
            "the full EKF's is within a factor of 1.5 of that).",
            tested("smallest r", needed[K], above=r / 1.5, below=math.floor(1.5 * r) + 1),
        )
    rough, smooth = min(needed), max(needed)
    yield claim(
        "The smoother the model, the smaller the r that suffices (here: it falls overall, and "
        "never rises).",
        tested(
            f"that r at K={smooth} over K={rough}",
            paired_ratios(needed[smooth], needed[rough]),
            below=1,
        ),
        tested_at_each("over that at the K before", "K", steps(needed), below=1.01),
    )
    errors = [score.median for score in curves.full_rank.values()]
    yield claim(
        "At r = d the reduced and the full EKF agree (section 6.2.3; run on Lorenz II, K=5).",
        fact(
            f"the errors of {', '.join(curves.full_rank)} differ by {np.ptp(errors):.1g}",
            np.ptp(errors) <= 1e-6 * min(errors),
        ),
    )


def _ensemble_claims(curves: Ensembles) -> Iterator[Claim]:
    best, plain, five = curves.best_reduced, curves.plain, curves.reduced[12][5]
    yield claim(
        "Figure 7: the reduced EnKF converges with N_ens=5 (here: at r=12).",
        tested("error over climatology's", five.over_climatology(), below=CONVERGED),
    )
    small = {N: score.over_climatology() for N, score in plain.items() if N <= 20}
    yield claim(
        "The standard EnKF has trouble converging with N_ens up to 20.",
        tested_at_each("error over climatology's", "N_ens", small, above=CONVERGED),
    )
    yield claim(
        "r=12 with N_ens=5 is similar to the standard EnKF with N_ens=100.",
        tested(f"{five} over {plain[100]}", five.over(plain[100]), **within(SIMILAR)),
    )
    yield claim(
        "From N_ens=100 the standard EnKF starts to catch up (here: to within 50%).",
        tested(f"{plain[100]} over {best[100]}", plain[100].over(best[100]), below=1.5),
    )
    yield claim(
        "At each N_ens some r is the best compromise (here: it beats the smallest and largest).",
        *(
            tested_at_each(f"best r over r={r}", "N_ens", ratios(best, curves.reduced[r]), below=1)
            for r in (min(curves.reduced), max(curves.reduced))
        ),
    )
    slack = {r: each[5].over(each[100]) for r, each in curves.reduced.items()}
    yield claim(
        "A smaller r reaches its best with fewer members (here: the error with 5 members over that "
        "with 100 grows with each r).",
        tested_at_each("its growth from the r before", "r", steps(slack), above=1),
    )
    excess = {N: ratio for N, ratio in ratios(curves.localised, best).items() if N <= 20}
    yield claim(
        "A subspace reduces the need for localisation (here: up to N_ens=20 it beats it).",
        tested_at_each("localised over reduced", "N_ens", excess, above=1),
    )


def _energy(result: Result) -> Vector:
    return np.cumsum(result["subspace_eigenvalues"]) / result["subspace_total_variance"]


def _wavenumbers(basis: Matrix) -> Vector:
    """The mean wavenumber of each column, weighted by power."""
    power = np.abs(np.fft.fft(basis, axis=0)) ** 2
    return np.abs(np.fft.fftfreq(len(basis), 1 / len(basis))) @ power / power.sum(axis=0)
