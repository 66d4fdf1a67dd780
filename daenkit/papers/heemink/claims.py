"""The claims of Heemink et al., each with the criterion that decides it."""

from collections.abc import Sequence

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.papers.heemink.runs import (
    COFFEE,
    ENKF,
    FREE,
    FULL_RANK,
    MODES,
    POENKF,
    PROJECTED,
    RRSQRT,
    Run,
    Runs,
)
from daenkit.papers.paper import Claim

PUBLISHED = {
    (FREE, 0): 0.665,
    (FULL_RANK, 0): 0.46,
    (ENKF, 20): 0.838,
    (RRSQRT, 20): 0.797,
    (POENKF, 20): 0.642,
    (COFFEE, 20): 0.480,
}
"""The RMS of the paper's one twin, by method and size."""

_READINGS = {
    PROJECTED: "projects its gain onto the modes",
    MODES: "ignores the members' correlations",
}

ACCURATE = 1.1
CRITERIA = f"""\
- RMS is eq. 42: the root of the mean squared error over all cells and steps. It differs from the \
`rmse` of `daenkit summary`, which is a time mean of spatial RMS errors.
- All filters see the same twins. One beats another if its RMS is lower in more than half of them. \
A count near half is weak evidence either way.
- The size of a filter is its modes plus its members, the paper's count of model runs.
- Full rank is RRSQRT with a small epsilon and 150 modes (80 under --quick), which leaves it only \
negligible variance to cut off: the extended Kalman filter.
- A filter is accurate from the least size at which, and beyond which, the median over the twins \
of its RMS over the full-rank RMS is at most {ACCURATE}.
- The paper reports one twin, and gives its velocity field only as a figure. The flow here is a \
solid-body rotation, one turn in 200 steps, so single values are not expected to agree closely."""


def claims(runs: Runs, eigenvalues: Matrix) -> list[Claim]:
    free = runs[FREE][0]
    enkf, rrsqrt, poenkf, coffee = (runs[name] for name in (ENKF, RRSQRT, POENKF, COFFEE))
    return [
        within_range("Without assimilation the RMS is 0.665", free, PUBLISHED[FREE, 0]),
        within_range(
            "The full extended Kalman filter gives 0.46",
            runs[FULL_RANK][0],
            PUBLISHED[FULL_RANK, 0],
        ),
        beats("The EnKF with 20 members is worse than no assimilation", [(free, enkf[20])]),
        beats("RRSQRT with 20 modes is worse than no assimilation", [(free, rrsqrt[20])]),
        leading_share(eigenvalues),
        beats("POEnKF 15+5 improves on no assimilation", [(poenkf[20], free)]),
        beats("COFFEE 15+5 improves on no assimilation", [(coffee[20], free)]),
        beats("COFFEE 15+5 is more accurate than POEnKF 15+5", [(coffee[20], poenkf[20])]),
        beats(
            "At size 20 both hybrids are more accurate than the EnKF",
            [(poenkf[20], enkf[20]), (coffee[20], enkf[20])],
        ),
        beats(
            "At size 20 both hybrids are more accurate than RRSQRT",
            [(poenkf[20], rrsqrt[20]), (coffee[20], rrsqrt[20])],
        ),
        beats(
            "The EnKF and RRSQRT diverge at small sizes (here 10)",
            [(free, enkf[10]), (free, rrsqrt[10])],
        ),
        beats(
            "Both hybrids improve on both parents at small sizes (here 10)",
            [(hybrid[10], parent[10]) for hybrid in (poenkf, coffee) for parent in (enkf, rrsqrt)],
        ),
        beats("POEnKF does not diverge, even with very few modes (here 5)", [(poenkf[10], free)]),
        beats(
            "With more modes the random part hampers convergence (here size 30)",
            [(rrsqrt[30], poenkf[30]), (rrsqrt[30], coffee[30])],
        ),
        *(
            beats(
                f"COFFEE is most efficient if it {reading} (here sizes 10 and 20)",
                [(runs[method][size], coffee[size]) for size in (10, 20)],
            )
            for method, reading in _READINGS.items()
        ),
        cost_share(runs),
    ]


def within_range(says: str, run: Run, published: float) -> Claim:
    low, high = run.rms.min(), run.rms.max()
    measured = f"median {np.median(run.rms):.3f}; the twins span {low:.3f} to {high:.3f}"
    return Claim(f"{says} (within the span of our twins)", measured, bool(low <= published <= high))


def beats(says: str, pairs: Sequence[tuple[Run, Run]]) -> Claim:
    """Holds if the first of each pair has the lower RMS in more than half of the twins."""
    wins = [int(np.sum(better.rms < worse.rms)) for better, worse in pairs]
    twins = len(pairs[0][0].rms)
    measured = "; ".join(
        f"{_named(better)} is below {_named(worse)} in {count} of {twins} twins"
        for (better, worse), count in zip(pairs, wins, strict=True)
    )
    return Claim(says, measured, 2 * min(wins) > twins)


def leading_share(eigenvalues: Matrix) -> Claim:
    share = np.median(eigenvalues[:, :20].sum(axis=1) / eigenvalues.sum(axis=1))
    return Claim(
        "20 eigenvalues explain almost 98% of the covariance (within two points)",
        f"{share:.1%} of the variance that {eigenvalues.shape[1]} modes hold",
        bool(abs(share - 0.98) <= 0.02),
    )


def accurate_from(sizes: dict[int, Run], full_rank: Run) -> int | None:
    least = None
    for size in sorted(sizes, reverse=True):
        if not np.median(sizes[size].rms / full_rank.rms) <= ACCURATE:
            break
        least = size
    return least


def cost_share(runs: Runs) -> Claim:
    says = "COFFEE is accurate at 40% of the EnKF's cost (sizes 20 and 50)"
    coffee, enkf = (accurate_from(runs[name], runs[FULL_RANK][0]) for name in (COFFEE, ENKF))
    if coffee is None:
        return Claim(says, f"COFFEE is not accurate by size {max(runs[COFFEE])}", False)
    if enkf is None:
        measured = f"COFFEE from size {coffee}; the EnKF not by size {max(runs[ENKF])}"
        return Claim(says, measured, coffee <= 0.4 * max(runs[ENKF]) or None)
    measured = f"COFFEE from size {coffee}, the EnKF from {enkf}: {coffee / enkf:.0%}"
    return Claim(says, measured, coffee <= 0.4 * enkf)


def _named(run: Run) -> str:
    return f"{run.label} ({np.median(run.rms):.3f})"
