"""The gain of a tapered covariance plus one of low rank.

A variable off the grid has no distance to anything. Giving it a taper of 1 beside the grid's
smaller ones leaves a matrix that is no covariance, and its update then overshoots many times. So
what such variables explain of the state goes to the part of low rank, and only the rest is tapered.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from daenkit.assimilation.parameter_draws import principal_axes
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.tapers import Solver, Taper, symmetric_solver
from daenkit.base.arrays import Matrix
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.dense import add_to_diagonal
from daenkit.linalg.gain import STIFF

log = logging.getLogger(__name__)


@dataclass
class Tapered:
    """B = taper * A'A / (N - 1) + E'E. S and HE are what is observed of the rows of A and E."""

    taper: Taper
    S: Matrix
    A: Matrix
    HE: Matrix
    E: Matrix

    @classmethod
    def of(cls, taper: Taper, S: Matrix, A: Matrix, placeless: int) -> "Tapered":
        """For anomalies A whose last `placeless` columns have no place."""
        if not placeless:
            return cls(taper, S, A, S[:0], A[:0])
        U, root = principal_axes(A[:, -placeless:])[0], math.sqrt(len(A) - 1)
        HE, E = U.T @ S, U.T @ A
        return cls(taper, S - U @ HE, A - U @ E, HE / root, E / root)

    def observed(self) -> Matrix:
        """H B H'."""
        covariance = self.taper.covariance(self.S)
        return covariance + self.HE.T.dot(self.HE) if len(self.HE) else covariance

    def spread(self, weights: Matrix) -> Matrix:
        """B H' w for each row w."""
        increments = self.taper.spread(weights, self.S, self.A)
        return increments + weights.dot(self.HE.T).dot(self.E) if len(self.E) else increments

    def solver(self, R: Covariance, static: Matrix | None = None) -> Solver:
        """For H B H' + R, to which the rows `static` add their own covariance.

        With few rows of low rank, Woodbury's identity keeps the rest sparse. It subtracts, so they
        must not dwarf R.
        """
        G = self.HE if static is None else np.vstack([self.HE, static])
        count, m = G.shape
        if not count:
            return self.taper.solver(self.S, R)
        is_dense = m <= 2 * count
        if not is_dense and np.sum(R.whiten(G) ** 2) > STIFF:
            is_dense, subject = True, f"filter.cutoff with {m} very precise observations"
            require_memory(4 * m**2, subject, "Choose filter=letkf.")
        if is_dense:
            return symmetric_solver(R.add_to(self.taper.covariance(self.S) + G.T.dot(G)))
        solve = self.taper.solver(self.S, R)
        X = solve(G)
        capacitance = add_to_diagonal(X.dot(G.T), 1.0)

        def corrected(rows: Matrix) -> Matrix:
            weights = solve(rows)
            return weights - np.linalg.solve(capacitance, G.dot(weights.T)).T.dot(X)

        return corrected


def warn_of_many_placeless(problem: Problem, N_ens: int) -> None:
    """Each takes one of the ensemble's degrees of freedom away from the taper."""
    count = problem.placeless_count
    if count > problem.parameter_count and 2 * count >= N_ens:
        log.warning(
            "filter.cutoff tapers only what the %d numbers off the grid do not explain, which is "
            "little with N_ens=%d. Raise N_ens, or choose filter=letkf.",
            *(count, N_ens),
        )
