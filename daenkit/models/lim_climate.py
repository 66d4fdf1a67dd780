"""The moving mean of a record: a constant, cycles and a trend, each as far as it can be trusted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector

MOST_HARMONICS = 6
_FOLDS = 10
_SAMPLED_POINTS = 4000
"""So many points are enough to choose a few numbers that all points share."""


class ClimateForm(NamedTuple):
    """m(t) = c + b t + the sum over `frequencies` f of p cos(2 pi f t) + q sin(2 pi f t)."""

    frequencies: Vector
    """In cycles a step."""
    trend: float
    """The share of the least-squares slope that b has."""

    def terms(self, times: Array) -> Matrix:
        """(time, term), with t first and the constant next."""
        phases = 2 * np.pi * (np.outer(times, self.frequencies) % 1)
        return np.column_stack([times, np.ones(len(times)), np.cos(phases), np.sin(phases)])

    def weights(self, times: Array, used: Array) -> Matrix:
        """(term, time): times the states, the coefficients fitted to those that are `used`."""
        terms = self.terms(times) * used[:, None]
        t, cyclic = terms[:, 0], terms[:, 1:]
        # A sine can vanish at every step, and a season can be absent from a record.
        inverse = np.linalg.pinv(cyclic, rcond=1e-6)
        unexplained = t - cyclic @ (inverse @ t)
        slope = self.trend * unexplained / max(unexplained @ unexplained, 1e-6)
        return np.vstack([slope, inverse - np.outer(inverse @ t, slope)])


def held_out_blocks(count: int) -> Iterator[Array]:
    """Masks that each hold out a stretch of times. Single times would be told by neighbours."""
    folds = np.arange(count) * min(_FOLDS, count // 2) // count
    return (folds == fold for fold in range(folds[-1] + 1))


def sampled_points(size: int) -> Array:
    """By the golden ratio, as a stride could fall on a few columns of a grid."""
    if size <= _SAMPLED_POINTS:
        return np.arange(size)
    return np.unique((np.arange(_SAMPLED_POINTS) * (1 + 5**0.5) / 2 % 1 * size).astype(np.int64))


def choose_form(
    states: Matrix, times: Array, periods: list[float], harmonics: int | None, trend: bool | None
) -> ClimateForm:
    """Whatever is None is chosen by its error at times that it was not fitted to."""
    states = states[:, sampled_points(states.shape[1])]
    states = states - states.mean(axis=0)
    frequencies = np.empty(0)
    for period in periods:
        most = int(min(MOST_HARMONICS if harmonics is None else harmonics, period / 2 + 1e-9))
        counts = range(most + 1) if harmonics is None else [most]
        options = [np.append(frequencies, np.arange(1, n + 1) / period) for n in counts]
        slope = float(trend is not False)
        errors = np.array([_error(ClimateForm(f, slope), states, times) for f in options])
        frequencies = options[first_best(errors)]
    share = _trusted_trend(frequencies, states, times) if trend is None else float(trend)
    return ClimateForm(frequencies, share)


def first_best(errors: Vector) -> int:
    """The first of those that only rounding tells apart, which must not decide."""
    return int(np.argmax(errors <= errors.min() + 1e-9 * np.median(errors)))


def _error(form: ClimateForm, states: Matrix, times: Array) -> float:
    def misfit(held: Array) -> Matrix:
        return states[held] - form.terms(times[held]) @ (form.weights(times, ~held) @ states)

    return sum(float(np.sum(misfit(held) ** 2)) for held in held_out_blocks(len(times)))


def _trusted_trend(frequencies: Vector, states: Matrix, times: Array) -> float:
    """The share of the slope that best predicts the later times from the earlier.

    A slow swing passes for a trend within a record, and is found out only by extrapolating.
    """
    flat, sloped = ClimateForm(frequencies, 0.0), ClimateForm(frequencies, 1.0)
    agreement = size = 0.0
    for share in (0.5, 0.6, 0.7, 0.8, 0.9):
        used = np.arange(len(times)) < int(share * len(times))
        later, level = flat.terms(times[~used]), flat.weights(times, used)
        change = later @ ((sloped.weights(times, used) - level) @ states)
        agreement += np.vdot(change, states[~used] - later @ (level @ states))
        size += np.vdot(change, change)
    return float(np.clip(agreement / size, 0, 1)) if size else 0.0
