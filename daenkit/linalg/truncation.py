"""Cutting a covariance down to its leading modes, and drawing from the part that is cut off."""

from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.covariance import Covariance, Diagonal, LowRank, LowRankPlus
from daenkit.linalg.dense import symmetric_eigen, thin_svd
from daenkit.linalg.svd import patternless, settled_signs

_ROUNDING = 1e-13
"""The share of the largest eigenvalue below which an eigenvalue cannot be told from zero."""
_TIE = 1e-9
"""The relative gap below which two eigenvalues count as equal."""


@dataclass(frozen=True, eq=False)
class Unexplained:
    """What is left of w ~ N(0, B) once the coordinates D w are known, for `duals` D.

    With D B D' = I and `explained` G = D B, its covariance is B - G' G.
    """

    whole: Covariance
    duals: Matrix
    explained: Matrix

    def sample(self, rng: Generator, count: int) -> Matrix:
        draws = self.whole.sample(rng, count)
        draws -= (draws @ self.duals.T) @ self.explained
        return draws


@dataclass(frozen=True, eq=False)
class Truncation:
    """A covariance as L' L for the `modes` L, plus the two parts that were cut off."""

    modes: Matrix
    """Orthogonal rows, longest first: eigenvectors times the roots of their eigenvalues."""
    dropped: Matrix
    unexplained: Unexplained | None = None
    spared: int = 0
    """The last variables, which the two parts lack, as nothing was cut from them."""

    def sample_cut(self, rng: Generator, count: int) -> Matrix:
        """`count` draws whose covariance is the whole less L' L."""
        draws = LowRank(self.dropped).sample(rng, count)
        if self.unexplained is not None:
            draws += self.unexplained.sample(rng, count)
        return np.pad(draws, ((0, 0), (0, self.spared))) if self.spared else draws


def truncate(covariance: Covariance, rank: int, rng: Generator, spared: int = 0) -> Truncation:
    """At most `rank` leading modes of F' F + B, with no square root of a full-rank B.

    They are exact if B is zero or a multiple of the identity, or if there is no F and B is
    diagonal, or if `rank` is the size. Modes plus cut are the whole covariance in every case.

    The last `spared` variables, which B must keep apart from all others, get a further mode each.
    """
    factors = [np.empty((0, covariance.size))]
    while isinstance(covariance, LowRankPlus):
        factors.append(covariance.factor)
        covariance = covariance.base
    if spared and rank:
        return _truncate_sparing(np.concatenate(factors), covariance, rank, rng, spared)
    if isinstance(covariance, LowRank):
        return truncate_factor(np.concatenate([*factors, covariance.factor]), rank)
    F, variances = np.concatenate(factors), covariance.diagonal
    if not variances.any():
        return truncate_factor(F, rank)
    _require_finite(F)
    if isinstance(covariance, Diagonal) and variances.min() == variances.max():
        return _truncate_shifted(F, covariance, rank, rng)
    return _truncate_explained(F, covariance, rank)


def truncate_factor(factor: Matrix, rank: int) -> Truncation:
    """The leading modes of F' F, from the eigenvectors U of the small F F': the rows of U F."""
    _require_finite(factor)
    if len(factor) > factor.shape[1] or not len(factor):
        _, values, vectors = thin_svd(factor)
        variances, rotated = values**2, values[:, None] * vectors
    else:
        variances, U = symmetric_eigen(factor @ factor.T)
        rotated = U @ factor
    _settle(rotated, variances)
    return Truncation(rotated[:rank], rotated[rank:])


def directions(modes: Matrix) -> Matrix:
    """Orthonormal rows along the `modes` of a truncation, but for those that are only rounding."""
    variances = np.vecdot(modes, modes)
    real = variances > _ROUNDING * variances.max(initial=0)
    return modes[real] / np.sqrt(variances[real])[:, None]


