"""What must hold for each smoother, beyond what holds for every filter."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.packing import pack
from daenkit.twin.hindsight import look_back
from daenkit.twin.loop import cycle_through
from daenkit.twin.world import World

from support import ROOT, configured, linear_twin, smoothed

SMOOTHERS = sorted(path.stem for path in (ROOT / "daenkit/smoothers").glob("[a-z]*.py"))
SMALL = "model=linear model.size=6 obs.stride=2 r=6 N_ens=8 cycles=9 filter.lag=2"
every_smoother = pytest.mark.parametrize("name", SMOOTHERS)


@every_smoother
def test_a_result_holds_the_smoothed_estimates_and_their_scores(name, tmp_path):
    experiment = configured(f"{SMALL} filter={name} repeats=2 burn_in=3")
    result, (means, variances) = dk.run(experiment, tmp_path), smoothed(experiment, 1)
    assert_array_equal(result["smoothed_mean"][1], means)
    assert_array_equal(result["smoothed_variance"][1], variances)
    assert_array_equal(means[-1], result["analysis_mean"][1, -1])
    errors = np.sqrt(np.mean((result["smoothed_mean"] - result["truth"]) ** 2, axis=-1))
    assert_allclose(result["rmse_smoothed"], errors)
    assert_allclose(result["mean_rmse_smoothed"], errors[:, 3:].mean(axis=1))
    assert_allclose(result["spread_smoothed"][1] ** 2, variances.mean(axis=1))


@every_smoother
def test_an_estimate_takes_in_the_data_of_lag_cycles_and_no_more(name):
    short, long = (smoothed(configured(f"{SMALL} filter={name} cycles={n}"))[0] for n in (6, 9))
    assert_allclose(short[:4], long[:4], atol=1e-12)
    assert not np.allclose(short[4], long[4])


@every_smoother
def test_with_a_lag_what_is_remembered_does_not_grow(name, tmp_path):
    experiment, waiting, sizes = configured(f"{SMALL} filter={name} cycles=40"), [], []
    method, problem = experiment.filter, experiment.problem()
    for cycle in cycle_through(method, problem, World(experiment, problem, 0).data()):
        list(look_back(method, problem, waiting, cycle, 1000))
        with open(tmp_path / "state", "wb") as file:
            pack([waiting, cycle.analysis], file, [])
            sizes.append(file.tell())
    assert sizes[-1] < 1.02 * sizes[5]


@every_smoother
def test_a_whole_run_that_would_not_fit_is_refused_with_the_estimate(name):
    line = f"model=lorenz96 model.size=500 filter={name} cycles=1000000000 filter.lag="
    with pytest.raises(dk.IncompatibleError, match=r"remembering .* about \S+ [TP]B.*filter.lag"):
        configured(f"{line}null")
    assert configured(f"{line}5").filter.lag == 5


def turn(x, t, dt, rate):
    return np.stack([(x[..., 0] + rate) % 360, 0.5 * x[..., 1] + 0.01], axis=-1)


@every_smoother
def test_angles_bounds_units_and_parameters_reach_the_smoothed_estimate(name, tmp_path):
    variables = {"heading": {"period": 360, "scale": 5}, "store": {"min": 0, "scale": 1}}
    model = dk.Custom(
        step=turn, dt=1, initial=[330, 0.02], parameters={"rate": 10.0}, variables=variables
    )
    method = configured(f"{SMALL} filter={name} N_ens=30 beta=0.01").filter
    is_static = name == "var4d"
    experiment = dk.Experiment(
        model=dataclasses.replace(model, climate_length=0),
        obs=dk.RegularNetwork(sigma={"heading": 2, "store": 1}),
        filter=dataclasses.replace(method, background="identity", scale=1) if is_static else method,
        subspace=dk.FileSubspace(r=2, path=_identity(tmp_path)),
        prior=dk.Prior(mean=[333, 0], variance=[25, 1]),
        estimate={} if is_static else {"rate": {"mean": 8, "sigma": 3}},
        cycles=9,
    )
    result = dk.run(experiment, tmp_path)
    heading, store = result["smoothed_mean"][0].T
    misses = np.abs((heading - result["truth"][0, :, 0] + 180) % 360 - 180)
    assert heading.min() >= 0 and heading.max() < 360 and store.min() >= 0
    assert misses.max() < 5
    assert_allclose(result["variable_rmse_smoothed"][0, :, 0], misses, atol=1e-9)
    if not is_static:
        rates, variances = (
            result[f"smoothed_parameter_{k}"][0, :, 0] for k in ("mean", "variance")
        )
        assert_allclose(rates[:-2], result["parameter_mean"][0, 2:, 0], atol=1e-4)
        assert_allclose(variances[:-2], result["parameter_variance"][0, 2:, 0], rtol=1e-4)


def _identity(folder):
    np.save(folder / "basis.npy", np.eye(2))
    return str(folder / "basis.npy")


def test_a_blow_up_leaves_the_cycles_that_were_waiting_without_an_estimate(tmp_path):
    class Fragile(dk.EnKS):
        def forecast(self, belief, window, problem):
            if window.time == 6:
                raise np.linalg.LinAlgError("gone")
            return super().forecast(belief, window, problem)

    result = dk.run(linear_twin(Fragile(lag=2)), tmp_path)
    assert result.status == ["blew_up"]
    assert np.isfinite(result["smoothed_mean"][0]).all(axis=1).tolist() == [True] * 4 + [False] * 8
    assert np.isnan(result["mean_rmse_smoothed"]).all()


def test_summary_and_plot_show_the_smoothed_estimate(cli, tmp_path):
    done = cli("run -m model=lorenz63 cycles=30 filter=enks,etkf out=o workers=1")
    assert "rmse_smoothed" in done.out
    rows = {row["filter"]: row for row in json.loads(cli("summary o --json").out)}
    result = dk.open_result(rows["enks"]["file"])
    assert rows["enks"]["rmse_smoothed"] == result.mean("rmse_smoothed") < rows["enks"]["rmse"]
    assert rows["etkf"]["rmse_smoothed"] is None
    lines = {line.get_label(): line for axes in dk.plot(result).axes for line in axes.lines}
    assert_allclose(lines["smoothed RMSE"].get_ydata(), result["rmse_smoothed"][0])
    assert_allclose(lines["smoothed"].get_ydata(), result["smoothed_mean"][0, :, -1])


def test_another_filter_in_a_new_process_takes_up_a_smoothers_whole_covariance(tmp_path):
    first = dk.run(configured(f"{SMALL} filter=rts"), tmp_path)
    line = f"run {SMALL.rpartition(' ')[0]} filter=kf prior.result={first.path} out={tmp_path}/o"
    done = subprocess.run([sys.executable, "-m", "daenkit", *line.split()], capture_output=True)
    assert (done.returncode, b"does not hold" in done.stderr) == (0, False)


def test_a_filter_that_is_no_smoother_is_told_so():
    with pytest.raises(dk.IncompatibleError, match="filter=kf is no smoother"):
        dk.smooth(linear_twin(dk.KF()))


def test_a_lag_is_tuned_by_the_smoothed_error(cli):
    line = (
        "tune model=linear cycles=40 filter=rts filter.lag=0,1,4 workers=1 out=o --json --fresh 0"
    )
    (choice,) = json.loads(cli(line).out)
    assert (choice["by"], choice["best"]) == ("rmse_smoothed", {"filter.lag": 4})
    (best,) = json.loads(cli("summary o --best filter.lag --json").out)
    assert best["filter.lag"] == 4
    assert "no smoother" in cli("tune model=linear filter=kf beta=0.1,1 --by smoothed").err
