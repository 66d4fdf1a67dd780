"""Equally likely members that have the mean and covariance of weighted ones."""

import math

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import kernel, summing_kernel

_STEP = 0.42
_NODES = np.exp(np.arange(-24.0, 8.0, _STEP))
_SHARES = 2 / np.pi * _STEP * _NODES
_SHARES[-1] /= 1 - math.exp(-_STEP)  # From there on, the terms are a geometric series.


def equalised(anomalies: Array, weights: Matrix) -> Array:
    """w'a + sqrt(N) M^1/2 a, M = diag(w) - w w', for each a of (place, field, member).

    Each place has its own row w of `weights`. The symmetric root needs no factorisation, as

        M^1/2 a = 2 / pi  int_0^inf  u (a - u'a / sum(u)) dt,    u = w / (w + t^2),

    by the Sherman-Morrison formula for (M + t^2)^-1. The trapezoid rule in ln t gives nine digits,
    at a cost linear in N, and keeps the mean exactly.
    """
    return _equalised(np.ascontiguousarray(anomalies), weights, _NODES**2, _SHARES)


@summing_kernel
def _equalised(anomalies: Array, weights: Matrix, squares: Vector, shares: Vector) -> Array:
    places, fields, N = anomalies.shape
    result, u = np.empty((places, fields, N)), np.empty(N)
    for p in range(places):
        for f in range(fields):
            mean = 0.0
            for i in range(N):
                mean += weights[p, i] * anomalies[p, f, i]
            for i in range(N):
                result[p, f, i] = mean
        for k in range(len(squares)):
            total, square, share = 0.0, squares[k], math.sqrt(N) * shares[k]
            for i in range(N):
                u[i] = weights[p, i] / (weights[p, i] + square)
                total += u[i]
            for f in range(fields):
                mean = 0.0
                for i in range(N):
                    mean += u[i] * anomalies[p, f, i]
                mean /= total
                for i in range(N):
                    result[p, f, i] += share * u[i] * (anomalies[p, f, i] - mean)
    return result


@kernel
def tempered_weights(log_likelihoods: Matrix, least: float) -> Matrix:
    """For each row, weights in proportion to likelihood^p.

    p is the largest power up to 1 that leaves an effective size of `least`. Newton's method finds
    ln p, within a bracket that is halved if a step leaves it.
    """
    places, N = log_likelihoods.shape
    weights = np.empty((places, N))
    for row in range(places):
        largest, log_power, low, high = -np.inf, 0.0, -700.0, 0.0
        for i in range(N):
            largest = max(largest, log_likelihoods[row, i])
        for _ in range(100):
            power, total, squares, first, second = math.exp(log_power), 0.0, 0.0, 0.0, 0.0
            for i in range(N):
                level = max(power * (log_likelihoods[row, i] - largest), -750.0)
                w = weights[row, i] = math.exp(level)
                total, squares = total + w, squares + w * w
                first, second = first + w * level, second + w * w * level
            excess = math.log(total**2 / squares / least)
            if not abs(excess) > 1e-10 or (excess > 0 and log_power == 0):
                break
            low, high = (log_power, high) if excess > 0 else (low, log_power)
            log_power += min(max(excess / abs(2 * (first / total - second / squares)), -8.0), 8.0)
            if not low < log_power < high:
                log_power = (low + high) / 2
        for i in range(N):
            weights[row, i] /= total
    return weights
