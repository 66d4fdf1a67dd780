"""The scores of one cycle for each of a model's named variables."""

import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.models.variables import Variables

WITH_TRUTH = ("rmse", "rmse_reference")
INNOVATIONS = ("innovation_rms", "innovation_ratio", "obs_count")


def variable_scores(variables: Variables, has_truth: bool) -> tuple[str, ...]:
    """Those that are kept of each variable, in the order in which a scorer gives them."""
    if not variables:
        return ()
    return ("spread", *WITH_TRUTH * has_truth, *INNOVATIONS * variables.declared)


@kernel
def root_means(values: Vector, edges: Array) -> Vector:
    """The square root of the mean over each variable."""
    roots = np.empty(len(edges) - 1)
    for k in range(len(roots)):
        total = 0.0
        for j in range(edges[k], edges[k + 1]):
            total += values[j]
        roots[k] = math.sqrt(abs(total) / (edges[k + 1] - edges[k]))
    return roots


def innovations(
    misfits: Vector, expected: Vector, scales: Vector, observed: Array, count: int
) -> Matrix:
    """INNOVATIONS (score, variable), for `misfits` with the `expected` variances.

    `observed` is each one's variable, and `scales` take it to the user's units.
    """
    counts = np.bincount(observed, minlength=count)
    squares = np.bincount(observed, (misfits * scales) ** 2, count) / counts
    ratios = np.bincount(observed, misfits**2 / expected, count) / counts
    return np.array([np.sqrt(squares), ratios, counts])


@kernel
def root_means_of_rows(rows: Matrix, edges: Array) -> Matrix:
    result = np.empty((len(rows), len(edges) - 1))
    for k in range(len(rows)):
        for j, value in enumerate(root_means(rows[k], edges)):
            result[k, j] = value
    return result
