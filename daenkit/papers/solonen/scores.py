"""From the sweeps of Solonen et al. to curves of tuned errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.papers.paper import Evidence
from daenkit.results.reader import Result

SIMILAR = 1.25
"""Errors within this factor of each other count as similar."""


@dataclass(frozen=True, eq=False)
class Score:
    """The time-mean analysis errors of one set-up's twins; infinite after a blow-up."""

    errors: Vector
    lost: int
    """Twins that diverged or blew up. Their errors stay in the median."""
    result: Result

    @classmethod
    def of(cls, result: Result) -> "Score":
        errors = result.per_repeat["mean_rmse"]
        lost = sum(status in ("diverged", "blew_up") for status in result.status)
        return cls(np.where(np.isnan(errors), np.inf, errors), lost, result)

    @property
    def median(self) -> float:
        return float(np.median(self.errors))

    def over(self, other: "Score") -> float:
        """The median ratio of errors, over the twins that both have run."""
        shared = min(len(self.errors), len(other.errors))
        with np.errstate(invalid="ignore"):
            return float(np.median(self.errors[:shared] / other.errors[:shared]))

    def __str__(self) -> str:
        lost = f" ({self.lost} of {len(self.errors)} lost)" if self.lost else ""
        return f"{self.median:.3g}{lost}"


Curve = dict[Any, Score]


def curve(results: Iterable[Result], over: str, **fixed: Any) -> Curve:
    """For each value of the key `over`, in order, the lowest median of the results with `fixed`.

    Whatever else varies, such as beta, is thereby tuned. Keys go without their `filter.`.
    """
    best: Curve = {}
    for result in results:
        settings = {key.removeprefix("filter."): value for key, value in result.settings.items()}
        if all(settings[key] == value for key, value in fixed.items()):
            score, at = Score.of(result), settings[over]
            if at not in best or score.median < best[at].median:
                best[at] = score
    return dict(sorted(best.items()))


def family(results: list[Result], by: str, over: str, **fixed: Any) -> dict[Any, Curve]:
    """A `curve` for each value of the key `by`."""
    return {at: curve(results, over, **fixed, **{by: at}) for at in curve(results, by, **fixed)}


def sweeps(evidence: Evidence, *names: str) -> list[Result]:
    return [result for name in names for result in evidence.results[f"solonen/{name}"]]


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
    def of(cls, reduced: list[Result], *baselines: list[Result], ekf: Score) -> "Ensembles":
        """`baselines` are the results of the plain EnKF, the localised EnKF and the LETKF."""
        plain, localised, letkf = (curve(results, "N_ens") for results in baselines)
        best = curve(reduced, "N_ens")
        return cls(family(reduced, "r", "N_ens"), best, plain, localised, letkf, ekf)


def listing(key: str, values: dict[Any, Any], spec: str = "") -> str:
    """As in "0.3, 0.2 at r=4, 8"."""
    shown = ", ".join(format(value, spec) for value in values.values())
    return f"{shown} at {key}={', '.join(map(str, values))}"


def ratios(first: Curve, second: Curve) -> dict[Any, float]:
    return {at: score.over(second[at]) for at, score in first.items() if at in second}


def similar(ratio: float) -> bool:
    return 1 / SIMILAR <= ratio <= SIMILAR
