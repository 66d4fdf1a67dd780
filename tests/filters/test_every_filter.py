"""What must hold for each filter in conf/filter.

A new filter is tested here without an edit, and is expected to run wherever it is not listed as
refused. The lists are written out, as a list read from the filters would agree with any refusal.
"""

import copy
import dataclasses

import numpy as np
import pytest
from made_up_fields import made_up, write_field
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.base.settings import schema_of
from daenkit.runner import job
from daenkit.twin.loop import cycle_through
from daenkit.twin.world import Datum, World

from support import FILTERS, MODELS, ROOT, analyses, configured, observation_of, same_numbers

SMALL = "model=linear model.size=12 obs.stride=3 r=6 N_ens=10 cycles=6"
BLIND = {"free", "climatology"}
WEIGHING = {"lnetf", "pf"}  # Their mean cannot leave the members' range to reach sharp data.
KRYLOV = {"cg_enkf", "cg_vkf", "lbfgs_enkf"}
REDUCED = {"reduced_ekf", "reduced_enkf", "reduced_kf", "reduced_rts", "reduced_ukf", "rokf"}

NEED_LINEARITY = {"kf", "modal_kf", "reduced_kf"}
NEED_A_GRID = {"letkf", "spectral_enkf"}
NEED_AN_INVERTIBLE_Q = KRYLOV | REDUCED
NEED_INDEPENDENT_ERRORS = {"letkf", "lnetf"}
NEED_TWO_MEMBERS = {"control_enkf", "pf", "poenkf"}  # And every EnsembleFilter.
LOSE_TINY_ERRORS = KRYLOV | REDUCED | {"ienks", "learned_ekf"}
LOSE_TINY_REPEATED_ERRORS = LOSE_TINY_ERRORS | {
    *("coffee", "denkf", "eakf", "ekf", "etkf", "kf"),
    *("letkf", "modal_kf", "poenkf", "rrsqrt", "spectral_enkf", "var3d"),
    *("control_enkf", "enkf_n", "hybrid", "oi"),
    *("enks", "var4d"),
    *("pf", "rhf"),
}

NONLINEAR_MODELS = {
    *("advection", "custom", "ks", "lorenz2", "lorenz63", "lorenz96", "qg", "shallow_water"),
    *("lorenz3", "lorenz96_two_scale"),
}
MODEL_SETTINGS = {
    "custom": f"\"model.step='{ROOT}/examples/my_model.py:step'\" model.size=8 model.dt=0.05 "
    "model.shape=[8] model.spin_up=20 model.climate_length=40 subspace.snapshots=40",
    "lorenz3": "model.size=24 K=2 model.radius=2 model.b=3 model.dt=0.01 obs.interval=2 r=8",
    "lorenz96_two_scale": "model.size=4 model.J=2 model.forcing=10 obs.interval=2 beta=0.01",
    "shallow_water": "model.size=12 obs.interval=1 obs.stride=6 r=8 N_ens=8",
}
SLOW_MODELS = {"advection", "heat", "ks", "lim", "qg", "shallow_water"}

every_filter = pytest.mark.parametrize("name", FILTERS)


def small(name, extra=""):
    return configured(f"{SMALL} filter={name} {extra}")


class Gappy(dk.IndexNetwork):
    """Real values, with the NaN that `gaps` (cycle, observation) mark."""

    measured = True
    gaps: list[list[int]] = dk.setting([], "")
    first_step: int = 1

    def schedule(self, model, rng):
        _, template = next(super().schedule(model, rng))
        for cycle in range(1000):
            values = np.sin(cycle + np.array(self.indices, dtype=float))
            values[[j for at, j in self.gaps if at == cycle]] = np.nan
            yield self.first_step + cycle, template.with_values(values)


def on(network, name):
    return dataclasses.replace(small(name), obs=network)


def reason_to_refuse(model, name):
    if model in NONLINEAR_MODELS and name in NEED_LINEARITY:
        return f"is for linear problems, and model={model} is not linear"
    if model == "advection" and name in NEED_AN_INVERTIBLE_Q:
        return "must invert Q"
    if model == "lim" and name == "spectral_enkf":
        return "needs a grid without gaps"
    if model in ("lorenz63", "lorenz96_two_scale") and name in NEED_A_GRID:
        return "needs distances"
    return None


# A program meets every filter in runner/test_launches.py.
@every_filter
@pytest.mark.parametrize(
    "model",
    [
        pytest.param(model, marks=pytest.mark.slow) if model in SLOW_MODELS else model
        for model in MODELS
        if model != "program"
    ],
)
def test_every_model_and_filter_runs_or_is_refused_with_a_way_out(model, name, tmp_path):
    line = f"model={model} filter={name} cycles=2 {MODEL_SETTINGS.get(model, '')}"
    if model == "lim":
        line += f" N_ens=20 model.path={write_field(tmp_path / 'a.nc', made_up(40)[0])}"
    if reason := reason_to_refuse(model, name):
        with pytest.raises(dk.IncompatibleError, match=rf"filter={name} {reason}.*\. .*filter="):
            configured(line)
        return
    result = dk.run(configured(line), tmp_path, threads=1)
    assert np.isfinite(result["rmse"]).all()
    assert np.isfinite(result["spread"]).all()


