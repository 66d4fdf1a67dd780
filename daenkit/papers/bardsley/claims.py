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
    twin_mean,
)
from daenkit.papers.paper import Claim
from daenkit.results.reader import Result

Scores = dict[Method, Vector]
Verdict = tuple[str, bool | None]

ALIKE = 0.1

CRITERIA = f"""All filters see the same twins, and each twin gives one score.

- **Better**: the mean difference over the twins exceeds twice its standard error.
- **Alike**: the means differ by less than {ALIKE:.0%} of the smaller one.
- **Approaches**: the distance between the means shrinks with each larger N.

The score is the relative error (eq. 13), averaged over the cycles after the burn-in. Early errors
are those of the first {EARLY_CYCLES} cycles. Forecast skill (eq. 15; lower is better) is averaged
over leads up to {SKILL_DAYS:g} days. Twins that blew up are left out; the tables count them."""

EKF, VKF = Method("ekf"), Method("cg_vkf")


def better(scores: Scores, first: Method, second: Method) -> Verdict:
    gains = scores[second] - scores[first]
    gains = gains[np.isfinite(gains)]
    if len(gains) < 2:
        return _against(scores, first, second), None
    holds = gains.mean() > 2 * gains.std(ddof=1) / np.sqrt(len(gains))
    wins = f" (lower in {np.sum(gains > 0)} of {len(gains)})"
    return _against(scores, first, second) + wins, bool(holds)


def alike(scores: Scores, first: Method, second: Method) -> Verdict:
    a, b = twin_mean(scores[first]), twin_mean(scores[second])
    holds = bool(abs(a - b) < ALIKE * min(a, b)) if np.isfinite(a + b) else None
    return _against(scores, first, second), holds


def approaches(scores: Scores, name: str, sizes: Sequence[int], limit: Method) -> Verdict:
    means = np.array([twin_mean(scores[Method(name, N)]) for N in sizes])
    target = twin_mean(scores[limit])
    gaps = np.abs(means - target)
    series = ", ".join(f"{mean:.3f}" for mean in means)
    text = f"{Method(name)}, N = {', '.join(map(str, sizes))}: {series}; {limit}: {target:.3f}"
    return text, bool(np.all(np.diff(gaps) < 0)) if np.isfinite(gaps).all() else None


def claim(says: str, *verdicts: Verdict) -> Claim:
    """A claim that holds if all its parts do."""
    texts, parts = zip(*verdicts, strict=True)
    return Claim(
        says, "; ".join(texts), False if False in parts else None if None in parts else True
    )


def lorenz_claims(runs: Runs) -> list[Claim]:
    errors, early, skills = (_scores(runs, score) for score in (error, early_error, skill))
    return [
        claim(
            "Lorenz 95: CG-EnKF beats the EnKF with small ensembles",
            *_cg_beats(errors, "enkf", (10, 20)),
        ),
        claim(
            "CG-EnKF and the EnKF approach CG-VKF as N grows",
            *(approaches(errors, name, (10, 20, 40), VKF) for name in ("cg_enkf", "enkf")),
        ),
        claim("CG-VKF and the EKF do equally well", alike(errors, VKF, EKF)),
        claim("The EKF reduces the early error faster than CG-VKF", better(early, EKF, VKF)),
        claim(
            "The EKF is best, followed by CG-VKF",
            better(errors, EKF, VKF),
            better(errors, VKF, Method("cg_enkf", 40)),
        ),
        claim("CG-EnKF forecasts better than the EnKF", *_cg_beats(skills, "enkf", (15, 20, 40))),
        claim(
            "CG-EnKF with N = 20 forecasts as well as the EnKF with N = 40",
            alike(skills, Method("cg_enkf", 20), Method("enkf", 40)),
        ),
        claim("CG-VKF and the EKF forecast alike", alike(skills, VKF, EKF)),
        claim(
            "CG-EnKF beats LBFGS-EnKF with small ensembles",
            *_cg_beats(errors, "lbfgs_enkf", (10, 20)),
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
    says = f"Heat, d = {state_size(small):,}: CG-EnKF beats the EnKF"
    return [claim(says, *_cg_beats(_scores(small, error), "enkf", sizes)), *limits]


def _scores(runs: Runs, score: Callable[[Result], Vector]) -> Scores:
    return {method: score(result) for method, result in runs.items()}


def _cg_beats(scores: Scores, rival: str, sizes: Sequence[int]) -> list[Verdict]:
    return [better(scores, Method("cg_enkf", N), Method(rival, N)) for N in sizes]


def _against(scores: Scores, first: Method, second: Method) -> str:
    a, b = twin_mean(scores[first]), twin_mean(scores[second])
    if first.members and first.members == second.members:
        return f"N = {first.members}: {a:.3f} against {b:.3f}"
    return f"{first}: {a:.3f} against {second}: {b:.3f}"
