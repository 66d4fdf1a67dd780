"""Covariances of observation errors."""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.covariance import Covariance, Dense, Diagonal
from daenkit.models.grid import Grid


def error_covariance(sigmas: Vector, positions: Matrix, grid: Grid, length: float) -> Covariance:
    """R_ij = sigma_i sigma_j exp(-distance_ij / length); diagonal if `length` is 0."""
    if length == 0:
        return Diagonal(sigmas**2)
    correlation = np.exp(-grid.distances(positions, positions) / length)
    return Dense(np.outer(sigmas, sigmas) * correlation)
