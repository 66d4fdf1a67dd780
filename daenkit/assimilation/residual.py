"""The error that a subspace leaves out, s C + w I, and the analysis that allows for it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.independent import Independent, independent
from daenkit.assimilation.packing import Packable
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.training import Training
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.linalg.covariance import Diagonal, LowRankPlus
from daenkit.linalg.dense import add_to_diagonal, root_of_inverse
from daenkit.linalg.svd import leading_modes
from daenkit.observations.observation import Observation

GAMMA = 0.25
_MODES = 200
"""Of C. What lies beyond them is left to w."""
_LEAST_MODE = 1e-6
"""The share of the variance of C's first mode under which a mode is left to w too."""
_ROUNDING = 1e-20
"""The same, of the snapshots' mean square."""


@dataclass(eq=False)
class Seen(Packable):
    """What `Independent` observations T H see of each part of the covariance."""

    U: Matrix
    """P H' T'."""
    V: Matrix
    """Rows with V'V = T H C H' T', no more of them than observations."""
    g: Vector


class Update(NamedTuple):
    increment: Vector
    covariance: LowRankPlus
    """Its variances are exact. It lacks only the correlations that H gives to the part w I."""
    root: Matrix
    """Rows A with A'A = Psi, the covariance of the subspace's own part of the error."""
    kept: Matrix
    """I - K H within the subspace: what it leaves of that part of the forecast's error."""
    hidden: Matrix
    """The part of K H that misses an analysis's error, where the rest cancels it in the data."""
    seen: Seen
    innovation: Vector
    """T (y - H(x))."""


@dataclass(frozen=True, eq=False)
class Residual:
    """The shapes of the three parts of the covariance P' S P + s C + w I."""

    P: Matrix
    F: Matrix
    """C = F'F: the covariance of what the subspace leaves of the snapshots."""
    mask: Vector
    """The diagonal of I, which is 0 on land, for parameters, and if the subspace is everything."""
    variances: Vector
    """The snapshots', along each row of P."""
    mean_variance: float
    """The snapshots', over the variables."""

    @classmethod
    def of(cls, training: Training) -> "Residual":
        problem = training.problem
        P, mask = problem.basis.vectors, np.ones(problem.grid.state_size)
        mask[len(mask) - problem.parameter_count :] = 0.0
        if problem.grid.land is not None:
            mask[problem.grid.land] = 0.0
        fit = training.fitted("residual", None, lambda: _split(training.states, P, mask))
        has_room = problem.state_basis.rank < mask.sum()
        return cls(P, fit["F"], mask * has_room, fit["variances"], float(fit["total"]) / mask.sum())

    def shape(self, gamma: float, parameters: int) -> Vector:
        """The diagonal of Q over q: `variances` to the power `gamma`, with a mean of 1.

        It is 0 for the `parameters`, which are the last rows of P and have a drift of their own.
        """
        variances = self.variances[: len(self.P) - parameters]
        # A mode that the free run never excited may still be wrong.
        shape = np.maximum(variances / (variances.max() or 1.0), 1e-8) ** gamma
        return np.pad(shape / shape.mean(), (0, parameters))

    def covariance(self, root: Matrix, s: float, w: float) -> LowRankPlus:
        """For S = `root`' `root`."""
        factor = np.vstack([math.sqrt(s) * self.F, root @ self.P])
        return LowRankPlus(factor, Diagonal(w * self.mask))

    def update(
        self, mean: Vector, root: Matrix, s: float, w: float, observation: Observation
    ) -> Update:
        """The Kalman update of N(`mean`, `covariance`), with H linearised at the mean.

        The error is z Z + e, for the factor Z, z ~ N(0, I) and e ~ N(0, w I). With G = T H,
        D = 1 + w g, Y = Z G' and the innovation d:

            cov(z) = (I + Y D^-1 Y')^-1,    z = cov(z) Y D^-1 d,    e = w G' D^-1 (d - Y' z)
        """
        prior = self.covariance(root, s, w)
        if not observation.size:
            nothing = Seen(self.P[:, :0].copy(), np.empty((0, 0)), np.empty(0))
            kept = np.eye(len(self.P))
            return Update(np.zeros_like(mean), prior, root, kept, 0 * kept, nothing, np.empty(0))
        (T, G, g), modes, seen = self._view(mean, observation)
        d, D = T @ (observation.values - observation.operator(mean)), 1 + w * g
        Y = np.vstack([math.sqrt(s) * modes, root @ seen.U])
        weighted, k = Y / D, len(modes)
        A = root_of_inverse(add_to_diagonal(weighted @ Y.T, 1.0)) if len(Y) else np.empty((0, 0))
        z = A.T @ (A @ (weighted @ d))
        white = w * self.mask
        increment = z @ prior.factor + white * G.adjoint((d - z @ Y) / D)
        factor = A @ (prior.factor - white * G.adjoint(weighted))
        left = np.maximum(white - white**2 * (G.weights.power(2).T @ (1 / D)), 0.0)
        # A is a lower triangle, so its last block alone is the root for the last rows of Z.
        own, (outer, inner) = A[k:, k:] @ root, np.split(A @ weighted, [k])
        K = own.T @ inner
        # U N^-1, for the covariance N = I + s V'V + w g of all else in the innovation.
        unexplained = seen.U / D - seen.U @ outer.T @ outer
        kept, hidden = np.eye(len(K)) - K @ seen.U.T, K @ (seen.U - unexplained).T
        return Update(increment, LowRankPlus(factor, Diagonal(left)), own, kept, hidden, seen, d)

    def _view(self, mean: Vector, observation: Observation) -> tuple[Independent, Matrix, Seen]:
        """A fixed linear network needs this only once."""
        H = observation.operator.linearised(mean)

        def compute() -> tuple[Independent, Matrix, Seen]:
            mixed = independent(H, observation.error, self.mask)
            modes = mixed.operator(self.F)
            V = np.asarray(np.linalg.qr(modes, mode="r")) if len(modes) > H.size else modes
            U = mixed.operator(self.P)
            return mixed, modes, Seen(np.ascontiguousarray(U), np.ascontiguousarray(V), mixed.g)

        return observation.remember(self, compute) if H is observation.operator else compute()


def residual_numbers(problem: Problem, rank: int, snapshots: int) -> int:
    """The most that are in memory to find a `Residual`, or to update with it."""
    size, m = problem.grid.state_size, problem.obs.capacity(problem.model)
    modes = min(_MODES, size, snapshots)
    return max(2 * (snapshots + modes) * size, 8 * (rank + modes) * (size + m))


def _split(states: Matrix, P: Matrix, mask: Vector) -> Arrays:
    X = states - states.mean(axis=0)
    X *= mask / math.sqrt(max(len(X) - 1, 1))
    total, inside = np.vdot(X, X), X @ P.T
    X -= inside @ P
    rounding = _ROUNDING * np.vdot(states, states) / len(states)
    F = np.empty((0, X.shape[1]))
    if np.vdot(X, X) > rounding:
        modes = leading_modes(X, _MODES)
        variances = np.sum((X @ modes.T) ** 2, axis=0)
        F = (np.sqrt(variances)[:, None] * modes)[variances > _LEAST_MODE * variances[0]] * mask
    return {"F": F, "variances": np.sum(inside**2, axis=0), "total": total * (total > rounding)}
