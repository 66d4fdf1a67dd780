"""Where in some intervals to look next, given the scores so far.

A first batch fills the space. Each later one lies near the best point, where a cubic radial-basis
interpolant of the scores is lowest, and the neighbourhood shrinks whenever a batch brings no gain.
A batch is asked for at once, so that its jobs can run side by side. Nothing depends on the clock or
on the number of workers, so a search that is run again asks for the same points.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.intervals import Interval

Point = dict[str, Any]

_CANDIDATES = 400
_WIDEST, _NARROWEST = 0.25, 0.002


class Search:
    def __init__(self, intervals: dict[str, Interval], trials: int, start: Point | None = None):
        self.intervals, self.trials, self._start = intervals, trials, start or {}
        self.points: list[Point] = []
        """All that have been asked for."""
        self._radius, self._last_batch = _WIDEST, 0

    def ask(self, scores: Sequence[float]) -> list[Point]:
        """The next points, or none at the end. `scores` has one for each of `points`.

        Lower is better, and infinity marks a point that failed.
        """
        self._last_batch, before = len(self.points), self._last_batch
        if not self.intervals:
            self.points = [{}]
        elif not self.points:
            self._add({key: self._start.get(key, i.at(0.5)) for key, i in self.intervals.items()})
            self._fill(min(4 * len(self.intervals) + 1, self.trials // 3 + 1))
        elif not np.isfinite(scores).any():
            self._fill(2 * len(self.points))
        else:
            has_gained = np.argmin(scores) >= before
            self._radius = min(self._radius * (1.25 if has_gained else 0.6), _WIDEST)
            if self._radius >= _NARROWEST:
                self._close_in(np.array(scores))
        return self.points[self._last_batch :]

    def _add(self, point: Point) -> bool:
        is_new = point not in self.points and len(self.points) < self.trials
        self.points += [point] * is_new
        return is_new

    def _point(self, place: Vector) -> Point:
        return {
            key: i.at(float(u)) for (key, i), u in zip(self.intervals.items(), place, strict=True)
        }

    @property
    def _places(self) -> Matrix:
        return np.array(
            [[i.place_of(p[key]) for key, i in self.intervals.items()] for p in self.points]
        )

    def _fill(self, count: int) -> None:
        """Up to `count` points in all, each as far from the others as can be."""
        candidates = 0.05 + 0.9 * self._rng.random((_CANDIDATES, len(self.intervals)))
        while len(self.points) < min(count, self.trials):
            # The faces count as neighbours, or every point would lie on one.
            room = np.minimum(_gaps(candidates, self._places), 4 * _depths(candidates))
            if not any(self._add(self._point(candidates[k])) for k in np.argsort(-room)):
                return

    def _close_in(self, scores: Vector) -> None:
        places, rng, size = self._places, self._rng, len(self.intervals)
        steps = self._radius * rng.standard_normal((_CANDIDATES, size))
        candidates = np.clip(places[np.argmin(scores)] + steps / size**0.25, 0, 1)
        expected = _interpolated(places, _levelled(scores), candidates)
        for k in range(max(2, size - 1)):
            # Every other point keeps further off, to test the interpolant where it knows little.
            is_crowded = _gaps(candidates, self._places) < self._radius * (0.7 if k % 2 else 0.15)
            order = np.lexsort((expected, is_crowded))
            if not any(self._add(self._point(candidates[j])) for j in order):
                return

    @property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(len(self.points))


def _gaps(candidates: Matrix, places: Matrix) -> Vector:
    return np.linalg.norm(candidates[:, None] - places, axis=2).min(axis=1)


def _depths(candidates: Matrix) -> Vector:
    return np.minimum(candidates, 1 - candidates).min(axis=1)


def _levelled(scores: Vector) -> Vector:
    """Heights above the best, on a scale on which a diverged run is no cliff."""
    is_finite = np.isfinite(scores)
    heights = np.where(is_finite, scores, scores[is_finite].max()) - scores.min()
    unit = np.quantile(heights[heights > 0], 0.3) if heights.any() else 1.0
    return np.log1p(np.minimum(heights / unit, 1e3)) + ~is_finite


def _interpolated(places: Matrix, values: Vector, candidates: Matrix) -> Vector:
    from scipy.interpolate import RBFInterpolator

    try:
        return RBFInterpolator(places, values, kernel="cubic", smoothing=1e-9)(candidates)
    except (np.linalg.LinAlgError, ValueError):  # Too few points, or all in one plane.
        return np.zeros(len(candidates))
