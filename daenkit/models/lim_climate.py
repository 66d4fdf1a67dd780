"""The moving mean of a record: a constant, cycles and a trend, each as far as it can be trusted.

m(t) = b t + c + the sum over the frequencies f of p cos(2 pi f t) + q sin(2 pi f t)
"""

from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.svd import leading_modes
from daenkit.models.lim_validation import (
    first_best,
    held_out_blocks,
    held_out_ends,
    sampled_points,
)

MOST_HARMONICS = 6
_NOISY_MODES = 50
_TOLERANCES = np.array([np.inf, 1, 0.1, 0.01, 0.001])
_MOST_GROWTH = 4.0


class Climate(NamedTuple):
    frequencies: Vector
    """In cycles a step."""
    cycles: Matrix
    """The coefficients (term, state) of `cyclic_terms`."""
    slope: Vector
    growth: float
    """How many times larger the squared anomalies are past the end of a record than within it."""

    def mean(self, times: Array) -> Matrix:
        terms = np.column_stack([cyclic_terms(self.frequencies, times), times])
        return terms @ np.vstack([self.cycles, self.slope])


def cyclic_terms(frequencies: Vector, times: Array) -> Matrix:
    """(time, term), with the constant first."""
    phases = 2 * np.pi * (np.outer(times, frequencies) % 1)
    return np.column_stack([np.ones(len(times)), np.cos(phases), np.sin(phases)])


def regression(terms: Matrix, held: Array | None = None) -> Matrix:
    """(term, time): times the values, the coefficients fitted to those that are not `held` out."""
    # A sine can vanish at every step, and a season can be absent from a record.
    return np.linalg.pinv(terms if held is None else terms * ~held[:, None], rcond=1e-6)


def fit_climate(
    states: Matrix, times: Array, periods: list[float], harmonics: int | None, trend: bool | None
) -> Climate:
    """Whatever is None is chosen by its error at held-out times. `states` become the anomalies."""
    level = states.mean(axis=0)
    states -= level
    sample = states[:, sampled_points(states.shape[1])]
    frequencies = _frequencies(sample, times, periods, harmonics, trend is not False)
    terms = cyclic_terms(frequencies, times)
    tolerance, share, later_error = _trend_to_trust(sample, times, terms, trend)
    slope = share * _slopes(states, times, terms, np.array([tolerance]))[0]
    states -= np.outer(times - times.mean(), slope)
    cycles = regression(terms) @ states
    states -= terms @ cycles
    cycles[0] += level - times.mean() * slope
    error = _held_out_error(states[:, sampled_points(states.shape[1])], terms)
    growth = np.clip(later_error / error, 1, _MOST_GROWTH) if error else 1.0
    return Climate(frequencies, cycles, slope, float(growth))


def _frequencies(
    states: Matrix, times: Array, periods: list[float], harmonics: int | None, has_trend: bool
) -> Vector:
    chosen, lines = np.empty(0), [(times - times.mean()) / len(times)] * has_trend
    for period in periods:
        most = int(min(MOST_HARMONICS if harmonics is None else harmonics, period / 2 + 1e-9))
        counts = range(most + 1) if harmonics is None else [most]
        options = [np.append(chosen, np.arange(1, count + 1) / period) for count in counts]
        designs = (np.column_stack([cyclic_terms(option, times), *lines]) for option in options)
        chosen = options[first_best(np.array([_held_out_error(states, T) for T in designs]))]
    return chosen


def _held_out_error(states: Matrix, terms: Matrix) -> float:
    """The mean over the times of the squared misfit."""
    misfits = (
        states[held] - terms[held] @ (regression(terms, held) @ states)
        for held in held_out_blocks(len(states))
    )
    return sum(float(np.vdot(misfit, misfit)) for misfit in misfits) / len(states)


def _slopes(states: Matrix, times: Array, terms: Matrix, tolerances: Vector) -> Matrix:
    """The least-squares slope, damped for each tolerance along the modes of the anomalies.

    There a slow swing passes for a trend. A mode whose variance is v times the first one's keeps
    tolerance / (tolerance + v) of its slope.
    """
    inverse = regression(terms)
    line = times - terms @ (inverse @ times)
    length = max(line @ line, 1e-6)
    slope = line @ states / length
    if np.isinf(tolerances).all():
        return np.tile(slope, (len(tolerances), 1))
    anomalies = np.column_stack([terms, line]) @ np.vstack([inverse @ states, slope])
    np.subtract(states, anomalies, out=anomalies)
    # With no times to spare, the anomalies would be rounding.
    spare = len(times) - np.linalg.matrix_rank(terms, 1e-6) - 1
    modes = leading_modes(anomalies, min(_NOISY_MODES, spare)) if spare > 0 else anomalies[:0]
    variances = np.sum((anomalies @ modes.T) ** 2, axis=0)
    variances /= variances.max(initial=0)
    return slope - (variances / (variances + tolerances[:, None]) * (modes @ slope)) @ modes


def _trend_to_trust(
    states: Matrix, times: Array, terms: Matrix, trend: bool | None
) -> tuple[float, float, float]:
    """The tolerance and the share of the slope that best predict later times from earlier ones.

    Also the mean over those times of the squared misfit.
    """
    tolerances = _TOLERANCES if trend is None else _TOLERANCES[:1]
    (agreements, sizes), error, count = np.zeros((2, len(tolerances))), 0.0, 0
    for held in held_out_ends(len(times)):
        weights = regression(terms, held)
        misfits = states[held] - terms[held] @ (weights @ states)
        leads = times[held] - terms[held] @ (weights @ times)
        slopes = _slopes(states[~held], times[~held], terms[~held], tolerances)
        agreements += slopes @ (leads @ misfits)
        sizes += (leads @ leads) * np.sum(slopes**2, axis=1)
        error, count = error + float(np.vdot(misfits, misfits)), count + len(leads)
    shares = np.clip(agreements / np.where(sizes > 0, sizes, np.inf), 0, 1)
    shares = shares if trend is None else np.array([float(trend)])
    errors = error - 2 * shares * agreements + shares**2 * sizes
    best = first_best(errors)
    return tolerances[best], shares[best], errors[best] / count