def test_a_custom_model_without_its_function_is_refused_with_a_way_out():
    with pytest.raises(dk.IncompatibleError, match=r"needs your function.*model.step=.*\. Give"):
        configured("model=custom")


@every_filter
def test_the_same_seed_gives_the_same_bits_and_every_filter_the_same_data(name, tmp_path):
    first, second = (dk.run(small(name, "repeats=2"), tmp_path / folder) for folder in "ab")
    free = dk.run(small("free", "repeats=2"), tmp_path)
    assert same_numbers(first, second)
    assert_array_equal(first["truth"], free["truth"])
    assert_array_equal(first["obs_value"], free["obs_value"])


@every_filter
def test_an_interrupted_run_resumes_to_the_same_bits(name, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(job, "CHECKPOINT_SHARE", np.inf)
    experiment = small(name, "cycles=70 repeats=2 save.ensembles=9 skill.horizon=5")
    seen = []

    def interrupt(done):
        if done == 136:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=interrupt)
    assert not list(tmp_path.rglob("*.h5"))
    resumed = dk.run(experiment, tmp_path / "cut", progress=seen.append)
    assert seen[0] == 135
    assert same_numbers(resumed, dk.run(experiment, tmp_path / "whole"))
    assert list((tmp_path / "cut").iterdir()) == [resumed.path]


@every_filter
@pytest.mark.parametrize("length", [0, 3])
def test_a_missing_value_is_the_same_as_no_instrument(name, length):
    shared = {"sigma": 0.3, "correlation_length": length}
    gappy = Gappy(indices=[0, 2, 7], gaps=[[cycle, 1] for cycle in range(6)], **shared)
    if length and name in NEED_INDEPENDENT_ERRORS:
        with pytest.raises(dk.IncompatibleError, match="needs independent .* correlated"):
            on(gappy, name)
        return
    without = Gappy(indices=[0, 7], **shared)
    assert_allclose(analyses(on(gappy, name)), analyses(on(without, name)))


@every_filter
@pytest.mark.parametrize("empty", [0, 3])
def test_a_cycle_without_observations_keeps_the_mean_and_the_spread(name, empty):
    network = Gappy(indices=[0, 7], sigma=0.3, gaps=[[empty, 0], [empty, 1]])
    cycles = list(dk.assimilate(on(network, name)))
    assert np.isfinite(cycles[-1].analysis.mean).all()
    _, forecast, analysis = cycles[empty]
    assert_allclose(analysis.mean, forecast.mean, atol=1e-12)
    assert analysis.variance.sum() >= 0.1 * forecast.variance.sum()
    # Only a subspace smaller than the state may drop any of the spread.
    whole = dataclasses.replace(small(name, "r=12 cycles=4"), obs=network)
    _, forecast, analysis = list(dk.assimilate(whole))[empty]
    assert_allclose(analysis.variance, forecast.variance, rtol=1e-9)


@every_filter
def test_observations_at_time_zero_are_assimilated_without_a_forecast(name):
    first = next(dk.assimilate(on(Gappy(indices=[7], sigma=0.01, first_step=0), name)))
    assert first.datum.window.steps == 0
    if name in WEIGHING:
        assert abs(first.analysis.mean[7] - np.sin(7)) < abs(first.forecast.mean[7] - np.sin(7))
    elif name not in BLIND:
        assert first.analysis.mean[7] == pytest.approx(np.sin(7), abs=0.05)


@every_filter
def test_one_member_is_refused_or_gives_finite_numbers(name):
    if name in NEED_TWO_MEMBERS or isinstance(small(name).filter, dk.EnsembleFilter):
        with pytest.raises(dk.IncompatibleError, match="N_ens=1 is too few"):
            small(name, "N_ens=1")
    else:
        assert np.isfinite(analyses(small(name, "N_ens=1"))).all()


@every_filter
def test_a_billion_members_are_refused_at_once_with_the_estimate(name):
    if "N_ens" in small(name).filter.settings():
        with pytest.raises(dk.IncompatibleError, match=r"would need about \S+ [GTP]B"):
            small(name, "N_ens=1000000000")
    else:
        assert small(name, "N_ens=1000000000").file_name == small(name).file_name


@every_filter
def test_a_changed_interval_changes_times_and_forecasts(name, tmp_path):
    experiment = small(name, "obs.interval=3 prior.mean=1")
    result = dk.run(experiment, tmp_path)
    assert result["time"].tolist() == [3, 6, 9, 12, 15, 18]
    if name not in ("climatology", "oi"):
        # Errors of a few members' noise apart, a forecast is three steps from the analysis.
        start, forecast = result["analysis_mean"][0, :-1], result["forecast_mean"][0, 1:]
        errors = [np.std(experiment.model.advance(start, 0, n) - forecast) for n in (3, 1)]
        assert errors[0] <= 0.5 * errors[1] + 1e-12


