"""The prior of the EnKF-N, which allows for the sampling error of few members.

Bocquet, Raanes and Hannart. For a state that is the mean plus w times the anomalies, its cost is
(N - 1) c ln(e + |w|^2) / 2, in place of the Gaussian (N - 1) |w|^2 / 2.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.dual_kernels import (
    inflation_from_products,
    inflation_from_spectrum,
    local_inflations,
    prior_coefficients,
)
from daenkit.assimilation.square_root import MILD
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.settings import setting
from daenkit.linalg.dense import thin_svd
from daenkit.linalg.gain import EPSILON
from daenkit.observations.neighbours import Neighbours
from daenkit.observations.observation import Observation

TRACE = "effective_inflation"
_FAINT = 1e-3
"""The taper below which an observation has no say in a local inflation."""


def finite_size_setting(default: float | None, late: bool = False) -> Any:
    doc = "Allow for few members as the EnKF-N does. A larger value trusts them more."
    return setting(default, doc, above=0, late=late)


def coefficients(eigenvalues: Vector, N: int, certainty: float) -> tuple[float, float]:
    """e and c, from the eigenvalues of Y Y' for the `whitened` Y. Zeros may be left out.

    The factor m moves the prior's mode to no inflation where the data say little.
    """
    kept = (np.sum(1 / (1 + eigenvalues)) + N - len(eigenvalues)) / N
    return prior_coefficients(float(kept), N, float(certainty))


def effective_inflation(data: Matrix, certainty: float) -> float:
    """The factor on the forecast anomalies with which an ETKF finds the cost's lowest minimum."""
    Y, d = data[:-1], data[-1]
    N, m = Y.shape
    if max(2 * m, 40) >= N and np.vdot(Y, Y) <= MILD:
        factor = inflation_from_products(data.dot(Y.T), float(certainty))
    elif np.isfinite(data).all():
        _, s, directions = thin_svd(Y - Y.mean(axis=0))
        s[s < max(N, m) * EPSILON * s[0]] = 0.0
        factor = inflation_from_spectrum(s**2, s * directions.dot(d), N, float(certainty))
    else:
        factor = math.nan
    if not math.isfinite(factor):
        raise np.linalg.LinAlgError("the predicted observations are no longer finite")
    return factor


def column_inflations(data: Matrix, near: Neighbours, certainty: float) -> Vector:
    """`effective_inflation` for each column, from the observations near it.

    They are not tapered. A taper overstates their errors, and they would seem to fit too well.
    """
    counts = near.weights > _FAINT
    starts, indices = np.append(0, counts.cumsum())[near.starts], near.indices[counts]
    factors = local_inflations(data.T.copy(), starts, indices, float(certainty), MILD)
    for column in np.flatnonzero(np.isnan(factors)).tolist():
        rows = indices[starts[column] : starts[column + 1]]
        factors[column] = effective_inflation(data[:, rows], certainty)
    return factors


def carrying(observation: Observation, factors: float | Vector) -> Observation:
    """`observation` for this cycle alone, with `factors` that every analysis of it is to use.

    Parameters take further analyses of made-up values, which must all have the same gain.
    """
    parts = observation.values, observation.operator, observation.error, observation.positions
    return Observation(*parts, observation.memo | {TRACE: factors})


def carried(observation: Observation, otherwise: Callable[[], Any]) -> Any:
    """The factors that `observation` is `carrying`."""
    return observation.memo[TRACE] if TRACE in observation.memo else otherwise()


def traced(analysis: Ensemble | Pending, factor: float) -> Ensemble | Pending:
    """`analysis` with `factor` as its trace."""
    if isinstance(analysis, Ensemble):
        return Ensemble(analysis.members, {TRACE: factor})

    def finished(growth: float | Vector) -> Ensemble:
        ensemble = analysis.inflated(growth)
        ensemble.diagnostics[TRACE] = factor
        return ensemble

    return Pending(finished)
