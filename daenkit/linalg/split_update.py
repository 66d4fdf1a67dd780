"""The exact Kalman update of a covariance that is low rank plus diagonal, and stays about so."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRank, LowRankPlus
from daenkit.linalg.dense import square_root, thin_svd
from daenkit.linalg.factored_update import condition


@dataclass(eq=False)
class Downdated(Covariance):
    """d (I - G' G) d, for the diagonal d of `deviations`. G is zero outside the `columns`."""

    deviations: Vector
    columns: Array
    G: Matrix

    @cached_property
    def diagonal(self) -> Vector:
        shares = np.ones(len(self.deviations))
        shares[self.columns] = np.maximum(1 - np.sum(self.G**2, axis=0), 0.0)
        return shares * self.deviations**2

    def apply(self, rows: Array) -> Array:
        rows = rows * self.deviations
        rows[..., self.columns] -= rows[..., self.columns] @ self.G.T @ self.G
        return rows * self.deviations

    def sample(self, rng: Generator, count: int) -> Matrix:
        _, s, V = thin_svd(self.G)
        draws = rng.standard_normal((count, self.size))
        losses = 1 - np.sqrt(np.maximum(1 - s**2, 0.0))
        draws[:, self.columns] -= (draws[:, self.columns] @ V.T * losses) @ V
        return draws * self.deviations

    def subset(self, keep: Array) -> "Downdated":
        kept, places = keep[self.columns], np.cumsum(keep) - 1
        return Downdated(self.deviations[keep], places[self.columns[kept]], self.G[:, kept])

    def scaled(self, factor: float | Vector) -> "Downdated":
        return replace(self, deviations=self.deviations * factor)


def split(covariance: Covariance) -> tuple[Matrix, Vector]:
    """F and D with F' F + diag(D) = `covariance`. One of no such form gets a full factor."""
    if isinstance(covariance, Diagonal):
        return np.empty((0, covariance.size)), covariance.variances
    if isinstance(covariance, LowRankPlus):
        F, D = split(covariance.base)
        return np.vstack([covariance.factor, F]), D
    has_factor = isinstance(covariance, LowRank | Dense)
    F = covariance.factor if has_factor else square_root(covariance.dense())  # type: ignore[attr-defined]
    return F, np.zeros(covariance.size)


def picks_distinct_points(H: Any) -> bool:
    """Whether each row of the sparse H has one entry, and each in a column of its own."""
    return bool((np.diff(H.indptr) == 1).all()) and len(np.unique(H.indices)) == H.shape[0]


def condition_split(
    F: Matrix, D: Vector, H: Any, R: Covariance, innovation: Vector
) -> tuple[Vector, LowRankPlus]:
    """The increment and the posterior of x = w F + e, for w ~ N(0, I) and e ~ N(0, diag(D)).

    To w, the sum H e + error is noise with the covariance N = H D H' + R. Given w, e has the gain
    K = D H' N^-1. So with w's increment u and its posterior factor U,

        increment = u + K (innovation - H u)
        posterior = (U - U H' K')' (U - U H' K') + (I - K H) D
    """
    noise, rest = _diagonal_part(D, H, R)
    increment, F = condition(F, noise.whiten((H @ F.T).T), noise.whiten(innovation))
    columns = np.unique(H.indices)
    seen = H[:, columns]

    def gain(values: Array) -> Array:
        return (seen.T @ noise.solve(values).T).T * D[columns]

    increment[columns] += gain(innovation - H @ increment)
    F = np.array(F, order="C")
    F[:, columns] -= gain((H @ F.T).T)
    return increment, LowRankPlus(F, rest)


def _diagonal_part(D: Vector, H: Any, R: Covariance) -> tuple[Covariance, Covariance]:
    """N and (I - K H) D. Both are diagonal if no two observations share a point or an error."""
    if isinstance(R, Diagonal) and picks_distinct_points(H):
        variances, rest = H.data**2 * D[H.indices] + R.variances, D.copy()
        rest[H.indices] *= R.variances / variances
        return Diagonal(variances), Diagonal(rest)
    columns, deviations = np.unique(H.indices), np.sqrt(D)
    root = H[:, columns].multiply(deviations[columns]).tocsr()
    noise = Dense(R.add_to((root @ root.T).toarray()))
    return noise, Downdated(deviations, columns, noise.whiten(root.T.toarray()).T)
