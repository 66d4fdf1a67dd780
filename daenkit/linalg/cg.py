"""The conjugate gradient sampler (Bardsley et al., Algorithm 4)."""

import math

import numpy as np

from daenkit.base.arrays import Generator, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.iterative import Product, Sampled, applied, first_residual, require_curvature


def cg_sampler(
    product: Product,
    b: Vector,
    count: int,
    rng: Generator,
    tolerance: float = 1e-6,
    max_iterations: int = 50,
    reorthogonalise: bool = False,
) -> Sampled[LowRank]:
    """Solve A x = b by conjugate gradients from x = 0, and draw `count` samples on the way.

    With the directions p_j and d_j = p_j' A p_j, a sample is w = sum_j z_j p_j / sqrt(d_j) for
    independent z_j ~ N(0, 1). Its covariance is P D^-1 P' (eq. 9), which is A^-1 on the Krylov
    space of b and zero on its A-orthogonal complement. The sum is taken at the end, as one matrix
    product: a pass over all samples in each iteration would cost more than the iteration.

    Rounding lets a direction come back, so that its variance counts twice and the samples turn on
    the last bits of A. `reorthogonalise` keeps each residual orthogonal to all earlier ones.
    """
    r, length, small = first_residual(b, rng, tolerance, max_iterations)
    x, p = np.zeros_like(r), r.copy()
    factor = np.empty((max_iterations, len(r)))
    j, squared = 0, 1.0
    residuals = np.empty((max_iterations * reorthogonalise, len(r)))
    for j in range(1, max_iterations + 1):
        if reorthogonalise:
            residuals[j - 1] = r / math.sqrt(squared)
        d, squared = cg_step(x, r, p, applied(product, p), squared, factor[j - 1])
        require_curvature(d)
        if reorthogonalise:
            stray = (residuals[:j] @ r) @ residuals[:j]
            r -= stray
            p -= stray
            squared = float(r @ r)
        if squared < small:
            break
    covariance = LowRank(factor[:j])
    samples = covariance.sample(rng, count)
    return Sampled(length * x, samples, covariance, j, length * math.sqrt(squared))


@summing_kernel
def cg_step(
    x: Vector, r: Vector, p: Vector, Ap: Vector, squared: float, row: Vector
) -> tuple[float, float]:
    """Steps i to vi in place, given `squared` = r' r. Returns d = p' A p and the new r' r.

    row = p / sqrt(d);  x += (r' r / d) p;  r -= (r' r / d) A p;  p = r + (r' r new / old) p
    """
    d = new = 0.0
    for k in range(len(p)):
        d += p[k] * Ap[k]
    step, scale = squared / d, 1 / np.sqrt(d)
    for k in range(len(p)):
        row[k] = scale * p[k]
        x[k] += step * p[k]
        r[k] -= step * Ap[k]
        new += r[k] * r[k]
    ratio = new / squared
    for k in range(len(p)):
        p[k] = r[k] + ratio * p[k]
    return d, new
