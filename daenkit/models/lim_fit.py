"""Fitting a linear inverse model, with every variance measured on times that were held out."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.covariance import Diagonal, LowRankPlus
from daenkit.linalg.dense import square_root
from daenkit.linalg.svd import leading_modes
from daenkit.models.lim_climate import Climate, cyclic_terms, regression
from daenkit.models.lim_remainder import remainder
from daenkit.models.lim_validation import first_best, held_out_blocks, sampled_points

_LEAST_REST = 1e-6
"""The share of the mean variance that each point keeps as its own, so that Q has an inverse."""
_CLEARLY_MORE = 1.5
_SHRINKAGES = list(itertools.product([np.inf, *10 ** np.arange(1, -4.1, -0.5)], [0, 0.5, 1]))
"""Pairs of `ridge` and `memory` for `propagator`, from the most cautious."""


@dataclass(frozen=True, eq=False)
class Fit:
    """An anomaly a has the coordinates z = a E', and moves as a <- z A E + w.

    The noise w has the covariance E' S E + B, and the climate E' diag(variances) E + B. What lies
    outside the modes is B = smooth' smooth + diag(rest).
    """

    E: Matrix
    A: Matrix
    S: Matrix
    variances: Vector
    smooth: Matrix
    rest: Vector

    @cached_property
    def covariance(self) -> LowRankPlus:
        return self._with_remainder(np.diag(np.sqrt(self.variances)))

    def noise(self, steps: int) -> LowRankPlus:
        """That of `steps` steps. What an earlier step puts outside the modes is forgotten."""
        carried = np.zeros_like(self.S)
        for _ in range(steps - 1):
            carried = self.A.T @ (carried + self._noise_along_modes) @ self.A
        return self._with_remainder(square_root(self.S + carried))

    @cached_property
    def _noise_along_modes(self) -> Matrix:
        seen = self.smooth @ self.E.T
        return self.S + seen.T @ seen + (self.E * self.rest) @ self.E.T

    def _with_remainder(self, factor: Matrix) -> LowRankPlus:
        return LowRankPlus(np.vstack([factor @ self.E, self.smooth]), Diagonal(self.rest))


class _Fold(NamedTuple):
    z: Matrix
    """The coordinates of all times, along the modes of those that are not `held` out."""
    held: Array


class _HeldOut(NamedTuple):
    """What climates and modes make of the times that they were not fitted to."""

    folds: list[_Fold]
    variances: Vector
    """Along the first mode, the second, and so on."""
    rest: Vector
    """Outside the modes, at each point."""
    residuals: Matrix
    """(time, point) outside the modes, at the `sampled_points`."""


def fit_anomalies(
    anomalies: Matrix, times: Array, places: Matrix, climate: Climate, most_modes: int
) -> Fit:
    """Some of `times` must be one step apart."""
    sampled, terms = sampled_points(anomalies.shape[1]), cyclic_terms(climate.frequencies, times)
    E = leading_modes(anomalies, _mode_count(anomalies[:, sampled], terms, most_modes))
    folds, variances, rest, residuals = _held_out(anomalies, terms, len(E))
    rest = np.maximum(rest, _LEAST_REST * (rest.mean() + variances.sum() / len(rest)))
    smooth, rest = remainder(rest, places, residuals, sampled)
    A, S = _dynamics(anomalies @ E.T, folds, np.diff(times) == 1)
    growth = climate.growth
    return Fit(E, A, growth * S, growth * variances, np.sqrt(growth) * smooth, growth * rest)


def _mode_count(anomalies: Matrix, terms: Matrix, most: int) -> int:
    """Up to the last mode that holds clearly more than any direction outside the modes would."""
    fewest = min(np.count_nonzero(~held) for held in held_out_blocks(len(terms)))
    size = anomalies.shape[1]
    count = max(1, min(most, size, fewest - np.linalg.matrix_rank(terms, 1e-6)))
    _, variances, rest, _ = _held_out(anomalies, terms, count)
    is_real = variances > _CLEARLY_MORE * rest.sum() / max(size - count, 1)
    return int(np.flatnonzero(is_real).max(initial=0)) + 1


def _held_out(anomalies: Matrix, terms: Matrix, count: int) -> _HeldOut:
    sampled = sampled_points(anomalies.shape[1])
    folds, rest, residuals = [], np.zeros(anomalies.shape[1]), []
    for held in held_out_blocks(len(terms)):
        own = terms @ (regression(terms, held) @ anomalies)
        np.subtract(anomalies, own, out=own)
        modes = leading_modes(own[~held], count)
        z = own @ modes.T
        own = own[held] - z[held] @ modes
        rest += np.sum(own**2, axis=0) / len(terms)
        residuals.append(own[:, sampled])
        folds.append(_Fold(np.pad(z, ((0, 0), (0, count - len(modes)))), held))
    variances = np.mean(np.vstack([z[held] for z, held in folds]) ** 2, axis=0)
    return _HeldOut(folds, variances, rest, np.vstack(residuals))


def propagator(before: Matrix, after: Matrix, ridge: float, memory: float) -> Matrix:
    """The A that minimises |after - before A|^2 + penalty |A - B|^2.

    B is diagonal, with `memory` times each mode's own autocorrelation. The penalty is `ridge` times
    the first mode's sum of squares, so weak modes stay near B while strong ones may interact.
    """
    gram, cross = before.T @ before, before.T @ after
    sizes = np.sqrt(gram.diagonal() * np.sum(after**2, axis=0))
    B = np.diag(memory * cross.diagonal() / np.where(sizes > 0, sizes, np.inf))
    if ridge == np.inf or not gram.any():
        return B
    penalty = ridge * gram.diagonal().max() * np.eye(len(gram))
    return B + np.linalg.solve(gram + penalty, cross - gram @ B)


def damped(A: Matrix, count: int) -> Matrix:
    """`A` with no mode that outlasts a record of `count` steps, which could not vouch for it."""
    radius, most = np.abs(np.linalg.eigvals(A)).max(), 1 - 1 / count
    return A * (most / radius) if radius > most else A


def _dynamics(z: Matrix, folds: list[_Fold], is_pair: Array) -> tuple[Matrix, Matrix]:
    """A, and S: the correlations of the fit's residuals, with the variances of held-out ones."""

    def held_out_errors(shrinkage: tuple[float, float]) -> Vector:
        misses = []
        for z, held in folds:
            used, tried = is_pair & ~held[:-1] & ~held[1:], is_pair & held[1:]
            A = propagator(z[:-1][used], z[1:][used], *shrinkage)
            misses.append(z[1:][tried] - z[:-1][tried] @ A)
        return np.mean(np.vstack(misses) ** 2, axis=0)

    errors = np.array([held_out_errors(shrinkage) for shrinkage in _SHRINKAGES])
    best = first_best(errors.sum(axis=1))
    before, after = z[:-1][is_pair], z[1:][is_pair]
    free = propagator(before, after, *_SHRINKAGES[best])
    A = damped(free, len(z))
    residuals = after - before @ A
    variances = errors[best] + np.mean((before @ (free - A)) ** 2, axis=0)
    norms = np.linalg.norm(residuals, axis=0)
    residuals *= np.sqrt(variances) / np.where(norms > 0, norms, np.inf)
    return A, residuals.T @ residuals
