"""Grids, simulated fields and dense covariances for the tests of the GP and GMRF subspaces."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

import daenkit as dk

GRIDS = [
    dk.Grid((30,), (True,)),
    dk.Grid((53,), (False,)),
    dk.Grid((6, 9), (True, True)),
    dk.Grid((7, 10), (False, True)),
    dk.Grid((9, 6), (True, False)),
    dk.Grid((8, 7), (False, False)),
]


def label(grid):
    kinds = ["periodic" if wraps else "walled" for wraps in grid.periodic]
    return "-".join(f"{n}{kind}" for n, kind in zip(grid.shape, kinds, strict=True))


class Still(dk.Model):
    """A model that only lends its grid to snapshots from a file."""

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    layers: int = 1
    extras: int = 0
    spatial: bool = True

    @property
    def grid(self):
        return dk.Grid(self.shape, self.periodic, self.layers, self.extras, self.spatial)

    def advance(self, states, time, steps):
        return states

    def initial_state(self, rng):
        return np.ones(self.grid.state_size)


def run_on(grid):
    still = Still(**{name: getattr(grid, name) for name in Still.__annotations__})
    return dk.FreeRun(still, 1)


def basis_of(kind, states, grid, folder, **settings):
    """The basis that the subspace class `kind` fits to `states`."""
    path = folder / f"states{len(list(folder.iterdir()))}.npy"
    np.save(path, states.reshape(len(states), -1))
    return kind(snapshots=str(path), **settings).basis(run_on(grid))


def draw(covariance, count, seed=0):
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.random.default_rng(seed).standard_normal((count, len(root))) @ root


def euclidean_distances(grid):
    """Between all points, once each periodic axis is bent into a circle."""
    coordinates = []
    for steps, n, wraps in zip(np.indices(grid.shape), grid.shape, grid.periodic, strict=True):
        turn = n / (2 * np.pi) * np.exp(2j * np.pi * steps / n)
        coordinates += [turn.real, turn.imag] if wraps else [steps]
    points = np.reshape(coordinates, (len(coordinates), -1)).T
    return np.linalg.norm(points[:, None] - points, axis=-1)


def assemble(grid, kappa):
    """The lumped mass and stiffness matrices, an element at a time."""
    axes = len(grid.shape)
    corners = np.array(list(itertools.product((0, 1), repeat=axes)))
    # In 2-D these are the four triangles of both ways to cut a cell, so each counts half.
    elements, volume = list(itertools.combinations(corners, axes + 1)), 1 / axes**2
    cells = [n if wraps else n - 1 for n, wraps in zip(grid.shape, grid.periodic, strict=True)]
    M, K = np.zeros((2, grid.points, grid.points))
    for element in map(np.array, elements):
        gradients = np.linalg.inv(np.column_stack([np.ones(axes + 1), element]))[1:]
        for cell in np.ndindex(*cells):
            nodes = np.ravel_multi_index((element + cell).T, grid.shape, mode="wrap")
            K[np.ix_(nodes, nodes)] += volume * kappa[nodes].mean() * gradients.T @ gradients
            M[nodes, nodes] += volume / (axes + 1)
    return M, K


def dense_precision(grid, alpha, gamma, kappa):
    """Eq. 42 of Solonen et al., as it is written."""
    M, K = assemble(grid, np.ravel(kappa))
    precision = K + gamma * M
    for _ in range(alpha - 1):
        precision = precision @ np.linalg.inv(gamma * M) @ (K + gamma * M)
    return precision


def assert_leading_modes(values, vectors, covariance):
    expected = np.linalg.eigvalsh(covariance)[::-1]
    tolerance = 1e-9 * expected[0]
    assert_allclose(values, expected[: len(values)], atol=tolerance)
    assert_allclose(vectors @ covariance, values[: len(vectors), None] * vectors, atol=tolerance)
    assert_allclose(vectors @ vectors.T, np.eye(len(vectors)), atol=1e-10)
