"""The covariance of what a short record's modes leave over: a smooth part, and a diagonal."""

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.dense import add_to_diagonal, cholesky, lower_solve
from daenkit.models.geometry import on_sphere
from daenkit.models.grid import Grid
from daenkit.models.lim_validation import first_best

_LANDMARKS = 100
_POINTS_A_LANDMARK = 4
_LENGTHS = (0.5, 1, 2, 4)
"""Correlation lengths to try, over the landmarks' spacing."""
_SHARES = (0.3, 0.6, 0.9)
"""Shares of the variance to try for the smooth part."""


def places_of(grid: Grid) -> Matrix:
    """(point, coordinate). Levels are set far apart, as nothing says how they compare."""
    positions, geometry = grid.positions(np.arange(grid.points)), grid.geometry
    if geometry is None or not (geometry.is_spherical or geometry.is_scattered):
        return positions
    names = ("lat", "lon") if geometry.is_spherical else geometry.coordinate_names
    columns = [geometry.coordinate(name, positions) for name in names]
    places = on_sphere(*columns) if geometry.is_spherical else np.column_stack(columns)
    levels = positions[:, : max(0, len(grid.shape) - 2)]
    return np.hstack([places, geometry.extent() * levels])


def remainder(
    variances: Vector, places: Matrix, residuals: Matrix, sampled: Array
) -> tuple[Matrix, Vector]:
    """F and D, such that F' F + diag(D) has these `variances`.

    F' F is a share of the correlation exp(-distance / length), as far as values at some landmarks
    tell it. The share and the length are those under which the `residuals` (time, point) at the
    `sampled` points are likeliest, and F has no rows if they are likelier without it.
    """
    landmarks, spacing = _spread_out(places, min(_LANDMARKS, len(places) // _POINTS_A_LANDMARK))
    standard = residuals / np.sqrt(variances[sampled])
    options, misfits = [(0.0, 0.0)], [float(np.mean(np.sum(standard**2, axis=1)))]
    for length in spacing * np.array(_LENGTHS) if spacing else ():
        rows = _correlation_factor(landmarks, places[sampled], length)
        options += [(length, share) for share in _SHARES]
        misfits += [_misfit(np.sqrt(share) * rows, standard) for share in _SHARES]
    length, share = options[first_best(np.array(misfits) - min(misfits))]
    if not share:
        return np.empty((0, len(places))), variances
    F = _correlation_factor(landmarks, places, length) * np.sqrt(share * variances)
    return F, variances - np.sum(F**2, axis=0)


def _spread_out(places: Matrix, count: int) -> tuple[Matrix, float]:
    """Up to `count` places, each the farthest from those before, and the last such distance."""
    chosen, gaps, spacing = [0], np.linalg.norm(places - places[0], axis=1), 0.0
    least = 1e-6 * gaps.max()
    while len(chosen) < count and gaps.max() > least:
        chosen.append(int(np.argmax(gaps >= gaps.max() - least)))
        spacing = float(gaps.max())
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return places[chosen], spacing


def _correlation_factor(landmarks: Matrix, places: Matrix, length: float) -> Matrix:
    """Nystroem's factor L^-1 K(landmarks, places), for L L' = K(landmarks, landmarks)."""
    from scipy.spatial.distance import cdist

    lower = cholesky(np.exp(-cdist(landmarks, landmarks) / length))
    return lower_solve(lower, np.exp(-cdist(places, landmarks) / length)).T


def _misfit(F: Matrix, rows: Matrix) -> float:
    """The mean of v' C^-1 v + log det C over the rows v, for C = F' F with a diagonal of ones."""
    own = 1 - np.sum(F**2, axis=0)
    lower = cholesky(add_to_diagonal((F / own) @ F.T, 1.0))
    squares = np.sum(rows**2 / own) - np.sum(lower_solve(lower, rows @ (F / own).T) ** 2)
    return float(squares / len(rows) + np.log(own).sum() + 2 * np.log(lower.diagonal()).sum())
