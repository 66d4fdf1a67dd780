import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.observations.operators import POINTWISE, Transformed

from support import configured, observation_of, random_covariance


def observed(line, repeat=0):
    return next(dk.assimilate(configured(f"filter=free {line}"), repeat)).datum.observation


def test_each_model_brings_its_published_network():
    assert_array_equal(observed("model=lorenz2").operator.indices, np.arange(0, 240, 10))
    assert observed("model=lorenz96").operator.indices[:6].tolist() == [2, 3, 4, 7, 8, 9]


def test_a_random_network_is_distinct_and_drawn_once_a_twin():
    first, second = (observed("obs=random obs.count=50", n).operator.indices for n in (0, 1))
    assert len(set(first)) == 50
    assert set(first) != set(second)


def test_the_errors_have_the_standard_deviation_asked_for():
    data = [
        c.datum for c in dk.assimilate(configured("filter=free obs.sigma=0.3 obs.operator=abs"))
    ]
    errors = [d.observation.values - np.abs(d.truth[::10]) for d in data]
    assert np.std(errors) == pytest.approx(0.3, rel=0.03)


def test_a_missing_value_leaves_y_h_and_both_axes_of_r():
    R = random_covariance(np.random.default_rng(0), 3)
    observation = observation_of([1, 4, 6], 8, R, np.zeros(3)).with_values(np.array([7, np.nan, 9]))
    assert observation.values.tolist() == [7, 9]
    assert observation.operator(np.arange(8.0)).tolist() == [1, 6]
    assert observation.positions.tolist() == [[1], [6]]
    assert_array_equal(observation.error.dense(), R[[0, 2]][:, [0, 2]])


@pytest.mark.parametrize("function", POINTWISE)
def test_linearisations_adjoints_and_variances_agree_with_the_dense_jacobian(function):
    rng = np.random.default_rng(0)
    state, C, v = rng.normal(size=6), random_covariance(rng, 6), rng.normal(size=(2, 3))
    for sampling in (
        dk.Selection([4, 1, 4], 6),
        dk.WeightedSums(rng.normal(size=(3, 6)), np.arange(3)),
    ):
        operator = Transformed(sampling, POINTWISE[function])
        H, J = operator.linearised(state), dk.Operator.linearised(operator, state).weights.toarray()
        assert_allclose(H(np.eye(6)).T, J, rtol=1e-6, atol=1e-9)
        assert_allclose(H.adjoint(v), v @ J, rtol=1e-6, atol=1e-9)
        assert_allclose(H.adjoint(v[0]), v[0] @ J, rtol=1e-6, atol=1e-9)
        assert_allclose(H.variance(dk.Dense(C)), np.diag(J @ C @ J.T), rtol=1e-6)


def test_distances_wrap_only_on_periodic_axes():
    grid = dk.Grid((4, 10), (False, True), layers=2, extras=1)
    positions = grid.positions(np.array([0, 39, 40, 80]))
    assert_allclose(grid.distances(positions[:1], positions), [[0, np.hypot(3, 1), 0, 0]])
