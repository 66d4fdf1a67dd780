"""Trading particles' weights for copies, and setting the copies apart."""

import math

import numpy as np

from daenkit.assimilation.particles import Particles, compact
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel
from daenkit.linalg.covariance import LowRank

_NO_WEIGHT = 1e-10
_ONE_PARTICLE = 1.5
"""The effective size below which one particle has over about 80% of the weight."""


def bandwidth(count: int, problem: Problem) -> float:
    """Scott's rule for `count` particles of d numbers, land apart: h = N^(-1 / (d + 4))."""
    grid = problem.grid
    size = grid.state_size - (0 if grid.land is None else int(grid.land.sum()))
    return count ** (-1 / (size + 4))


def kernel_covariance(particles: Particles, width: float, problem: Problem) -> LowRank:
    """`width`^2 times the unbiased weighted covariance, with nothing on land.

    If one particle has all the weight, the others count equally, so that the filter can recover.
    """
    w, members = particles.weights, particles.members
    if w.max() > 1 - _NO_WEIGHT:
        w = np.full(len(w), 1 / len(w))
    F = (members - w.dot(members)) * (width * np.sqrt(w / (1 - w.dot(w))))[:, None]
    if (land := problem.grid.land) is not None:
        F[:, land] = 0.0
    return compact(F)


def resampled(particles: Particles, jitter: float, problem: Problem) -> Matrix:
    """Equally likely members. Each that has a twin moves by a draw from N(0, (jitter h)^2 C)."""
    N = len(particles.members)
    parents = systematic(particles.weights, N, problem.rng.random())
    members = particles.members.take(parents, axis=0)
    copies = np.flatnonzero(np.bincount(parents).take(parents) > 1)
    if not (jitter and len(copies)):
        return members
    width = jitter * bandwidth(N, problem)
    noise = kernel_covariance(particles, width, problem).sample(problem.rng, len(copies))
    moved = members.take(copies, axis=0) + noise
    if count := problem.parameter_count:
        # No dynamics contract a parameter, so one that the data say little of would run away.
        mean = particles.mean[-count:]
        moved[:, -count:] = mean + (moved[:, -count:] - mean) / math.hypot(1, width)
    members[copies] = moved
    return members


def has_collapsed(members: Matrix, weights: Vector, parameter_count: int) -> bool:
    """Whether one state, or one value of a parameter, has nearly all the weight."""
    size = members.shape[1]
    spans = [(0, size), *((j, j + 1) for j in range(size - parameter_count, size))]
    return any(_distinct_size(members, weights, *span) < _ONE_PARTICLE for span in spans)


@kernel
def systematic(weights: Vector, count: int, offset: float) -> Array:
    """The particle under each of the points (k + offset) / count of the summed weights."""
    parents, i, total, last = np.empty(count, np.int64), 0, weights[0], len(weights) - 1
    while weights[last] == 0:
        last -= 1
    for k in range(count):
        while total * count <= k + offset and i < last:
            i += 1
            total += weights[i]
        parents[k] = i
    return parents


@kernel
def _distinct_size(members: Matrix, weights: Vector, first: int, end: int) -> float:
    """The effective size if copies, which resampling leaves side by side, count as one."""
    squares, run = 0.0, weights[0]
    for i in range(1, len(weights)):
        j = first
        while j < end and members[i, j] == members[i - 1, j]:
            j += 1
        if j < end:
            squares, run = squares + run**2, 0.0
        run += weights[i]
    return 1 / (squares + run**2)
