"""Scores over chosen stretches of a result's cycles, from its traces."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.reports.ranking import squared_innovations
from daenkit.results.reader import Result

SETTLED = 1.25
"""An error within this factor of the steady one has settled."""


class Stretch(NamedTuple):
    """Some consecutive cycles of one repeat."""

    repeat: int
    first: int
    end: int


class Trace(NamedTuple):
    """A score's sums and their weights, each (repeat, cycle). NaN follows a blow-up."""

    sums: Matrix
    weights: Matrix
    is_squared: bool

    def over(self, stretch: Stretch) -> float:
        place = stretch.repeat, slice(stretch.first, stretch.end)
        weight = self.weights[place].sum()
        mean = float(self.sums[place].sum() / weight) if weight > 0 else math.nan
        return math.sqrt(mean) if self.is_squared else mean

    def each(self, stretches: Sequence[Stretch]) -> Vector:
        return np.array([self.over(stretch) for stretch in stretches])

    def running(self, width: int) -> Matrix:
        """The score over the `width` cycles from each cycle on."""
        sums, weights = (
            np.lib.stride_tricks.sliding_window_view(part, width, axis=1).sum(axis=2)
            for part in (self.sums, self.weights)
        )
        means = np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=weights > 0)
        return np.sqrt(means) if self.is_squared else means

    def settling(self, steady: Sequence[Stretch]) -> float:
        """The median over the repeats of the first cycle from which the score is `SETTLED`."""
        running, found = self.running(max(self.sums.shape[1] // 40, 1)), []
        for stretch in steady:
            found += np.flatnonzero(running[stretch.repeat] <= SETTLED * self.over(stretch))[
                :1
            ].tolist()
        return float(np.median(found)) if found else math.nan


def traces(rivals: Sequence[Result], score: str) -> list[Trace]:
    """That of each rival. Where they reject observations, all are charged for equally many."""
    found = [trace(result, score) for result in rivals]
    if score == "innovation_rms" and any("rejected_innovation" in result for result in rivals):
        for repeat in range(len(rivals[0].status)):
            whole = [k for k, result in enumerate(rivals) if result.status[repeat] != "blew_up"]
            charged = squared_innovations([rivals[k] for k in whole], repeat) if whole else []
            for k, (sums, counts) in zip(whole, charged, strict=True):
                found[k] = Trace(found[k].sums.copy(), found[k].weights.copy(), True)
                found[k].sums[repeat], found[k].weights[repeat] = sums, counts
    return found


@functools.lru_cache(2048)
def trace(result: Result, score: str) -> Trace:
    """Innovations and withheld values are pooled over the observations, and the rest over time."""
    kind, _, name = score.partition(".")
    if name:
        values = result[f"variable_{kind}"][..., list(result["variable"]).index(name)]
    else:
        values = result[kind]
    counts = {"innovation": "obs_count", "withheld": "withheld_count"}.get(kind.partition("_")[0])
    if counts is None:
        return Trace(values, np.ones(values.shape), False)
    weights, is_squared = result[counts], kind.endswith("_rms")
    with np.errstate(over="ignore"):
        sums = np.where(weights == 0, 0.0, weights * values ** (2 if is_squared else 1))
    return Trace(sums, weights, is_squared)