def _truncate_sparing(
    F: Matrix, B: Covariance, rank: int, rng: Generator, count: int
) -> Truncation:
    """Keep all that the last `count` variables explain, and truncate the covariance given them."""
    size = B.size - count
    if isinstance(B, LowRank):
        F, B = np.concatenate([F, B.factor]), Diagonal(np.zeros(B.size))
    F = np.concatenate([F, np.sqrt(B.diagonal[size:, None]) * np.eye(count, B.size, size)])
    _require_finite(F)
    U, values, _ = thin_svd(F[:, size:])
    U = U[:, values > _ROUNDING * values.max()]
    explained = U.T @ F
    given = LowRankPlus((F - U @ explained)[:, :size], B.subset(np.arange(B.size) < size))
    rest = truncate(given, min(rank, size), rng)
    modes = np.concatenate([np.pad(rest.modes, ((0, 0), (0, count))), explained])
    return Truncation(
        truncate_factor(modes, len(modes)).modes, rest.dropped, rest.unexplained, count
    )


def _truncate_shifted(F: Matrix, B: Covariance, rank: int, rng: Generator) -> Truncation:
    """F' F + beta I has the eigenvectors of F' F, and its eigenvalues are larger by beta.

    All directions orthogonal to F tie. If some are needed they are drawn at random, since the
    first coordinate axes would leave most of the domain without a mode.
    """
    beta = B.diagonal[0]
    _, values, V = thin_svd(F)
    real = values > _ROUNDING * values.max(initial=0)
    values, V = values[real], V[real]
    _settle(V, values**2)
    if (missing := min(rank, B.size) - len(V)) > 0:
        candidates = np.concatenate([V, rng.standard_normal((missing, B.size))])
        V = np.concatenate([V, np.linalg.qr(candidates.T)[0].T[len(V) :]])
        values = np.concatenate([values, np.zeros(missing)])
    kept = V[:rank]
    return Truncation(
        modes=np.sqrt(values[:rank] ** 2 + beta)[:, None] * kept,
        dropped=values[rank:, None] * V[rank:],
        unexplained=Unexplained(B, kept / np.sqrt(beta), kept * np.sqrt(beta)),
    )


def _truncate_explained(F: Matrix, B: Covariance, rank: int) -> Truncation:
    """In place of the root of B, append the factor of B V' (V B V')^+ V B, which never exceeds B.

    This is the Nystrom approximation. V spans F and the `rank` variables where B is largest.
    """
    largest = np.argsort(-B.diagonal, kind="stable")[:rank]
    axes = np.zeros((len(largest), B.size))
    axes[np.arange(len(largest)), largest] = 1
    V = np.linalg.qr(np.concatenate([axes, F]).T)[0].T
    if len(V):
        values, vectors = symmetric_eigen(B.apply(V) @ V.T)
        real = values > _ROUNDING * max(values[0], 0)
        V = (vectors[real] / np.sqrt(values[real])[:, None]) @ V
    G = B.apply(V)
    leading = truncate_factor(np.concatenate([F, G]), rank)
    return Truncation(leading.modes, leading.dropped, Unexplained(B, V, G))


def _settle(rows: Matrix, variances: Vector) -> None:
    """Fix, in place, what an eigendecomposition leaves open: signs, and the axes within a tie.

    LAPACK's choice turns on rounding, and so on the processor. It would reach the results, through
    finite differences of a nonlinear model and through the draws along the dropped rows.
    """
    tied = variances[:-1] - variances[1:] < _TIE * variances[1:]
    if tied.any():
        edges = np.flatnonzero(np.diff(tied, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            group = rows[first : last + 1]
            group[:] = symmetric_eigen((group * patternless(rows.shape[1])) @ group.T)[1] @ group
    rows *= settled_signs(rows)[:, None]


def _require_finite(factor: Matrix) -> None:
    # LAPACK may print, or never return, when it is given infinities.
    if not np.vdot(factor, factor) < 1e200:
        raise np.linalg.LinAlgError("the covariance is no longer finite")
