"""The likelihood that past innovations would have had under other variances, at no model run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daenkit.assimilation.packing import Packable
from daenkit.assimilation.residual import Seen
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.dense import add_to_diagonal, root_of_inverse


@dataclass(eq=False)
class Past(Packable):
    """One cycle, in the subspace's coordinates. Its forecast had S = `carried` + Q."""

    M: Matrix | None
    """None if `carried` does not depend on the cycle before."""
    carried: Matrix
    """M Psi M'."""
    share: float
    """The length of its forecast over the usual one, by which the model's error is multiplied."""
    drift: Vector
    """The variances in Q that are given, and not fitted."""
    seen: Seen
    innovation: Vector
    increment: Vector


def replayed_cost(cycles: Sequence[Past], Q: Matrix, s: Vector, w: Vector) -> Vector:
    """Minus the log-likelihood, up to a constant, for each trial: a row of `Q`, an s and a w.

    Each trial is a Kalman filter for x, by which its mean would have differed from the real
    filter's within the subspace. With N = I + s V'V + w g, J = U N^-1 U', the innovation
    e = d - U'x and b = U N^-1 e, a cycle is

        x <- M x,    S = M Psi M' + Q,    Psi = (I + S J)^-1 S
        cost += (e' N^-1 e - b' Psi b + log det N + log det(I + S J)) / 2
        x <- x + Psi b + w (b - J Psi b) - the real increment

    What a trial would have changed outside the subspace is taken to be gone by the next cycle.
    """
    count, r = Q.shape
    cost, x, Psi = np.zeros(count), np.zeros((count, r)), np.zeros((count, r, r))
    noise, diagonal = None, np.arange(r)
    for past in cycles:
        if past.M is None or past is cycles[0]:
            x, S = np.zeros_like(x), np.tile(past.carried, (count, 1, 1))
        else:
            x, S = x @ past.M.T, past.M @ Psi @ past.M.T
        S[:, diagonal, diagonal] += past.share * Q + past.drift
        if not len(past.innovation):
            Psi = S
            continue
        if noise is None or noise.seen.U is not past.seen.U:
            noise = _Noise(past.seen, s, w)
        b, misfit = noise.weigh(past.innovation - x @ past.seen.U)
        Psi, log_determinant = _conditioned(S, noise.J)
        step = _times(Psi, b)
        cost += (misfit - np.vecdot(b, step) + noise.log_determinant + log_determinant) / 2
        x = x + step + w[:, None] * (b - _times(noise.J, step)) - past.increment
    return cost


class _Noise:
    """N = D + s V'V for each trial, where D = 1 + w g, solved by the Woodbury identity."""

    def __init__(self, seen: Seen, s: Vector, w: Vector) -> None:
        U, V, r = seen.U, seen.V, len(seen.U)
        self.seen, self._D = seen, 1 + w[:, None] * seen.g
        self.log_determinant = np.log(self._D).sum(axis=1)
        self.J = np.empty((len(s), r, r))
        self._A, self._AV = np.empty((len(s), len(V), len(V))), np.empty((len(s), len(V), r))
        both = np.vstack([U, V])
        for value in np.unique(w):
            gram = (both / (1 + value * seen.g)) @ both.T
            for n in np.flatnonzero(w == value):
                if len(V):
                    A = root_of_inverse(add_to_diagonal(s[n] * gram[r:, r:], 1.0))
                    self.log_determinant[n] -= 2 * np.log(A.diagonal()).sum()
                    self._A[n] = np.sqrt(s[n]) * A
                self._AV[n] = self._A[n] @ gram[r:, :r]
                self.J[n] = gram[:r, :r] - self._AV[n].T @ self._AV[n]

    def weigh(self, e: Matrix) -> tuple[Matrix, Vector]:
        """U N^-1 e and e' N^-1 e, for each trial's own row e."""
        weighted = e / self._D
        t = _times(self._A, weighted @ self.seen.V.T)
        b = weighted @ self.seen.U.T - _times(self._AV.mT, t)
        return b, np.vecdot(e, weighted) - np.vecdot(t, t)


def _conditioned(S: Array, J: Array) -> tuple[Array, Vector]:
    """(I + S J)^-1 S and log det(I + S J) for each trial. S and J may be singular."""
    from scipy.linalg import lapack

    systems = S @ J + np.eye(S.shape[1])
    Psi, pivots = np.empty_like(S), np.empty(S.shape[:2])
    for n, system in enumerate(systems):
        factors, _, Psi[n], _ = lapack.dgesv(system, S[n])
        pivots[n] = factors.diagonal()
    return (Psi + Psi.mT) / 2, np.log(np.abs(pivots)).sum(axis=1)


def _times(matrices: Array, rows: Matrix) -> Matrix:
    return (matrices @ rows[:, :, None])[:, :, 0]
