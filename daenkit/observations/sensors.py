"""Sensors that each average their neighbourhood (Bardsley et al., section 4.2)."""

import functools
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Generator
from daenkit.base.settings import setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.observations.network import Network
from daenkit.observations.operators import WeightedSums


class SensorNetwork(Network):
    """A lattice of sensors in every layer, each with the weights [1 2 1] / 4 along every axis.

    A sensor lies in the middle of its `stride` points: at 3, 11, 19, ..., from 0, by default.
    """

    name = "sensors"

    stride: int = setting(8, "Grid points between sensors, along each axis.", at_least=1)

    def sampling(self, model: Model, rng: Generator) -> WeightedSums:
        model.grid.require_whole(str(self), "Choose obs=regular or obs=indices.")
        return _sensors(model.grid, self.stride)


@functools.lru_cache(maxsize=4)  # Each job's checks ask for it several times.
def _sensors(grid: Grid, stride: int) -> WeightedSums:
    from scipy import sparse

    centres = [np.arange((min(stride, n) - 1) // 2, n, stride) for n in grid.shape]
    weights = sparse.csr_array(np.eye(grid.layers))
    for axis in zip(centres, grid.shape, grid.periodic, strict=True):
        weights = sparse.kron(weights, _averages(*axis), format="csr")
    weights.eliminate_zeros()
    weights.resize(weights.shape[0], grid.state_size)
    places = np.ix_(np.arange(grid.layers), *centres)
    return WeightedSums(weights, np.ravel(np.ravel_multi_index(places, (grid.layers, *grid.shape))))


def _averages(centres: Array, length: int, wraps: bool) -> Any:
    """The weights (sensor, point) along one axis. Beside a wall, those left are scaled up to 1."""
    from scipy import sparse

    points = centres[:, None] + np.array([-1, 0, 1])
    weights = np.array([1.0, 2.0, 1.0]) * (wraps | ((points >= 0) & (points < length)))
    weights /= weights.sum(axis=1, keepdims=True)
    places = np.repeat(np.arange(len(centres)), 3), points.ravel() % length
    return sparse.csr_array((weights.ravel(), places), shape=(len(centres), length))
