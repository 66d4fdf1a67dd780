"""Keeping chance out of what an ensemble says of its parameters, its last `count` numbers.

A parameter stays as it is from cycle to cycle, so nothing renews the spread that it loses. Every
random draw correlates with it by chance. A filter would read that as knowledge, and the parameter
would freeze at a wrong value within some dozens of cycles.
"""

import logging
import math

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.covariance import Covariance

log = logging.getLogger(__name__)

_ROUNDING = 1e-12


def warn_of_weighing(method: object, constant: list[str]) -> None:
    """Weights cannot be kept from chance, so only a drift renews the `constant` parameters."""
    for name in constant:
        log.warning(
            "%s narrows a parameter's band by chance, often to a fraction of its error. Give "
            "estimate.%s.drift if you will quote the band.",
            *(method, name),
        )


def unrelated(draws: Matrix, members: Matrix, count: int) -> Matrix:
    """`draws`, a row a member, less their sample correlation with the members' parameters."""
    if not count:
        return draws
    values = members[:, -count:]
    return _across(draws, principal_axes(values - values.mean(axis=0))[0], len(members) - 1)


def with_model_error(members: Matrix, Q: Covariance, rng: Generator, count: int) -> Matrix:
    """`members`, changed in place by a draw from Q for each.

    A drawn drift would tie the parameters to whatever else the members differ in, unless there are
    members to spare. So their spread is stretched to the variance that the drift would give.
    """
    draws = unrelated(Q.sample(rng, len(members)), members, count)
    if count and (drifts := Q.diagonal[-count:]).any():
        anomalies, degrees = members - members.mean(axis=0), len(members) - 1
        variances = np.sum(anomalies[:, -count:] ** 2, axis=0) / degrees
        if degrees > 2 * members.shape[1]:
            others = np.hstack([anomalies, (draws - draws.mean(axis=0))[:, :-count]])
            steps = draws[:, -count:] - draws[:, -count:].mean(axis=0)
            steps = _across(steps, principal_axes(others)[0], degrees)
            draws[:, -count:] = steps * _root_of_ratio(drifts, np.sum(steps**2, axis=0) / degrees)
        else:
            stretched = anomalies[:, -count:] * (_root_of_ratio(variances + drifts, variances) - 1)
            draws[:, -count:] = np.where(variances > 0, stretched, draws[:, -count:])
    members += draws
    return members


def _root_of_ratio(wanted: Vector, found: Vector) -> Vector:
    return np.sqrt(np.divide(wanted, found, out=np.ones(len(found)), where=found > 0))


def matched(deviations: Matrix, covariance: Covariance, count: int, centred: bool) -> Matrix:
    """Draws from `covariance`, changed so that all their moments with a parameter are exact.

    The moments are about the draws' own mean if they are `centred`, and otherwise about zero.
    """
    if not count:
        return deviations
    size, degrees = deviations.shape[1], len(deviations) - centred
    whitening, effects = explained(covariance.apply(np.eye(count, size, size - count)))
    white = deviations[:, -count:] @ whitening
    U, turn = principal_axes(white - white.mean(axis=0) if centred else white)
    rest = _across(deviations - white @ effects, U, degrees)
    return rest + math.sqrt(degrees) * (U @ turn) @ effects


def explained(cross: Matrix) -> tuple[Matrix, Matrix]:
    """W and E, such that w = parameters W is white and w E is what it explains of the state.

    `cross` holds the parameters' rows of the covariance.
    """
    variances, axes = np.linalg.eigh(cross[:, -len(cross) :])
    real = variances > _ROUNDING * max(variances[-1], 0)
    whitening = (axes[:, real] / np.sqrt(variances[real])) @ axes[:, real].T
    return whitening, whitening @ cross


def principal_axes(columns: Matrix) -> tuple[Matrix, Matrix]:
    """U and V' of the `columns`' singular value decomposition, for the values that are not zero."""
    if not np.isfinite(columns).all():
        raise np.linalg.LinAlgError("a parameter is no longer finite")
    U, values, V_t = np.linalg.svd(columns, full_matrices=False)
    real = values > _ROUNDING * values.max(initial=0)
    return U[:, real], V_t[real]


def _across(draws: Matrix, U: Matrix, degrees: int) -> Matrix:
    """The part of `draws` that is orthogonal to the columns of U, with the same variance."""
    return (draws - U @ (U.T @ draws)) * math.sqrt(degrees / max(degrees - U.shape[1], 1))
