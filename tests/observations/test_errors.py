import dataclasses
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.linalg.exponential import recurse
from daenkit.observations.errors import error_covariance

from support import configured

GRIDS = {
    "ring": dk.Grid.ring(12),
    "odd ring": dk.Grid.ring(7),
    "line": dk.Grid((9,), (False,), extras=2),
    "plane": dk.Grid((4, 5), (False, False)),
    "layered cylinder": dk.Grid((3, 6), (False, True), layers=2),
    "torus": dk.Grid((5, 4), (True, True)),
    "volume": dk.Grid((2, 3, 4), (True, False, True)),
}


class UnitDraws:
    """Stands for a generator whose numbers are all zero but the `one`-th."""

    def __init__(self, one):
        self.one, self.used = one, 0

    def standard_normal(self, shape):
        first, self.used = self.used, self.used + int(np.prod(shape))
        return (np.arange(first, self.used) == self.one).reshape(shape).astype(float)


def covariance_of_draws(error):
    """Exact, as a draw is linear in the normal numbers."""
    error.sample(counter := UnitDraws(0), 1)
    factor = np.vstack([error.sample(UnitDraws(k), 1) for k in range(counter.used)])
    return factor.T @ factor


def by_formula(sigmas, positions, indices, grid, length):
    R = np.diag(sigmas**2)
    for i, j in np.ndindex(R.shape):
        gaps = np.abs(positions[i] - positions[j])
        distance = np.where(grid.periodic, np.minimum(gaps, grid.shape - gaps), gaps).sum()
        if indices[i] // grid.points == indices[j] // grid.points and np.isfinite(distance):
            R[i, j] = sigmas[i] * sigmas[j] * np.exp(-distance / length)
    return R


@pytest.mark.parametrize("name", GRIDS)
@given(
    seed=st.integers(0, 999),
    count=st.integers(1, 14),
    length=st.sampled_from([1e-3, 0.7, 5, 300, 1e9]),
    off_grid=st.booleans(),
)
def test_products_draws_and_the_matrix_all_match_the_formula(name, seed, count, length, off_grid):
    grid, rng = GRIDS[name], np.random.default_rng(seed)
    indices = rng.integers(grid.state_size, size=count)
    positions = grid.positions(indices) + off_grid * rng.random((count, len(grid.shape)))
    sigmas = rng.uniform(0.5, 2, count)
    error = error_covariance(sigmas, positions, grid, length, indices)
    R = by_formula(sigmas, positions, indices, grid, length)
    assert_allclose(error.dense(), R, atol=1e-11)
    assert_allclose(error.apply(np.eye(count)), R, atol=1e-11)
    assert_allclose(error.apply(sigmas), R @ sigmas, atol=1e-11)
    assert_allclose(covariance_of_draws(error), R, atol=1e-11)
    keep = rng.random(count) < 0.5
    assert_allclose(error.subset(keep).dense(), R[keep][:, keep], atol=1e-11)
    assert error.subset(keep).sample(rng, 2).shape == (2, keep.sum())


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("length", [0.5, 4, 100])
def test_a_fully_observed_grid_has_an_r_that_solves_and_whitens(name, length):
    grid = GRIDS[name]
    indices = np.arange(grid.state_size)
    error = error_covariance(1.0 + indices, grid.positions(indices), grid, length, indices)
    R, identity = error.dense(), np.eye(len(indices))
    assert_allclose(error.solve(R), identity, atol=1e-6)
    assert_allclose(error.whiten(error.whiten(R).T), identity, atol=1e-6)


def test_the_recursion_matches_its_plain_form():
    rng = np.random.default_rng(0)
    values, decays = rng.normal(size=(2, 5, 3)), rng.random(5)
    weights = [[np.prod(decays[j + 1 : i + 1]) * (j <= i) for j in range(5)] for i in range(5)]
    assert_allclose(recurse(values, decays), np.array(weights) @ values)


@pytest.mark.parametrize("grid", [dk.Grid.ring(40_000), dk.Grid((200, 200), (False, True))])
def test_drawing_and_multiplying_on_a_grid_take_memory_linear_in_the_observations(grid):
    positions = grid.positions(np.arange(grid.points))
    error = error_covariance(np.ones(grid.points), positions, grid, 5.0)
    recurse(np.zeros((1, 1, 1)), np.zeros(1))
    tracemalloc.start()
    draws = error.sample(np.random.default_rng(0), 4)
    error.apply(draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * 8 * grid.points
    assert np.mean(draws[:, 5:] * draws[:, :-5]) == pytest.approx(np.exp(-1), abs=0.06)


@pytest.mark.parametrize("name", ["enkf", "ensqrt"])
def test_a_filter_that_would_hold_too_large_an_r_is_refused_with_the_way_out(name):
    line = "model=lorenz96 model.size=1000000 obs=regular obs.correlation_length=5 N_ens=5 r=2"
    with pytest.raises(dk.IncompatibleError, match=r"about 32 TB.*filter.inversion=low_rank"):
        configured(f"{line} filter={name}")


@pytest.mark.parametrize("name", ["kf", "enkf", "reduced_kf"])
def test_a_singular_r_is_refused_by_name_by_filters_that_invert_it(name):
    line = f"model=linear model.size=8 r=4 cycles=2 filter={name}"
    with pytest.raises(dk.IncompatibleError, match="observations 0 and 2 lie at one place"):
        configured(f"{line} obs=indices obs.indices=[3,5,3] obs.correlation_length=2")
    with pytest.raises(dk.IncompatibleError, match="singular to rounding"):
        list(dk.assimilate(configured(f"{line} obs.correlation_length=1e18")))


def test_a_singular_r_from_a_network_of_the_users_own_is_no_blow_up():
    class Alike(dk.RegularNetwork):
        def instruments(self, *arguments):
            observation = super().instruments(*arguments)
            return dataclasses.replace(
                observation, error=dk.Dense(np.ones((observation.size,) * 2))
            )

    experiment = dataclasses.replace(configured("model=linear filter=enkf"), obs=Alike())
    with pytest.raises(dk.IncompatibleError, match="R is singular"):
        list(dk.assimilate(experiment))


def test_an_error_whose_variance_underflows_is_refused():
    with pytest.raises(dk.InputError, match="sigma=1e-200 is beyond double precision"):
        list(dk.assimilate(configured("model=linear filter=enkf obs.sigma=1e-200")))
