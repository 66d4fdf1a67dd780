"""The serial update of the rank histogram filter.

An observation's members z are their misfits over its error's deviation, so that the likelihood
peaks at 0. Their prior puts 1 / (N + 1) evenly between each two neighbours, and as much in each of
two Gaussian tails that have the members' variance. The k-th member moves to where the posterior's
distribution function is k / (N + 1).

Without tails, each gap has 1 / (N - 1) and the k-th member goes to (k - 1) / (N - 1). So the two
outermost stay where they are, and the ensemble is left wider than the posterior.
"""

import math

import numpy as np
from scipy.special import ndtri

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import inline_kernel, kernel, summing_kernel
from daenkit.observations.distribution import Distribution
from daenkit.observations.neighbours import Neighbours

_PEAK = np.sinh(np.linspace(-6.0, 6.0, 49))
"""Nodes that resolve the likelihood, however far apart the members are."""
_TAIL = np.linspace(0.0, 5.0, 13)
"""Nodes along a tail, in deviations."""
_GAUSSIAN, _LAPLACE = -1.0, -2.0
"""What the kernels take in place of the degrees of freedom."""


def update_serially(
    joint: Matrix, order: Array, near: Neighbours | None, errors: Distribution, tails_from: float
) -> None:
    """Assimilate, in place, the observations whose members z are the first rows of `joint`.

    Each one's increments are regressed on the rows `near` it, or on all rows. Its prior has tails
    if the spread of its z, or the distance from 0 to their range, is at least `tails_from`.
    """
    degrees = {"gaussian": _GAUSSIAN, "laplace": _LAPLACE}.get(errors.name, errors.degrees)
    edge = -float(ndtri(1 / (joint.shape[1] + 1)))
    everything = np.arange(len(joint), dtype=np.int32), np.ones(len(joint))
    for j in order.tolist():
        z = joint[j].copy()
        if not (variance := _variance(z)) < np.inf:
            raise np.linalg.LinAlgError("the observations have no finite likelihood")
        if variance > 0:
            ranks, spread = z.argsort(kind="stable"), math.sqrt(variance)
            members, moved = z[ranks], np.empty(len(z))
            nodes = _nodes(members[0], members[-1], spread, edge, _PEAK, _TAIL)
            nodes.sort()
            tails = max(spread, members[0], -members[-1]) >= tails_from
            moved[ranks] = _quantiles(members, nodes, spread, edge, degrees, tails)
            _regress(joint, z, moved, *(everything if near is None else near.row(j)))


@summing_kernel
def _variance(z: Vector) -> float:
    total = squares = 0.0
    for i in range(len(z)):
        total += z[i] - z[0]
        squares += (z[i] - z[0]) ** 2
    return (squares - total**2 / len(z)) / (len(z) - 1)


@summing_kernel
def _regress(joint: Matrix, z: Vector, moved: Vector, rows: Array, tapers: Vector) -> None:
    N, mean, squares = len(z), 0.0, 0.0
    for i in range(N):
        mean += z[i] / N
    anomalies, increments = np.empty(N), np.empty(N)
    for i in range(N):
        anomalies[i], increments[i] = z[i] - mean, moved[i] - z[i]
        squares += anomalies[i] ** 2
    for entry in range(len(rows)):
        row, products = rows[entry], 0.0
        origin = joint[row, 0]
        for i in range(N):
            products += (joint[row, i] - origin) * anomalies[i]
        slope = tapers[entry] * products / squares
        for i in range(N):
            joint[row, i] += slope * increments[i]


