"""filter.residual=true in the reduced filters."""

import dataclasses
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.packing import pack, unpack
from daenkit.twin.loop import cycle_through
from daenkit.twin.world import World

from support import analyses, configured, kalman_update, linear_twin

SMALL = "model=linear model.size=8 obs.stride=2 r=3 N_ens=6 cycles=6 filter.residual=true"
NAMES = ["reduced_ekf", "reduced_enkf", "reduced_ukf", "rokf"]


@pytest.mark.parametrize("name", NAMES)
def test_the_analysis_is_the_kalman_update_of_the_whole_forecast(name):
    for datum, forecast, analysis in dk.assimilate(configured(f"{SMALL} filter={name}")):
        observation, C = datum.observation, forecast.covariance.dense()
        H, R = observation.operator(np.eye(8)).T, observation.error.dense()
        mean, covariance = kalman_update(forecast.mean, C, H, R, observation.values)
        assert np.linalg.matrix_rank(C) == 8
        assert_allclose(analysis.mean, mean)
        assert_allclose(analysis.variance, covariance.diagonal())


def test_inflation_reaches_the_part_that_is_carried_on():
    plain, inflated = (
        next(dk.assimilate(configured(f"{SMALL} filter=reduced_ekf {extra}"))).analysis
        for extra in ("", "filter.inflation=1.5")
    )
    assert_allclose(inflated.variance, 1.5**2 * plain.variance)
    assert_allclose(inflated.own.dense(), 1.5**2 * plain.own.dense())


def test_only_the_subspaces_part_is_carried_by_the_model(tmp_path):
    result = dk.run(configured(f"{SMALL} filter=reduced_ekf"), tmp_path)
    assert result["model_runs"][0] == 6 * (3 + 1) and result.training_runs == 0
    assert (result["fitted_w"] > 0).all()


@pytest.mark.parametrize("name", ["reduced_ekf", "reduced_enkf"])
def test_a_run_goes_on_from_a_packed_belief_to_the_last_bit(name):
    twin = configured(f"{SMALL} filter={name} filter.inflation=1.1")
    problem, file = twin.problem(), io.BytesIO()
    data = list(World(twin, problem, 0).data())
    *_, middle = cycle_through(twin.filter, problem, iter(data[:3]))
    pack(middle.analysis, file, [])
    file.seek(0)
    *_, last = cycle_through(twin.filter, problem, iter(data[3:]), unpack(file, []))
    assert_array_equal(last.analysis.mean, analyses(twin)[0][-1])


@pytest.mark.parametrize(
    "line",
    [
        "filter=reduced_rts",
        "filter=reduced_enkf filter.posterior=mcmc",
        "filter=reduced_ukf obs.operator=tanh",
    ],
)
def test_an_analysis_that_is_bound_to_the_subspace_refuses_it(line):
    with pytest.raises(dk.IncompatibleError, match=r"subspace alone\. Leave that key out"):
        configured(f"{SMALL} {line}")


def test_a_subclass_keeps_its_own_forecast_and_its_own_use_of_the_name():
    class Own(dk.ReducedEKF):
        def forecast(self, belief, window, problem):
            return super().forecast(belief, window, problem)

    class Named(Own):
        residual = "mine"

    assert_array_equal(analyses(linear_twin(Named())), analyses(linear_twin(dk.ReducedEKF())))
    with pytest.raises(dk.IncompatibleError, match="a `forecast` of its own"):
        linear_twin(dataclasses.replace(Own(), residual=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reduced_ekf", "reduced_enkf"])
def test_on_lorenz_2_the_spread_is_then_the_error(name, tmp_path):
    twins = configured(f"filter={name} filter.residual=true repeats=5 save.fields=false")
    scores = dk.run(twins, tmp_path, threads=1).per_repeat
    assert np.median(scores["mean_rmse"]) < 0.2
    assert 0.8 <= np.median(scores["mean_spread"] / scores["mean_rmse"]) <= 1.2
