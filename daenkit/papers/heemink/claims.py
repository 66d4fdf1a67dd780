"""The claims of Heemink et al., each with the criterion that decides it."""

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
from daenkit.papers.heemink.studies import example_variances
from daenkit.papers.verdicts import Check, Claim, claim, fact, paired_ratios, tested, within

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

CLOSE = 1.1
CRITERIA = """\
- RMS is eq. 42: the root of the mean squared error over all cells and steps. It differs from the \
`rmse` of `daenkit summary`, which is a time mean of spatial RMS errors.
- The finite difference of eq. 23 is the printed one, `filter.side=positive`, and not daenkit's \
default. The paper does not say which way an eigenvector points. Here a fixed rule does. The \
verdicts at small sizes turn on this choice, as the additions with a random side show.
- The size of a filter is its modes plus its members, the paper's count of model runs.
- A filter diverges, in the paper's own sense, if it is worse than no assimilation.
- Full rank is RRSQRT with a small epsilon and 150 modes (80 under --quick), which leaves it only \
negligible variance to cut off: the extended Kalman filter.
- The paper reports one twin, and gives its velocity field only as a figure. The flow here is a \
solid-body rotation, one turn in 200 steps, so single values are not expected to agree closely."""


def claims(runs: Runs, few_modes: Run, eigenvalues: Matrix) -> list[Claim]:
    free = runs[FREE][0]
    enkf, rrsqrt, poenkf, coffee = (runs[name] for name in (ENKF, RRSQRT, POENKF, COFFEE))
    return [
        *_example_claims(),
        near("Without assimilation the RMS is 0.665", free, PUBLISHED[FREE, 0]),
        near(
            "The full extended Kalman filter gives 0.46",
            runs[FULL_RANK][0],
            PUBLISHED[FULL_RANK, 0],
        ),
        claim("The EnKF with 20 members is worse than no assimilation", beats(free, enkf[20])),
        claim("RRSQRT with 20 modes is worse than no assimilation", beats(free, rrsqrt[20])),
        leading_share(eigenvalues),
        claim("POEnKF 15+5 improves on no assimilation", beats(poenkf[20], free)),
        claim("COFFEE 15+5 improves on no assimilation", beats(coffee[20], free)),
        claim("COFFEE 15+5 is more accurate than POEnKF 15+5", beats(coffee[20], poenkf[20])),
        *(
            claim(
                f"At size 20 both hybrids are more accurate than {name}",
                beats(poenkf[20], parent[20]),
                beats(coffee[20], parent[20]),
            )
            for name, parent in (("the EnKF", enkf), ("RRSQRT", rrsqrt))
        ),
        claim(
            "The EnKF and RRSQRT diverge at small sizes (here 10)",
            beats(free, enkf[10]),
            beats(free, rrsqrt[10]),
        ),
        claim(
            "Both hybrids improve on both parents at small sizes (here 10)",
            *(beats(ours[10], old[10]) for ours in (poenkf, coffee) for old in (enkf, rrsqrt)),
        ),
        claim(
            "POEnKF does not diverge, even with very few modes (here 5, with 20 members: the "
            "paper names no number)",
            beats(few_modes, free),
        ),
        claim(
            "With more modes the random part hampers convergence (here size 30)",
            beats(rrsqrt[30], poenkf[30]),
            beats(rrsqrt[30], coffee[30]),
        ),
        *(
            claim(
                f"COFFEE is most efficient if it {reading} (here sizes 10 and 20)",
                *(beats(runs[method][size], coffee[size]) for size in (10, 20)),
            )
            for method, reading in _READINGS.items()
        ),
        claim(
            "COFFEE is accurate at 40% of the EnKF's cost (here: at size 20 its RMS is at most "
            f"{CLOSE - 1:.0%} above that of 50 members)",
            beats(coffee[20], enkf[50], allowance=CLOSE),
        ),
    ]


def additions(runs: Runs, random_side: Runs) -> list[Claim]:
    free = runs[FREE][0]
    drawn = {name: random_side[name][20] for name in (RRSQRT, POENKF, COFFEE)}
    return [
        *(
            claim(
                f"A random side, daenkit's default, makes {run.label} more accurate",
                tested("random over printed", paired_ratios(run.rms, runs[name][20].rms), below=1),
            )
            for name, run in drawn.items()
        ),
        *(
            claim(f"With a random side, {run.label} improves on no assimilation", beats(run, free))
            for run in drawn.values()
        ),
        claim(
            "With a random side, both hybrids are more accurate than RRSQRT at size 20",
            *(beats(drawn[name], drawn[RRSQRT]) for name in (POENKF, COFFEE)),
        ),
        claim(
            "Five members keep a POEnKF of 5 modes from diverging", beats(runs[POENKF][10], free)
        ),
    ]


def beats(first: Run, second: Run, allowance: float = 1) -> Check:
    ratios = paired_ratios(first.rms, second.rms)
    return tested(f"{first.label} over {second.label}", ratios, below=allowance)


def near(says: str, run: Run, published: float) -> Claim:
    return claim(
        f"{says} (here: our median is within {CLOSE - 1:.0%} of that one twin)",
        tested("RMS", run.rms, **{end: published * x for end, x in within(CLOSE).items()}),
    )


def leading_share(eigenvalues: Matrix) -> Claim:
    rest = 100 * eigenvalues[:, 20:].sum(axis=1) / eigenvalues.sum(axis=1)
    return claim(
        "20 eigenvalues explain almost 98% of the covariance (here: the rest is within a factor "
        "of 1.5 of 2%)",
        tested(f"per cent in modes 21 to {eigenvalues.shape[1]}", rest, above=2 / 1.5, below=3),
    )


def _example_claims() -> list[Claim]:
    plain, reduced = example_variances()
    measured = f"the integrals are {plain:.4f} and {reduced:.4f}"
    return [
        claim(
            "Section 2: the control variate lowers the variance of the example (here: by half "
            "or more)",
            fact(f"{plain / reduced:.0f} times less", reduced <= plain / 2),
        ),
        claim(
            "Its variances (3) and (6) are 0.1304 / N and 0.0304 / N",
            fact(measured, (round(plain, 4), round(reduced, 4)) == (0.1304, 0.0304)),
        ),
    ]
