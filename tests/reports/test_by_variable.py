"""What the summaries, the figures and xarray make of named variables and parameters."""

import csv
import io
import json
import math

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import header, named_run

import daenkit as dk
from daenkit.reports.contests import contests
from daenkit.reports.plot_run import run_figure
from daenkit.reports.run_summary import run_summary
from daenkit.reports.swept_keys import Variation

from support import ROOT, configured

FORMAT_1 = ROOT / "tests/released/format-1.h5"
LINEAR = "model=linear filter=kf model.size=4 cycles=20 save.fields=false workers=1 out=out"
TWO = "'model.variables={a:{size:2,scale:1,units:m},b:{size:2,scale:3}}'"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return named_run(tmp_path_factory.mktemp("named"))


def errors_of_u(result):
    """The time-mean RMSE of each repeat, from the fields."""
    errors = (result["analysis_mean"] - result["truth"])[:, 10:, 8:16]
    return np.sqrt(np.mean(errors**2, axis=2)).mean(axis=1)


def test_a_variables_score_is_in_its_own_units(result):
    errors = errors_of_u(result)
    assert result.mean("rmse.u") == pytest.approx(errors.mean())
    assert result.standard_error("rmse.u") == pytest.approx(abs(errors[0] - errors[1]) / 2)
    with pytest.raises(KeyError, match="rmse.u"):
        result.mean("rmse.w")


def test_a_run_is_summed_up_by_variable_and_parameter(result):
    lines = {line.split()[0]: line for line in run_summary(result).splitlines()}
    assert lines["RMSE"].endswith("(in scaled units)")
    assert lines["u"].split()[1:3] == ["[m/s]", f"{errors_of_u(result).mean():.3g}"]
    means, variances = (result[f"parameter_{name}"][:, -1, 0] for name in ("mean", "variance"))
    _, mean, _, spread, _, truth, _, scatter = lines["a"].split()
    expected = [means.mean(), np.sqrt(variances).mean(), 0.5, means.std(ddof=1)]
    assert_allclose(np.array([mean, spread, truth, scatter], float), expected, rtol=0.05)
    assert lines["clipped"].split()[1] == f"{result['clipped'].sum():.0f}"


def test_a_parameter_without_a_truth_takes_no_figure_from_the_next(tmp_path):
    twin = configured(
        "model=lorenz63 filter=etkf cycles=4 repeats=2 prior.mean=1 prior.variance=1 "
        "estimate.sigma.sigma=1 estimate.rho.sigma=1"
    )
    result = dk.run(twin, tmp_path, threads=1)
    with h5py.File(result.path, "r+") as file:
        file["parameter_truth"][0] = np.nan
    lines = {line.split()[0]: line for line in run_summary(result).splitlines()}
    first, second = (lines[name] for name in result["parameter"])
    assert "truth" not in first and "truth" in second
    assert first.index("scatter") == second.index("scatter")


def test_named_results_share_a_table_with_those_of_release_1_under_a_warning(cli, result):
    assert "scaled" not in cli(f"summary {result.path}").err
    line = f"summary {result.path} {FORMAT_1}"
    _, out, err = cli(line)
    assert "rmse.u [m/s]" in out and "pooled scores cannot be compared" in err
    new, old = json.loads(cli(f"{line} --json").out)
    assert (new["rmse.u"], old["rmse.u"]) == (result.mean("rmse.u"), None)
    assert new["parameter_mean.a"] == pytest.approx(result["parameter_mean"][:, -1].mean())
    new, old = csv.DictReader(io.StringIO(cli(f"{line} --csv").out))
    assert (float(new["spread.h"]), old["spread.h"]) == (result.mean("spread.h"), "")
    table = dk.summary([result, FORMAT_1])
    assert list(new)[-1] == table.columns[-1] == "parameter_spread.a"
    assert math.isnan(table["rmse.u"][1])


def test_xarray_has_each_variable_on_its_own_axes_and_under_a_free_name(result):
    data = result.to_xarray()
    assert data.truth_u.dims == ("repeat", "cycle", "x")
    assert_array_equal(data.truth_u, result["truth"][..., 8:16])
    assert (data.truth_u.units, data.analysis_variance_u.units) == ("m/s", "(m/s)^2")
    assert data.truth_obs.dims[-1] == "obs_index_"
    assert_array_equal(data.truth_extra, result["truth"][..., 16:])
    assert_array_equal(data.truth_extra_, result["truth"][..., 20])
    assert_array_equal(data.variable_rmse.sel(variable="u"), result["variable_rmse"][..., 1])


