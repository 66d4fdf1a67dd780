"""From the sweeps of Solonen et al. to curves of tuned errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from daenkit.base.arrays import Vector
from daenkit.papers.paper import Evidence
from daenkit.papers.score import Score

SIMILAR = 1.25
"""Errors within this factor of each other count as similar."""
CONVERGED = 0.1
"""A filter converges if its error after the burn-in is under this share of climatology's."""

Curve = dict[Any, Score]


def curve(scores: Iterable[Score], over: str, **fixed: Any) -> Curve:
    """For each value of the key `over`, in order, the lowest median of the scores with `fixed`.

    Whatever else varies, such as beta, is thereby tuned. Keys go without their `filter.`.
    """
    best: Curve = {}
    for score in scores:
        settings = {k.removeprefix("filter."): v for k, v in score.result.settings.items()}
        if all(settings[key] == value for key, value in fixed.items()):
            at = settings[over]
            if at not in best or score.median < best[at].median:
                best[at] = score
    return dict(sorted(best.items()))


def family(scores: list[Score], by: str, over: str, **fixed: Any) -> dict[Any, Curve]:
    """A `curve` for each value of the key `by`."""
    return {at: curve(scores, over, **fixed, **{by: at}) for at in curve(scores, by, **fixed)}


def sweeps(evidence: Evidence, *names: str, all_cycles: bool = False) -> list[Score]:
    results = (result for name in names for result in evidence.results[f"solonen/{name}"])
    return [Score.of(result, all_cycles) for result in results]


@dataclass(frozen=True)
class Ensembles:
    """The curves over N_ens of Figure 7 or 11."""

    reduced: dict[int, Curve]
    """By r."""
    best_reduced: Curve
    plain: Curve
    localised: Curve
    letkf: Curve
    ekf: Score

    @classmethod
    def of(cls, reduced: list[Score], *baselines: list[Score], ekf: Score) -> "Ensembles":
        """`baselines` are the scores of the plain EnKF, the localised EnKF and the LETKF."""
        plain, localised, letkf = (curve(scores, "N_ens") for scores in baselines)
        best = curve(reduced, "N_ens")
        return cls(family(reduced, "r", "N_ens"), best, plain, localised, letkf, ekf)


def ratios(first: Curve, second: Curve) -> dict[Any, Vector]:
    return {at: score.over(second[at]) for at, score in first.items() if at in second}
