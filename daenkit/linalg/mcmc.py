"""Markov chain Monte Carlo for a standard normal prior and any likelihood, in few dimensions."""

from collections.abc import Callable

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.dense import cholesky, lower_solve

_MOVES = 6
_MOST_STAGES = 500
_TARGET_ACCEPTANCE = 0.35


def sample_posterior(
    misfit: Callable[[Matrix], Vector], size: int, chains: int, rng: Generator
) -> Matrix:
    """`chains` draws from the density proportional to exp(-|z|^2 / 2 - misfit(z)).

    The chains start from the prior, and the misfit is switched on in stages, with a resampling
    and Metropolis moves at each. So they find every mode that the prior covers, in its right
    proportion, however sharp the likelihood is.
    """
    z = rng.standard_normal((chains, size))
    misfits, power, stride = _finite(misfit(z)), 0.0, 1.0
    for _ in range(_MOST_STAGES):
        excess = misfits - misfits.min()
        rise = _next_rise(excess, 1 - power)
        is_last, power = rise == 1 - power, power + rise
        weights = np.exp(-rise * excess)
        pointers = (rng.random() + np.arange(chains)) * (weights.sum() / chains)
        chosen = np.searchsorted(np.cumsum(weights), pointers).clip(max=chains - 1)
        z, misfits = z[chosen], misfits[chosen]
        for move in range(_MOVES * (2 if is_last else 1)):
            # Each half moves by a Gaussian fitted to the other, which keeps the moves exact.
            own, other = slice(move % 2, None, 2), slice(1 - move % 2, None, 2)
            accepted = _move(z[own], misfits[own], z[other], misfit, power, stride, rng)
            stride = min(1.0, stride * np.exp(2 * (accepted - _TARGET_ACCEPTANCE)))
        z = z[order := rng.permutation(chains)]
        misfits = misfits[order]
        if is_last:
            return z
    raise np.linalg.LinAlgError("the chains did not reach the posterior")


def _next_rise(excess: Vector, rest: float) -> float:
    """The largest rise in the likelihood's power, by halving, that keeps half the sample."""
    rise = rest
    for _ in range(1100):
        weights = np.exp(-rise * excess)
        if weights.sum() ** 2 >= len(weights) / 2 * (weights @ weights):
            break
        rise /= 2
    return rise


def _move(
    z: Matrix,
    misfits: Vector,
    guides: Matrix,
    misfit: Callable[[Matrix], Vector],
    power: float,
    stride: float,
    rng: Generator,
) -> float:
    """One Crank-Nicolson Metropolis step of each row, in place. Returns the share accepted."""
    mean = guides.mean(axis=0)
    L = cholesky((guides - mean).T @ (guides - mean) / len(guides))
    u = lower_solve(L, z - mean)
    v = np.sqrt(1 - stride**2) * u + stride * rng.standard_normal(z.shape)
    proposed = mean + v @ L.T
    proposed_misfits = _finite(misfit(proposed))
    squares = np.sum(z**2 - proposed**2 + v**2 - u**2, axis=1)
    gain = squares / 2 + power * (misfits - proposed_misfits)
    accept = np.log1p(-rng.random(len(z))) < gain
    z[accept], misfits[accept] = proposed[accept], proposed_misfits[accept]
    return float(accept.mean())


def _finite(misfits: Vector) -> Vector:
    return np.where(misfits < 1e300, misfits, 1e300)