@kernel
def _nodes(low: float, high: float, s: float, edge: float, peak: Vector, tail: Vector) -> Vector:
    """Points, in no order, between which the posterior's logarithm is nearly straight."""
    count, nodes = len(peak), np.empty(len(peak) + 7 * len(tail))
    for k in range(count):
        nodes[k] = peak[k]
    # Data beyond the members draw the posterior into a tail, at most as far as a Gaussian error.
    nearest = low if low > 0 else high
    centre = (nearest + math.copysign(edge * s, nearest)) / (1 + s * s)
    width = s / math.sqrt(1 + s * s)
    for t in tail:
        nodes[count], nodes[count + 1] = low - s * t, high + s * t
        count += 2
        if low > 0 or high < 0:
            share = 0.5 * t / tail[-1]
            nodes[count], nodes[count + 1] = centre - width * t, centre + width * t
            nodes[count + 2], nodes[count + 3] = nearest * share, nearest * (1 - share)
            nodes[count + 4] = nearest + 1.5 * t / math.copysign(1 + abs(nearest), nearest)
            count += 5
    return nodes[:count]


@kernel
def _quantiles(
    members: Vector, nodes: Vector, s: float, edge: float, degrees: float, tails: bool
) -> Vector:
    """The members' new places, from sorted `members` and `nodes`."""
    N, count = len(members), len(members) + len(nodes) - 1
    ends, levels = np.empty(count + 1), np.empty(count)
    slopes, masses = np.empty(count), np.empty(count)
    below, used, largest = 0, 1, -np.inf
    ends[0] = nodes[0]
    for cell in range(count):
        a = ends[cell]
        is_member = below < N and (used == len(nodes) or members[below] <= nodes[used])
        b = ends[cell + 1] = members[below] if is_member else nodes[used]
        left, right = _log_density(a, degrees), _log_density(b, degrees)
        bulge = _log_density((a + b) / 2, degrees) - (left + right) / 2
        if 0 < below < N:
            gap = members[below] - members[below - 1]
            # Members that coincide hold their share of the prior at one point.
            share = (b - a) / gap if gap > 0 else 1.0 * is_member
        else:
            centre = members[0] + edge * s if below == 0 else members[-1] - edge * s
            left, right = left - ((a - centre) / s) ** 2 / 2, right - ((b - centre) / s) ** 2 / 2
            bulge += ((b - a) / s) ** 2 / 8
            share = tails * (N + 1) * (b - a) / (s * math.sqrt(2 * math.pi))
        slopes[cell] = right - left
        drop = max(abs(right - left), 1e-12)
        masses[cell] = share * -math.expm1(-drop) / drop
        # A parabola lies, on average, two thirds of its bulge above its chord.
        levels[cell] = max(left, right) + 2 / 3 * min(max(bulge, -0.5), 0.5) if share else -np.inf
        largest = max(largest, levels[cell])
        below, used = below + is_member, used + (not is_member)
    total = 0.0
    for cell in range(count):
        masses[cell] *= math.exp(levels[cell] - largest)
        total += masses[cell]
    quantiles, cell, passed = np.empty(N), 0, 0.0
    for k in range(N):
        if not tails and k in (0, N - 1):
            quantiles[k] = members[k]
            continue
        wanted = total * ((k + 1) / (N + 1) if tails else k / (N - 1))
        while passed + masses[cell] < wanted and cell < count - 1:
            passed += masses[cell]
            cell += 1
        a, b, share = ends[cell], ends[cell + 1], (wanted - passed) / masses[cell]
        if slopes[cell] > 0:
            a, b, share = b, a, 1 - share
        drop, share = max(abs(slopes[cell]), 1e-12), min(max(share, 0.0), 1 - 1e-16)
        quantiles[k] = a - (b - a) * math.log1p(share * math.expm1(-drop)) / drop
    return quantiles


@inline_kernel
def _log_density(z: float, degrees: float) -> float:
    """`Distribution.log_density`, which a kernel cannot call."""
    if degrees == _GAUSSIAN:
        return -0.5 * z * z
    if degrees == _LAPLACE:
        return -math.sqrt(2.0) * abs(z)
    return -0.5 * (degrees + 1) * math.log1p(z * z / (degrees - 2))
