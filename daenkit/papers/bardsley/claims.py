"""The claims of Bardsley et al., each judged by one of three criteria."""

from collections.abc import Callable, Sequence

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.papers.bardsley.runs import (
    EARLY_CYCLES,
    SKILL_DAYS,
    Method,
    Runs,
    early_error,
    error,
    skill,
    state_size,
)
from daenkit.papers.score import infinite_if_blown_up
from daenkit.papers.verdicts import (
    Check,
    Claim,
    claim,
    paired_ratios,
    steps,
    tested,
    tested_at_each,
    within,
)
from daenkit.results.reader import Result

Scores = dict[Method, Vector]

ALIKE = 1.1

CRITERIA = f"""\
- **Better**: the ratio of the scores is below 1.
- **Alike**, or **equally well**: the ratio is within {ALIKE - 1:.0%} of 1.
- **Approaches**: the gap between the scores shrinks with each larger N.

The score is the relative error (eq. 13), averaged over the cycles after the burn-in. Early errors
are those of the first {EARLY_CYCLES} cycles. Forecast skill (eq. 15; lower is better) is averaged
over leads up to {SKILL_DAYS:g} days. The means in the tables and figures leave out twins that blew
up, and the tables count them."""

EKF, VKF = Method("ekf"), Method("cg_vkf")
PAPERS_ENKF, USUAL_ENKF = "control_enkf", "enkf"


def better(scores: Scores, first: Method, second: Method) -> Check:
    return tested(f"{first} over {second}", paired_ratios(scores[first], scores[second]), below=1)


def alike(scores: Scores, first: Method, second: Method) -> Check:
    ratios = paired_ratios(scores[first], scores[second])
    return tested(f"{first} over {second}", ratios, **within(ALIKE))


def approaches(scores: Scores, name: str, sizes: Sequence[int], limit: Method) -> Check:
    gaps = {N: np.abs(scores[Method(name, N)] - scores[limit]) for N in sizes}
    label = f"{Method(name)}'s gap to {limit}, over that at the N before"
    return tested_at_each(label, "N", steps(gaps), below=1)


def lorenz_claims(runs: Runs) -> list[Claim]:
    errors, early, skills = (_scores(runs, score) for score in (error, early_error, skill))
    return [
        claim(
            "Lorenz 95: CG-EnKF beats the EnKF with small ensembles",
            _cg_beats(errors, PAPERS_ENKF, (10, 20)),
        ),
        claim(
            "CG-EnKF and the EnKF approach CG-VKF as N grows",
            *(approaches(errors, name, (10, 20, 40), VKF) for name in ("cg_enkf", PAPERS_ENKF)),
        ),
        claim("CG-VKF and the EKF do equally well", alike(errors, VKF, EKF)),
        claim("The EKF reduces the early error faster than CG-VKF", better(early, EKF, VKF)),
        claim(
            "The EKF is best, followed by CG-VKF",
            better(errors, EKF, VKF),
            better(errors, VKF, Method("cg_enkf", 40)),
        ),
        claim(
            "CG-EnKF forecasts better than the EnKF", _cg_beats(skills, PAPERS_ENKF, (15, 20, 40))
        ),
        claim(
            "CG-EnKF with N = 20 forecasts as well as the EnKF with N = 40",
            alike(skills, Method("cg_enkf", 20), Method(PAPERS_ENKF, 40)),
        ),
        claim("CG-VKF and the EKF forecast alike", alike(skills, VKF, EKF)),
        claim(
            "CG-EnKF beats LBFGS-EnKF with small ensembles",
            _cg_beats(errors, "lbfgs_enkf", (10, 20)),
        ),
        claim(
            "With a larger ensemble the two do equally well",
            alike(errors, Method("cg_enkf", 40), Method("lbfgs_enkf", 40)),
        ),
    ]


def heat_claims(small: Runs, large: Runs) -> list[Claim]:
    sizes = (10, 20, 50)
    limits = [
        claim(
            f"Heat, d = {state_size(runs):,}: CG-EnKF approaches CG-VKF as N grows",
            approaches(_scores(runs, error), "cg_enkf", sizes, VKF),
        )
        for runs in (small, large)
    ]
    says = f"Heat, d = {state_size(small):,}: the EnKF does poorly (here: CG-EnKF beats it)"
    return [claim(says, _cg_beats(_scores(small, error), PAPERS_ENKF, sizes)), *limits]


def additions(lorenz: Runs, heat: Runs) -> list[Claim]:
    found = []
    for model, runs, sizes in (("Lorenz 95", lorenz, (10, 20, 40)), ("Heat", heat, (10, 20, 50))):
        errors = _scores(runs, error)
        found += [
            claim(
                f"{model}: CG-EnKF also beats the usual EnKF",
                _cg_beats(errors, USUAL_ENKF, sizes),
            ),
            claim(
                f"{model}: the paper's EnKF and the usual one do equally well",
                _by_size(errors, PAPERS_ENKF, USUAL_ENKF, sizes, **within(ALIKE)),
            ),
        ]
    return found


def _scores(runs: Runs, score: Callable[[Result], Vector]) -> Scores:
    return {method: infinite_if_blown_up(score(result)) for method, result in runs.items()}


def _cg_beats(scores: Scores, rival: str, sizes: Sequence[int]) -> Check:
    return _by_size(scores, "cg_enkf", rival, sizes, below=1)


def _by_size(
    scores: Scores, first: str, second: str, sizes: Sequence[int], **bounds: float
) -> Check:
    ratios = {N: paired_ratios(scores[Method(first, N)], scores[Method(second, N)]) for N in sizes}
    return tested_at_each(f"{Method(first)} over {Method(second)}", "N", ratios, **bounds)