def test_the_figure_of_a_run_has_each_variable_and_parameter(result):
    figure = run_figure(result, repeat=1)
    panels = {axes.get_title().partition("\n")[0]: axes for axes in figure.axes}
    lines = {line.get_label(): line.get_ydata() for line in panels["u [m/s]"].lines}
    assert_array_equal(lines["RMSE"], result["variable_rmse"][1, :, 1])
    assert_array_equal(panels["truth, obs"].images[0].get_array(), result["truth"][1, :, 16:20].T)
    lines = {line.get_label(): line.get_ydata() for line in panels["a"].lines}
    assert_array_equal(lines["estimate"], result["parameter_mean"][1, :, 0])
    assert (lines["truth"][0], lines["bound"][0]) == (0.5, 0.7)
    gaps = (result["analysis_mean"] - result["truth"])[1, :, 20]
    assert np.abs(gaps).max() > 180
    assert_allclose(np.abs(figure.axes[-1].lines[0].get_ydata()), result["variable_rmse"][1, :, 3])


def test_a_sweep_is_tuned_and_drawn_by_one_variable(cli):
    values = ["{a:0.01,b:9.5}", "{a:9.5,b:0.01}"]
    line = f"tune {LINEAR} {TWO} obs.stride=1 'model_error.covariance={','.join(values)}' --fresh 0"
    assert f"best       'model_error.covariance={values[0]}'" in cli(f"{line} --by rmse.a").out
    _, out, err = cli(f"{line} --by innovations.b")
    assert f"={values[1]}'\npicked on  innovation_rms.b" in out and "twin itself" not in err
    axes = dk.plot("out", score="rmse.a", x="model_error.covariance").axes[0]
    assert axes.get_ylabel() == "RMSE of a [m]"
    assert_array_equal(axes.lines[0].get_ydata(), dk.summary("out")["rmse.a"])
    assert "Their variables are a, b." in cli("plot out --score rmse.c").err
    assert "twin itself" in cli(f"{line} truth.noise=1").err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (f"{TWO} --by rmse.c", "no variable c"),
        ("--by innovations.x", "only declared variables"),
        ("--by spread", "not a score to pick by"),
    ],
)
def test_a_score_that_cannot_be_picked_by_is_refused_before_any_job(cli, tmp_path, words, reason):
    status, _, err = cli(f"tune {LINEAR} beta=1,2 {words}")
    assert status == 2 and reason in err and not (tmp_path / "out").exists()


def test_one_variable_with_far_too_large_innovations_loses_a_blind_contest(tmp_path):
    def step(x, t, dt, drift=0.0):
        return 0.5 * x + drift * (np.arange(20) == 19)

    variables = {"a": {"size": 19, "scale": 1}, "b": {"scale": 1}}
    model = dk.Custom(step=step, variables=variables, parameters={"drift": 0.0}, climate_length=20)
    truth = dk.Truth(model={"parameters": {"drift": 3.0}})
    obs = dk.RegularNetwork(stride=1, sigma=1.0)
    twin = dk.Experiment(model=model, obs=obs, truth=truth, filter=dk.EKF(beta=0.01), cycles=20)
    result = dk.run(twin, tmp_path)
    assert result.mean("innovation_ratio") < 10 < result.mean("innovation_ratio.b")
    (contest,) = contests({result: {"beta": 0.01}}, [], "innovation_rms")
    assert contest.winner.lost


def test_a_mapping_is_one_value_where_its_entries_could_not_tell_results_apart():
    def varying(key, *values, named=()):
        results = [header() for _ in values]
        for each, value in zip(results, values, strict=True):
            each.config.setdefault(key.split(".")[0], {})[key.split(".")[1]] = value
        variation = Variation(results, named)
        return {key: len(variation.values(key)) for key in variation.keys}

    orders = ["h", "u"], {"h": {}, "u": {}}, {"u": {}, "h": {}}
    assert varying("model.variables", *orders[1:]) == {"model.variables": 2}
    assert varying("model.variables", None, *orders) == {"model.variables": 4}
    sigmas = {"h": 1, "u": 1}, {"h": 2, "u": 1}
    assert varying("obs.sigma", *sigmas) == {"obs.sigma.h": 2}
    assert varying("obs.sigma", *sigmas, named=["obs.sigma"]) == {"obs.sigma": 2}
    assert varying("obs.sigma", 1, *sigmas) == {"obs.sigma": 3}
