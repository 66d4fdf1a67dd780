"""The scores of one cycle.

The sums keep their order. A `summing_kernel` would get other last bits inside `score_block` than
on its own, on some processors.
"""

import math
from typing import NamedTuple

from daenkit.assimilation.belief import Belief
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.observations.observation import Observation

TRUTH_SCORES = ("rmse", "rmse_forecast", "rmse_reference", "relative_error", "crps", "crps_fair")
BLIND_SCORES = ("spread", "innovation_mean", "innovation_rms", "innovation_ratio", "obs_count")
WITHHELD_SCORES = ("withheld_mean", "withheld_rms", "withheld_ratio", "withheld_count")


def blind_scores(
    analysis: Belief, observation: Observation, predicted: tuple[Vector, Vector], size: int
) -> tuple[float, ...]:
    """BLIND_SCORES, over the first `size` variables. The forecast `predicted` the observation."""
    return (_root_mean(analysis.variance, size), *misfit_scores(observation, predicted))


def misfit_scores(observation: Observation, predicted: tuple[Vector, Vector]) -> tuple[float, ...]:
    """The misfits' mean, RMS, squared size over the expected one, and number."""
    misfits = _innovations(observation.values, *predicted, observation.error.diagonal)
    return (*misfits, observation.size)


def truth_scores(
    analysis: Belief,
    truth: Vector,
    forecast: Vector,
    reference: Vector,
    histogram: Array,
    cycle: int,
) -> tuple[float, ...]:
    """TRUTH_SCORES, over as many variables as `truth` has. Adds its ranks to `histogram`."""
    errors = _errors(truth, analysis.mean, forecast, reference)
    return errors + analysis.verify(truth, histogram, cycle)


class Block(NamedTuple):
    """Some cycles with the same instruments, a row each. The names are those of a result."""

    truth: Matrix
    analysis_mean: Matrix
    forecast_mean: Matrix
    analysis_variance: Matrix
    obs_value: Matrix


@kernel
def score_block(
    truth: Matrix,
    analysis: Matrix,
    forecast: Matrix,
    variance: Matrix,
    values: Matrix,
    predicted: Array,
    errors: Vector,
    reference: Vector,
    size: int,
    out: Matrix,
) -> None:
    """Fill in TRUTH_SCORES and then BLIND_SCORES for a `Block`, all but the two of the CRPS."""
    for k in range(len(truth)):
        row = out[k]
        row[0], row[1], row[2], row[3] = _errors(
            truth[k, :size], analysis[k], forecast[k], reference
        )
        row[6], row[10] = _root_mean(variance[k], size), values.shape[1]
        row[7], row[8], row[9] = _innovations(values[k], predicted[k, 0], predicted[k, 1], errors)


@kernel
def _errors(
    truth: Vector, analysis: Vector, forecast: Vector, reference: Vector
) -> tuple[float, float, float, float]:
    a = f = r = t = 0.0
    for j in range(len(truth)):
        a += (analysis[j] - truth[j]) ** 2
        f += (forecast[j] - truth[j]) ** 2
        r += (reference[j] - truth[j]) ** 2
        t += truth[j] ** 2
    n = len(truth)
    return math.sqrt(a / n), math.sqrt(f / n), math.sqrt(r / n), math.sqrt(a / t) if t else math.nan


@kernel
def _root_mean(values: Vector, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += values[j]
    return math.sqrt(abs(total) / size)


@kernel
def _innovations(
    values: Vector, predicted: Vector, variance: Vector, error_variance: Vector
) -> tuple[float, float, float]:
    """The mean and RMS of d = y - H(x), and the mean of d^2 over its expected variance."""
    m = len(values)
    if m == 0:
        return math.nan, math.nan, math.nan
    total = squares = ratio = 0.0
    for j in range(m):
        d = values[j] - predicted[j]
        total += d
        squares += d * d
        ratio += d * d / (variance[j] + error_variance[j])
    return total / m, math.sqrt(squares / m), ratio / m
