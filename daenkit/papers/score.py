"""One set-up's analysis error on each of its twins."""

from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.papers.verdicts import paired_ratios
from daenkit.results.reader import Result


def infinite_if_blown_up(errors: Vector) -> Vector:
    return np.where(np.isnan(errors), np.inf, errors)


@dataclass(frozen=True, eq=False)
class Score:
    """The time-mean analysis errors of one set-up's twins; infinite after a blow-up."""

    errors: Vector
    lost: int
    """Twins that diverged or blew up. Their errors stay in the median."""
    result: Result

    @classmethod
    def of(cls, result: Result, all_cycles: bool = False) -> "Score":
        """After the burn-in, unless `all_cycles`."""
        errors = result["rmse"].mean(axis=1) if all_cycles else result.per_repeat["mean_rmse"]
        lost = sum(status in ("diverged", "blew_up") for status in result.status)
        return cls(infinite_if_blown_up(errors), lost, result)

    @property
    def median(self) -> float:
        return float(np.median(self.errors))

    @property
    def model_runs(self) -> float:
        """In one cycle."""
        figures = self.result.per_repeat
        return float(figures["model_runs"].sum() / figures["cycles_done"].sum())

    def over(self, other: "Score") -> Vector:
        """The ratio of the errors on each twin that both have run."""
        return paired_ratios(self.errors, other.errors)

    def over_climatology(self) -> Vector:
        return infinite_if_blown_up(self.errors / self.result.per_repeat["mean_rmse_reference"])

    def __str__(self) -> str:
        lost = f" ({self.lost} of {len(self.errors)} lost)" if self.lost else ""
        return f"{self.median:.3g}{lost}"
