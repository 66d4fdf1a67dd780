"""The order of tuned methods on paired data, with ties where the data cannot tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.reports.ranking import loss
from daenkit.reports.replicates import Pool
from daenkit.reports.steady_scores import SETTLED, Stretch, Trace, trace, traces
from daenkit.results.format import FAULTS
from daenkit.results.reader import Result

LEVEL = 0.01
"""Of the two-sided signed-rank test. It is strict since many methods are tested at once."""
FEWEST_PAIRS = 8
"""With fewer, not even a clean sweep reaches `LEVEL`."""


class Design(NamedTuple):
    """What is scored, and on which cycles."""

    score: str
    error: str
    """The score that shows the spin-up: `score`, unless that is no error."""
    burn_in: int
    tuning: list[Stretch]
    steady: list[Stretch]
    """Those of the final score: one for each twin, or one for a record of real data."""
    pairs: list[Stretch]
    """The independent parts of `steady`: the twins again, or blocks of the record."""
    is_twin: bool


class Finalist(NamedTuple):
    name: str
    """That of its option of the group `filter`."""
    listed: dict[str, Any]
    """Its values of the keys for which the user listed several."""
    best: dict[str, Any]
    edges: list[str]
    """The keys whose best value lies at an end of their interval."""
    trials: int
    result: Result
    command: str


@dataclass(eq=False)
class Standing:
    finalist: Finalist
    design: Design
    trace: Trace
    error: Trace
    """That of `design.error`."""
    place: int = 0
    is_tied: bool = False
    figures: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        design, result = self.design, self.finalist.result
        score, error = self._mean(self.trace), self.error
        burn_in = [Stretch(each.repeat, 0, design.burn_in) for each in design.steady]
        half, pool, cycles = self._half_width, Pool([result]), result.config["cycles"]
        rmse = trace(result, "rmse") if "rmse" in result else None
        self.figures = {
            "rmse": self._mean(rmse) if rmse else math.nan,
            "rmse_se": _standard_error(rmse.each(design.pairs)) if rmse else math.nan,
            "score": score,
            "score_se": _standard_error(self.samples),
            "score_median": _median(self.samples),
            "score_low": score - half,
            "score_high": score + half,
            "crps_fair": self._mean(trace(result, "crps_fair")) if rmse else math.nan,
            "spread_over_error": self._calibration,
            "spin_up_cycles": error.settling(design.steady),
            "spin_up_error": _mean(error.each(burn_in)),
            "model_runs": pool.average("model_runs"),
            "model_runs_per_cycle": pool.average("model_runs") / cycles,
            "training_runs": result.training_runs,
            "ms_per_cycle": 1e3 * pool.average("seconds") / cycles,
        }

    @property
    def label(self) -> str:
        """Its name and sizes, and whatever else tells it from another of that name."""
        settings, listed = self.finalist.result.settings, self.finalist.listed
        sizes = {key: settings[key] for key in ("N_ens", "r") if key in settings}
        return " ".join([self.finalist.name, *(f"{k}={v}" for k, v in (sizes | listed).items())])

    @property
    def samples(self) -> Vector:
        return self.trace.each(self.design.pairs)

    @property
    def faults(self) -> dict[str, int]:
        return {word: self.finalist.result.status.count(word) for word in FAULTS}

    @property
    def order(self) -> tuple[int, float]:
        """A mean leaves blow-ups out, so it cannot put a method above one that has fewer."""
        value = loss(self.figures["score"], self.design.score)
        return self.faults["blew_up"], math.inf if math.isnan(value) else value

    @property
    def is_falling(self) -> bool:
        """Whether the error is still spinning up within the scored cycles."""
        error, steady = self.error, self.design.steady
        early = [Stretch(repeat, first, (first + end) // 2) for repeat, first, end in steady]
        late = [Stretch(repeat, (first + end) // 2, end) for repeat, first, end in steady]
        before, after = error.each(early), error.each(late)
        is_common = self.design.is_twin and np.mean(before > after) >= 0.75
        return bool(is_common and _mean(before) > SETTLED * _mean(after))

    @property
    def notes(self) -> list[str]:
        twins = f" in {{}} of {len(self.design.steady)}" * self.design.is_twin
        notes = [word + twins.format(count) for word, count in self.faults.items() if count]
        mean, median = self.figures["score"], self.figures["score_median"]
        if self.design.score == self.design.error and self.design.is_twin and mean > 1.15 * median:
            notes.append(f"median {median:.3g}")  # A few twins make the mean.
        notes += ["still falling"] * self.is_falling
        return notes + [f"{key} at its edge" for key in self.finalist.edges]

    def _mean(self, of: Trace) -> float:
        status = self.finalist.result.status
        return _mean(of.each([s for s in self.design.steady if status[s.repeat] != "blew_up"]))

    @property
    def _half_width(self) -> float:
        from scipy.stats import t

        count = int(np.isfinite(self.samples).sum())
        return float(t.ppf(0.975, count - 1) * _standard_error(self.samples))

    @property
    def _calibration(self) -> float:
        """Without a truth it is the expected size of the innovations over their actual size."""
        result, name = self.finalist.result, "".join(self.design.score.partition(".")[1:])
        if "rmse" in result:
            spread, error = (self._mean(trace(result, kind + name)) for kind in ("spread", "rmse"))
            return spread / error if error else math.nan
        kind = "withheld" if self.design.score == "withheld_rms" else "innovation"
        ratio = self._mean(trace(result, f"{kind}_ratio"))
        return ratio**-0.5 if ratio else math.nan


def standings(finalists: Sequence[Finalist], design: Design) -> list[Standing]:
    """Best first. A method shares the place of the last leader unless it differs from that one."""
    results = [finalist.result for finalist in finalists]
    parts = zip(
        finalists, traces(results, design.score), traces(results, design.error), strict=True
    )
    rows = [Standing(each, design, score, error) for each, score, error in parts]
    rows.sort(key=lambda row: row.order)
    leader = None
    for place, row in enumerate(rows, 1):
        if leader is None or _is_behind(row, leader):
            leader, row.place = row, place
        else:
            row.place, row.is_tied, leader.is_tied = leader.place, True, True
    return rows


def _is_behind(row: Standing, leader: Standing) -> bool:
    if row.faults["blew_up"] and not leader.faults["blew_up"]:
        return True
    return is_worse(*(loss(each.samples, row.design.score) for each in (row, leader)))


def is_worse(first: Vector, second: Vector) -> bool:
    """Wilcoxon's signed-rank test of paired losses, in which a blow-up is the greatest loss.

    A t-test would call a method that is always worse a tie, if it is far worse in one twin.
    """
    from scipy.stats import wilcoxon

    gaps = np.nan_to_num(first, nan=1e300) - np.nan_to_num(second, nan=1e300)
    gaps = gaps[np.abs(gaps) > 1e-9 * np.nan_to_num(np.abs(first))]  # The rest is rounding.
    return len(gaps) >= FEWEST_PAIRS and bool(
        wilcoxon(gaps, alternative="greater").pvalue <= LEVEL / 2
    )


def _mean(values: Vector) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _median(values: Vector) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else math.nan


def _standard_error(values: Vector) -> float:
    known = values[np.abs(values) < 1e150]
    if len(known) < 2:
        return math.nan
    return float((known - known[0]).std(ddof=1) / math.sqrt(len(known)))
