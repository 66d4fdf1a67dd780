"""How a claim is judged: by a sign test on one number from each twin."""

import enum
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import quantile_test

from daenkit.base.arrays import Vector

CONFIDENCE = 0.9

THE_TEST = f"""\
All filters see the same twins, and each twin gives one number, mostly the ratio of two errors. A
criterion is a range for the median of that number: below 1 for "better", and a stated margin
around 1 for "similar". The tables give the median, and in brackets its {CONFIDENCE:.0%} confidence
interval from the sign test, which is a test at {(1 - CONFIDENCE) / 2:.0%} on each side.

- A claim **holds** if the whole interval is inside the range, and **does not hold** if it is wholly
  outside. Otherwise it is **inconclusive**.
- A verdict takes 5 of 5 twins, 7 of 8, or 15 of 20. Fewer than five twins decide nothing.
- A filter that blew up has an infinite error on that twin.
- A claim of several parts holds if all do, and does not hold if one does not. No allowance is made
  for the number of parts or claims, so a few narrow verdicts may be chance.
- Identities, counts, timings and properties of a model have no twins. They are compared with their
  criterion as they stand, and show no interval."""


class Verdict(enum.Enum):
    """From the least favourable to the most."""

    FAILS = "does not hold"
    NOT_TESTED = "not tested"
    INCONCLUSIVE = "inconclusive"
    HOLDS = "holds"


class Check(NamedTuple):
    """One part of a claim."""

    measured: str
    verdict: Verdict


class Claim(NamedTuple):
    says: str
    measured: str
    verdict: Verdict


class Median(NamedTuple):
    """The median of one number from each twin, and the ends of its confidence interval."""

    value: float
    low: float
    high: float
    twins: int

    @classmethod
    def of(cls, values: Vector) -> "Median":
        """A NaN, as when both filters blew up, counts against either end of the interval."""
        unknown = np.isnan(values)
        low, high = (
            quantile_test(np.where(unknown, end, values)).confidence_interval(CONFIDENCE)[side]
            for side, end in enumerate((-math.inf, math.inf))
        )
        if math.isnan(low):  # Too few twins.
            low, high = -math.inf, math.inf
        value = math.nan if unknown.all() else float(np.median(values[~unknown]))
        return cls(value, float(low), float(high), len(values))

    def verdict(self, above: float | None = None, below: float | None = None) -> Verdict:
        """On the claim that the median lies strictly between these bounds."""
        if (above is not None and self.high <= above) or (below is not None and self.low >= below):
            return Verdict.FAILS
        if (above is None or self.low > above) and (below is None or self.high < below):
            return Verdict.HOLDS
        return Verdict.INCONCLUSIVE

    def __str__(self) -> str:
        if (self.low, self.high) == (-math.inf, math.inf):
            return f"{self.value:.3g} ({self.twins} twin{'s' * (self.twins > 1)})"
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


def paired_ratios(first: Vector, second: Vector) -> Vector:
    """`first` over `second`, on the twins that both have run."""
    shared = min(len(first), len(second))
    with np.errstate(invalid="ignore", divide="ignore"):
        return first[:shared] / second[:shared]


def steps(values: dict[Any, Vector]) -> dict[Any, Vector]:
    """Each twin's value at each point but the first, over its value at the point before."""
    return {at: paired_ratios(values[at], values[last]) for last, at in itertools.pairwise(values)}


def within(factor: float) -> dict[str, float]:
    """The bounds on a ratio of two numbers that are equal up to this margin."""
    return {"above": 1 / factor, "below": factor}


def tested(label: str, values: Vector, **bounds: float) -> Check:
    """Whether the median of the twins' `values` is `above` and `below` the bounds."""
    median = Median.of(values)
    return Check(f"{label}: {median}", median.verdict(**bounds))


def tested_at_each(label: str, key: str, values: Mapping[Any, Vector], **bounds: float) -> Check:
    """`tested` at each value of `key`."""
    medians = {at: Median.of(each) for at, each in values.items()}
    verdict = weakest(median.verdict(**bounds) for median in medians.values())
    return Check(f"{label}: {listing(key, medians)}", verdict)


def tested_in_all(label: str, cases: Iterable[Vector], **bounds: float) -> Check:
    """`tested` in too many cases to list. It shows the lowest and the highest median."""
    medians = sorted(map(Median.of, cases))
    verdict = weakest(median.verdict(**bounds) for median in medians)
    return Check(f"{label}: from {medians[0]} up to {medians[-1]} in {len(medians)} cases", verdict)


def fact(measured: str, holds: bool | np.bool_) -> Check:
    """A part that does not vary from twin to twin."""
    return Check(measured, Verdict.HOLDS if holds else Verdict.FAILS)


def claim(says: str, *parts: Check) -> Claim:
    measured, verdicts = zip(*parts, strict=True)
    return Claim(says, "; ".join(measured), weakest(verdicts))


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(Verdict).index)


def listing(key: str, values: Mapping[Any, Any], spec: str = "") -> str:
    """As in "0.3, 0.2 at r=4, 8"."""
    shown = ", ".join(format(value, spec) for value in values.values())
    return f"{shown} at {key}={', '.join(map(str, values))}"