@every_filter
def test_correlated_errors_are_used_or_refused_but_never_ignored(name):
    if name in NEED_INDEPENDENT_ERRORS:
        with pytest.raises(dk.IncompatibleError, match="needs independent .* correlated"):
            small(name, "obs.correlation_length=6")
        return
    told = small(name, "obs.correlation_length=6")
    hidden = small(name, "obs.correlation_length=6 obs.assume_diagonal=true")
    assert np.allclose(analyses(told)[0], analyses(hidden)[0]) == (name in BLIND)


every_inflating_filter = pytest.mark.parametrize(
    "name", [n for n in FILTERS if "inflation" in schema_of(type(small(n).filter))]
)


@every_inflating_filter
def test_a_cycle_without_observations_is_not_inflated(name):
    plain = on(Gappy(indices=[7], sigma=0.3, gaps=[[0, 0]]), name)
    wide = dataclasses.replace(plain, filter=dataclasses.replace(plain.filter, inflation=1.5))
    assert_array_equal(analyses(wide)[1][0], analyses(plain)[1][0])


@every_inflating_filter
def test_inflation_scales_the_spread_and_one_changes_no_bit(name):
    plain, one, wide = (
        analyses(small(name, extra)) for extra in ("", "filter.inflation=1", "filter.inflation=1.5")
    )
    assert_array_equal(one, plain)
    assert_allclose(wide[0][0], plain[0][0], atol=1e-12)
    assert_allclose(wide[1][0], 2.25 * plain[1][0])


def contents(thing):
    """Copies of all that can be read from an observation or a belief."""
    if isinstance(thing, dk.Observation):
        found = {"values": thing.values, "positions": thing.positions}
        found |= {"H": thing.operator(np.eye(12)), "R": thing.error.dense()}
    else:
        keys = ("mean", "variance", "members", "modes", "diagnostics")
        found = {key: getattr(thing, key, None) for key in keys}
        if hasattr(thing, "covariance"):
            found["covariance"] = thing.covariance.dense()
    return copy.deepcopy(found)


@every_filter
@pytest.mark.parametrize("inflate", [False, True])
def test_a_filter_changes_neither_beliefs_nor_observations(name, inflate):
    experiment = small(name, "prior.mean=1")
    method, problem, kept = experiment.filter, experiment.problem(), []
    if inflate and "inflation" in method.settings():
        method = dataclasses.replace(method, inflation=1.5)

    def noted(thing):
        kept.append((thing, contents(thing)))
        return thing

    noted(problem.initial)
    belief = noted(method.start(problem))
    for datum in World(experiment, problem, 0).data():
        forecast = noted(method.forecast(belief, datum.window, problem))
        belief = noted(method.analyse(forecast, noted(datum.observation), problem))
    assert len(kept) == 2 + 3 * 6
    for thing, before in kept:
        np.testing.assert_equal(contents(thing), before)


@every_filter
def test_a_nonlinear_operator_is_used_or_refused(name):
    line = "obs.operator=exp obs.sigma=0.05 prior.variance=0.05 cycles=30"
    if name in NEED_LINEARITY:
        with pytest.raises(dk.IncompatibleError, match="the observation operator is not linear"):
            small(name, line)
        return
    cycles = list(dk.assimilate(small(name, line)))
    gaps = [
        np.std([getattr(c, stage).mean[::3] - c.datum.truth[::3] for c in cycles])
        for stage in ("analysis", "forecast")
    ]
    assert (gaps[0] < 0.8 * gaps[1]) == (name not in BLIND)


@every_filter
@pytest.mark.parametrize("indices", [[0, 1, 3, 6], [0, 0, 3, 6]])
def test_errors_spanning_many_orders_of_magnitude_give_the_right_answer_or_a_name(name, indices):
    experiment = small(name, "r=12 N_ens=14")

    def analysis(sigma):
        variances = np.array([sigma, sigma, 1, 1]) ** 2
        observation = observation_of(indices, 12, variances, [0.2, 0.4, -1, 0.5])
        datum = Datum(0, 1.0, dk.Window(0.0, 1), None, observation)
        return next(cycle_through(experiment.filter, experiment.problem(), iter([datum]))).analysis

    is_repeated = indices[0] == indices[1]
    if name in (LOSE_TINY_REPEATED_ERRORS if is_repeated else LOSE_TINY_ERRORS):
        with pytest.raises(dk.IncompatibleError, match="cannot resolve .* sigma=1e-09"):
            analysis(1e-9)
        return
    sharp = analysis(1e-9)
    assert_allclose(sharp.mean, analysis(1e-4).mean, atol=2e-3)
    if name not in BLIND | WEIGHING:
        assert_allclose(sharp.mean[indices[:2]], 0.3 if is_repeated else [0.2, 0.4], atol=1e-6)
