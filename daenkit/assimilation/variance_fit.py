"""Fitting q, s and w to the innovations as the cycles go by."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from daenkit.assimilation.packing import Packable
from daenkit.assimilation.persistence import persistence_of
from daenkit.assimilation.replay import Past, replayed_cost
from daenkit.assimilation.residual import Residual
from daenkit.base.arrays import Array, Matrix, Vector

TRACES = {
    "fitted_q": "the model's error in the subspace, as a mean variance of its coordinates",
    "fitted_s": "the factor on the snapshots' covariance outside the subspace",
    "fitted_w": "the variance of the white part of the forecast's error",
}
_FIRST_SHARE = 0.02
"""Of the snapshots' variance, at which each part starts."""
_GROWTH = 1.4
"""Each fit comes this many times later than the last, until they are `_LONGEST_WAIT` apart."""
_LONGEST_WAIT = 200
_KEPT_SHARE = 0.6
"""Of the cycles so far. The first ones are the spin-up, whose errors are not the steady ones."""
_MOST_CYCLES = 400
MOST_NUMBERS = 1 << 24
"""In the cycles that are kept. Where they are large, there are fewer."""
_DOUBT = 5.0
"""The deviation of the prior of each logarithm. It only settles what the data leave open."""
_PROBE = 0.4
_LONGEST_STEP = 3.0
_MOST_STEPS = 4
_ENOUGH = 2.0
"""The gain in log-likelihood under which a step is the last."""


@dataclass(eq=False)
class VarianceFit(Packable):
    """The values of (q, s, w), and the latest cycles, to which they are fitted now and then."""

    values: Vector
    guess: Vector
    """Where they started. It is large, since variances that are too large do less harm."""
    is_free: Array
    cycles: list[Past] = field(default_factory=list)
    count: int = 0
    """Of all cycles so far."""
    due: int = 1
    persistence: float = 0.0
    """That of the increments, as of the last fit."""

    @classmethod
    def first(
        cls,
        residual: Residual,
        prior: Vector,
        q: float | None = None,
        s: float | None = None,
        w: float | None = None,
    ) -> "VarianceFit":
        """Values that are given stay. The `prior` variances set the scale if no snapshot varies."""
        level = residual.mean_variance or float(prior.mean()) or 1.0
        guess = _FIRST_SHARE * np.array([residual.variances.mean() or level, 1.0, level])
        is_used = np.array([True, len(residual.F) > 0, residual.mask.any()])
        given = np.array([q, s, w], dtype=float)
        is_free = np.isnan(given)
        return cls(np.where(is_free, guess, given) * is_used, guess, is_free & is_used)

    def after(self, past: Past, shape: Vector) -> "VarianceFit":
        """With one more cycle, and fitted anew if it is time. The model's error is q `shape`."""
        count = self.count + 1
        cycles = _latest(self.cycles, past, min(math.ceil(_KEPT_SHARE * count), _MOST_CYCLES))
        fit = replace(self, cycles=cycles, count=count)
        if count < self.due or not len(past.innovation):
            return fit
        due = min(math.ceil(_GROWTH * count), count + _LONGEST_WAIT)
        values = fit._best(shape) if self.is_free.any() else self.values
        persistence = persistence_of(np.array([cycle.increment for cycle in cycles]))
        return replace(fit, values=values, due=due, persistence=persistence)

    def _best(self, shape: Vector) -> Vector:
        free = self.is_free

        def values_at(logarithms: Matrix) -> Matrix:
            values = np.tile(self.values, (len(logarithms), 1))
            values[:, free] = np.exp(logarithms)
            return values

        def cost(logarithms: Matrix) -> Vector:
            q, s, w = values_at(logarithms).T
            prior = np.sum((logarithms - np.log(self.guess[free])) ** 2, axis=1) / (2 * _DOUBT**2)
            return replayed_cost(self.cycles, q[:, None] * shape, s, w) + prior

        return values_at(descended(cost, np.log(self.values[free]))[None])[0]


def descended(cost: Callable[[Matrix], Vector], start: Vector) -> Vector:
    """`start` after a few damped Newton steps on `cost`, which takes many points at once."""
    size = len(start)
    axes, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    probes = _PROBE * np.vstack(
        [np.zeros(size), axes, -axes, *(axes[i] + axes[j] for i, j in pairs)]
    )
    point = start
    for _ in range(_MOST_STEPS):
        costs = cost(point + probes)
        if not np.isfinite(costs).all():
            raise np.linalg.LinAlgError("the likelihood of the innovations is no longer finite")
        ahead, behind, corners = np.split(costs[1:] - costs[0], [size, 2 * size])
        slope, curvature = (ahead - behind) / (2 * _PROBE), np.diag(ahead + behind)
        for (i, j), corner in zip(pairs, corners, strict=True):
            curvature[i, j] = curvature[j, i] = corner - ahead[i] - ahead[j]
        bends, directions = np.linalg.eigh(curvature / _PROBE**2)
        slopes = slope @ directions
        # Along a direction that is flat or bends down, the step is the longest allowed.
        bends = np.maximum(bends, np.abs(slopes) / _LONGEST_STEP + 1e-12)
        trials = point - np.outer([1.0, 0.3], directions @ (slopes / bends))
        points, costs = np.vstack([point + probes, trials]), np.append(costs, cost(trials))
        best = np.nanargmin(costs)
        point = points[best]
        if costs[0] - costs[best] < _ENOUGH:
            break
    return point


def _latest(cycles: list[Past], past: Past, most: int) -> list[Past]:
    """The last `most` of `cycles` and `past`, or as many as there is room for."""
    if cycles and _are_alike(cycles[-1], past):
        past = replace(past, seen=cycles[-1].seen)  # They are new objects after a checkpoint.
    kept, numbers = [past], 0
    for earlier in cycles[:-most:-1]:
        numbers += 2 * earlier.carried.size + earlier.innovation.size
        if earlier.seen.U is not kept[-1].seen.U:
            numbers += earlier.seen.U.size + earlier.seen.V.size
        if numbers > MOST_NUMBERS:
            break
        kept.append(earlier)
    return kept[::-1]


def _are_alike(first: Past, second: Past) -> bool:
    pairs = zip(vars(first.seen).values(), vars(second.seen).values(), strict=True)
    return all(a is b or np.array_equal(a, b) for a, b in pairs)
