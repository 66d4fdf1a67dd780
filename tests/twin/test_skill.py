"""Relative error and forecast skill, against direct computations from a result's fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import configured

LORENZ = "model=lorenz96 filter=cg_enkf N_ens=20"


@pytest.mark.parametrize(
    ("line", "horizon", "every", "launches"),
    [
        (f"{LORENZ} cycles=30 burn_in=7", 6, 4, [7, 11, 15, 19, 23]),
        (f"{LORENZ} cycles=29 burn_in=7", 6, 4, [7, 11, 15, 19]),
        (f"{LORENZ} cycles=12 burn_in=4", 7, 1, [4]),
        ("model=heat model.size=8 filter=kf obs.interval=3 cycles=12", 2, 5, [0, 5]),
    ],
)
def test_skill_is_the_error_of_free_forecasts_from_the_analyses(
    line, horizon, every, launches, tmp_path
):
    experiment = configured(f"{line} repeats=2 skill.horizon={horizon} skill.every={every}")
    result = dk.run(experiment, tmp_path)
    leads = range(1, horizon + 1)
    assert result["lead"].tolist() == list(leads)
    for repeat in range(2):
        starts, truth = result["analysis_mean"][repeat, launches], result["truth"][repeat]
        errors = [
            experiment.model.advance(starts, 0.0, lead * experiment.obs.interval)
            - truth[np.add(launches, lead)]
            for lead in leads
        ]
        rmse = np.sqrt(np.mean(np.square(errors), axis=(1, 2)))
        reference = result["rmse_reference"][repeat, launches[0] :].mean()
        assert_allclose(result["lead_rmse"][repeat], rmse)
        assert_allclose(result["forecast_skill"][repeat], rmse / reference)


def test_the_scale_of_the_skill_is_the_papers_climatological_deviation(tmp_path):
    result = dk.run(configured("model=lorenz96 filter=free skill.horizon=2"), tmp_path)
    assert_allclose(result["lead_rmse"] / result["forecast_skill"], 3.641, rtol=0.04)


def test_forecasts_change_neither_the_filter_nor_its_cost(tmp_path):
    plain, scored = (
        dk.run(configured(f"{LORENZ} cycles=20 skill.horizon={n}"), tmp_path) for n in (0, 5)
    )
    assert "forecast_skill" not in plain
    assert_array_equal(scored["analysis_mean"], plain["analysis_mean"])
    assert_array_equal(scored["model_runs"], plain["model_runs"])


def test_a_horizon_that_no_forecast_could_reach_is_refused():
    with pytest.raises(dk.IncompatibleError, match=r"skill.horizon=8 .* below 8"):
        configured(f"{LORENZ} cycles=12 burn_in=4 skill.horizon=8")


def test_relative_error_is_the_ratio_of_norms(tmp_path):
    result = dk.run(configured(f"{LORENZ} cycles=10"), tmp_path)
    truth = result["truth"]
    errors = np.linalg.norm(result["analysis_mean"] - truth, axis=-1)
    assert_allclose(result["relative_error"], errors / np.linalg.norm(truth, axis=-1))
