"""Covariances of observation errors, and the reasons for which a filter cannot use one."""

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.models.grid import Grid
from daenkit.observations.correlated import ALLOWS_SINGULAR_R, CorrelatedErrors
from daenkit.observations.observation import Observation

_SIGMA_RANGE = 1e-100, 1e100
"""Beyond it, variances and the ratios between them leave the floating-point range."""


def error_covariance(
    sigmas: Vector, positions: Matrix, grid: Grid, length: float, indices: Array | None = None
) -> Covariance:
    """R_ij = sigma_i sigma_j exp(-distance_ij / length); diagonal if `length` is 0.

    `indices`, the state variables nearest the observations, tell their layers. Without them all
    lie in one layer.
    """
    low, high = _SIGMA_RANGE
    if (outside := (sigmas < low) | (sigmas > high)).any():
        raise InputError(
            f"an observation error of sigma={sigmas[outside][0]:g} is beyond double precision. "
            f"Give values between {low:g} and {high:g}."
        )
    if length == 0 or not len(sigmas):
        return Diagonal(sigmas**2)
    layers = np.zeros(len(sigmas), dtype=int) if indices is None else indices // grid.points
    # No distance can be told from zero, or from infinity, beyond these lengths.
    return CorrelatedErrors(sigmas, positions, layers, grid, min(max(length, 1e-100), 1e100))


def require_invertible(error: Covariance) -> None:
    """Refuse a singular R by name."""
    try:
        error.whiten(np.zeros(error.size))
    except np.linalg.LinAlgError:
        raise IncompatibleError(
            "the observation errors' covariance R is singular, and this filter must invert it. "
            f"{ALLOWS_SINGULAR_R}, or give every observation an error of its own."
        ) from None


def require_resolvable(
    observation: Observation, variances: Vector, subject: object, widest: float
) -> None:
    """Refuse by name an error whose variance is under 1 / `widest` of the forecast's.

    `variances` are the forecast's, of what is observed. If they dwarf the observed values too, the
    filter has blown up, and that is a result.
    """
    errors = observation.error.diagonal
    sane = variances.max() < 1e4 * np.max(observation.values**2)
    if sane and (widest * errors < variances).any():
        worst = np.argmax(variances / (errors + np.finfo(float).tiny))
        raise IncompatibleError(
            f"{subject} cannot resolve an observation error of sigma={errors[worst] ** 0.5:.3g} "
            f"beside a forecast spread of {variances[worst] ** 0.5:.3g} in double precision. "
            "Raise the smallest errors and merge repeated observations; filter=ensqrt with "
            "filter.inversion=exact takes the widest range."
        )
