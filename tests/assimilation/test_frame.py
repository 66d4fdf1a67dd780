"""Declared variables: a change of units changes no result, and bounds and periods hold."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.config.catalogue import options
from daenkit.runner import job

from support import FILTERS, analyses, configured, same_numbers

POINTS = 6
SIZES = [POINTS, POINTS, 1]
FACTORS = [1e3, 1 / 7e5, 3.0]
_rng = np.random.default_rng(0)
MIXING = 0.5 * np.eye(13) + 0.11 * _rng.standard_normal((13, 13))


class Coupled(dk.Model):
    """Two fields and a number, driven by noise. Each is stated as `factors` times its value."""

    linear = True
    climate_cycles = 60
    grid = dk.Grid((POINTS,), (True,), layers=2, extras=1)

    factors: list[float] = dk.setting([1.0, 1.0, 1.0], "")
    zero: float = 0.0
    bend: float = 0.0

    def advance(self, states, time, steps):
        units = np.repeat(self.factors, SIZES)
        x = (states - self.zero) / units
        for _ in range(steps):
            x = x @ MIXING + self.bend * np.sin(x)
        return x * units + self.zero

    def simulate(self, state, time, steps, rng):
        return self.advance(state[None], time, steps)[0] + self.initial_state(rng) - self.zero

    def initial_state(self, rng):
        return rng.standard_normal(13) * np.repeat(self.factors, SIZES) + self.zero


def twin(line, factors=(1.0, 1.0, 1.0), zero=0.0, bend=0.0, obs=dk.RegularNetwork, **parts):
    usual = configured(f"model=linear beta=0.4 r=5 N_ens=8 {line}")
    subspace = usual.subspace or dk.PCA(r=5, snapshots=40)
    sigmas = {name: 0.5 * factor for name, factor in zip("abc", factors, strict=True)}
    variables = {"a": {"units": "m"}, "b": None, "c": {"size": 1}}
    return dk.Experiment(
        model=Coupled(factors=list(factors), zero=zero, bend=bend, variables=variables),
        obs=obs(stride=2, sigma=sigmas, variables=list("abc")),
        filter=usual.filter,
        **{"subspace": subspace, "prior": dk.Prior(mean="climate", variance="climate")} | parts,
        cycles=6,
    )


def assert_same_but_for_units(first, second, factors, zero=0.0, tolerance=1e-6):
    units = np.repeat(factors, SIZES)
    (means, variances), (other_means, other_variances) = analyses(first), analyses(second)
    assert_allclose((other_means - zero) / units, means, atol=tolerance)
    assert_allclose(other_variances / units**2, variances, atol=tolerance)


@pytest.mark.parametrize("name", FILTERS)
def test_a_change_of_units_changes_no_filter(name):
    line = f"filter={name} subspace.snapshots=40"
    assert_same_but_for_units(twin(line), twin(line, FACTORS), FACTORS)


@pytest.mark.parametrize("name", sorted(set(options("subspace")) - {"file"}))
def test_a_change_of_units_changes_no_subspace(name):
    line = f"filter=reduced_ekf filter.centering=fixed subspace={name} subspace.snapshots=40"
    assert_same_but_for_units(twin(line), twin(line, FACTORS), FACTORS, tolerance=1e-4)


@settings(max_examples=8)
@given(
    st.lists(st.floats(-12, 12), min_size=3, max_size=3),
    st.sampled_from(["ekf", "letkf", "cg_vkf", "coffee", "reduced_ukf"]),
)
def test_any_units_suit_a_nonlinear_model_and_its_finite_differences(powers, name):
    factors, line = [10.0**power for power in powers], f"filter={name} subspace.snapshots=40"
    first, second = twin(line, bend=0.3), twin(line, factors, bend=0.3)
    assert_same_but_for_units(first, second, factors, tolerance=1e-5)


def test_kelvin_gives_what_celsius_gives():
    first, second = twin("filter=ekf", bend=0.3), twin("filter=ekf", zero=273.15, bend=0.3)
    assert_same_but_for_units(first, second, [1, 1, 1], zero=273.15, tolerance=1e-5)


class Power(dk.RegularNetwork):
    """Measures a product of the two fields, whose units are theirs multiplied."""

    def sampling(self, model, rng):
        class Product(dk.Operator):
            indices = np.arange(POINTS)

            def __call__(self, states):
                return states[..., :POINTS] * states[..., POINTS:-1] / model.factors[1]

        return Product()


@pytest.mark.parametrize("network", [dk.SensorNetwork, Power])
@pytest.mark.parametrize("name", ["ekf", "enkf"])
def test_a_change_of_units_changes_no_operator_and_no_pooled_score(network, name, tmp_path):
    first, second = (
        dk.run(twin(f"filter={name}", factors, obs=network), tmp_path)
        for factors in ([1, 1, 1], FACTORS)
    )
    for score in ("rmse", "spread", "crps", "innovation_rms", "innovation_ratio"):
        assert_allclose(second[score], first[score], rtol=1e-5)
    assert_allclose(second["variable_rmse"] / FACTORS, first["variable_rmse"], rtol=1e-4)


def test_files_of_snapshots_and_bases_are_in_the_models_units(tmp_path):
    states = np.random.default_rng(1).standard_normal((30, 13))
    np.save(tmp_path / "plain.npy", states)
    np.save(tmp_path / "other.npy", states * np.repeat(FACTORS, SIZES))
    first, second = (
        twin(
            "filter=reduced_ekf filter.centering=fixed",
            factors,
            subspace=dk.PCA(r=5, snapshots=str(tmp_path / name)),
        )
        for name, factors in (("plain.npy", [1, 1, 1]), ("other.npy", FACTORS))
    )
    assert_same_but_for_units(first, second, FACTORS)
    stored = dk.FileSubspace(path=str(dk.run(second, tmp_path).path), r=5)
    assert_same_but_for_units(first, dataclasses.replace(second, subspace=stored), FACTORS)


def test_the_scaled_kalman_filter_is_the_plain_one_with_beta_times_the_squared_scales(tmp_path):
    scaled = twin("filter=kf", FACTORS)
    scales = np.repeat(dk.run(scaled, tmp_path)["variable_scale"], SIZES)
    model = dataclasses.replace(scaled.model, variables=None)
    network = dk.IndexNetwork(indices=[0, 2, 4, 6, 8, 10, 12], covariance=str(tmp_path / "R.npy"))
    np.save(tmp_path / "R.npy", np.diag(np.repeat(FACTORS, [3, 3, 1]) ** 2 / 4))
    error = dk.ModelError(covariance=(scales**2).tolist())
    plain = dataclasses.replace(scaled, model=model, obs=network, model_error=error)
    assert_allclose(analyses(scaled)[1], analyses(plain)[1], rtol=1e-6)


def test_a_result_holds_each_variables_scores_in_its_own_units(tmp_path):
    result = dk.run(twin("filter=etkf", FACTORS), tmp_path)
    errors, edges = result["analysis_mean"] - result["truth"], [6, 12]
    rmse = [np.sqrt(np.mean(part**2, axis=-1)) for part in np.split(errors, edges, axis=-1)]
    spread = [np.sqrt(p.mean(axis=-1)) for p in np.split(result["analysis_variance"], edges, -1)]
    misfits = result["obs_value"] - result["forecast_mean"][..., ::2]
    assert list(result["variable"]) == ["a", "b", "c"]
    assert_allclose(result["variable_rmse"], np.stack(rmse, -1))
    assert_allclose(result["variable_spread"], np.stack(spread, -1))
    assert_allclose(result["variable_mean_rmse"], result["variable_rmse"][:, 3:].mean(axis=1))
    assert_allclose(
        result["variable_mean_innovation_rms"][0, 1], np.sqrt(np.mean(misfits[0, 3:, 3:6] ** 2))
    )
    scaled = result["variable_rmse"][..., :2] / result["variable_scale"][:2]
    assert_allclose(result["rmse"], np.sqrt(np.mean(scaled**2, axis=-1)))
    assert_allclose(result["ensemble"][0, 0].mean(axis=0), result["analysis_mean"][0, -1])
    climate = twin("filter=etkf", FACTORS).problem().plain.free_run.climate()[1]
    assert_allclose(result["variable_scale"] ** 2, [p.mean() for p in np.split(climate, edges)])


def test_a_scaled_run_with_parameters_resumes_to_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(job, "CHECKPOINT_SHARE", np.inf)

    def build():
        short = twin("filter=reduced_enkf subspace.snapshots=40", FACTORS)
        return dataclasses.replace(short, estimate={"bend": {"sigma": 0.1}}, cycles=70)

    def stop(done):
        if done == 68:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dk.run(build(), tmp_path / "a", progress=stop)
    seen = []
    resumed = dk.run(build(), tmp_path / "a", progress=seen.append)
    assert seen[0] == 65
    assert same_numbers(resumed, dk.run(build(), tmp_path / "b"))


def store(x, t, dt):
    if (x < 0).any() or (x > 2).any():
        raise SystemExit("a store left its bounds")
    return 0.5 * x * (1 - 0.1 * np.sqrt(x)) + np.clip(2 * np.sin(t + np.arange(4)), 0, 1)


@pytest.mark.parametrize("name", sorted(set(FILTERS) - {"kf", "modal_kf", "reduced_kf"}))
def test_no_member_estimate_or_call_of_the_model_leaves_the_bounds(name, tmp_path):
    usual = configured(f"model=linear beta=0.5 r=3 N_ens=8 filter={name} subspace.snapshots=30")
    variables = {"s": {"min": 0, "max": 2}}
    model = dk.Custom(
        step=store, shape=[4], dt=1, spin_up=3, climate_length=20, variables=variables
    )
    experiment = dk.Experiment(
        model=model,
        obs=dk.RegularNetwork(sigma=2.0),
        filter=usual.filter,
        subspace=usual.subspace or dk.PCA(r=3, snapshots=30),
        prior=dk.Prior(mean=-1, variance=4),
        save=dk.Save(ensembles="last"),
        cycles=12,
    )
    result = dk.run(experiment, tmp_path)
    assert result.status != ["blew_up"]
    for field in {"analysis_mean", "forecast_mean", "ensemble"} & result.variables:
        assert result[field].min() >= 0 and result[field].max() <= 2
    assert result["clipped"].sum() > 0 or "ensemble" not in result


def test_the_clips_are_counted(tmp_path):
    model = dk.Custom(step=lambda x, t, dt: x, variables={"s": {"min": 0, "scale": 1}}, initial=[1])
    experiment = dk.Experiment(
        model=model,
        obs=dk.IndexNetwork(indices=[]),
        filter=dk.EnKF(N_ens=50, beta=0),
        cycles=2,
    )
    result = dk.run(experiment, tmp_path)
    at_bound = np.count_nonzero(result["ensemble"] == 0)
    assert 10 < at_bound < 40
    assert_array_equal(result["clipped"], [[at_bound, 0]])


def compass(tmp_path, method, readings, **parts):
    (tmp_path / "headings.csv").write_text(
        "time,index,value\n" + "".join(f"{t},0,{y}\n" for t, y in enumerate(readings, 1))
    )
    variables = {"heading": {"period": 360, "scale": 10}}
    model = dk.Custom(step=lambda x, t, dt: x % 360, dt=1, variables=variables, climate_length=0)
    network = dk.FileNetwork(path=str(tmp_path / "headings.csv"), sigma=2.0)
    return dk.Experiment(model=model, obs=network, filter=method, **parts)


@pytest.mark.parametrize(
    "method", [dk.EKF(beta=0), dk.ETKF(beta=0, N_ens=400), dk.RRSQRT(beta=0, r=1)]
)
def test_headings_of_358_and_4_degrees_average_to_1(method, tmp_path):
    experiment = compass(tmp_path, method, [4], prior=dk.Prior(mean=358, variance=4))
    result = dk.run(experiment, tmp_path)
    assert_allclose(result["analysis_mean"], 1, atol=0.3)
    assert_allclose(result["analysis_variance"], 2, rtol=0.15)
    assert_allclose(result["variable_innovation_rms"], 6, atol=0.3)
    if "ensemble" in result:
        assert result["ensemble"].min() >= 0 and 355 < result["ensemble"].max() < 360


def turning(x, t, dt, origin=0.0):
    heading, rate = x[..., 0], x[..., 1]
    turned = (heading + rate - origin) % 360 + origin
    return np.stack([turned, 0.9 * rate + 3 + 3 * np.sin(0.3 * t)], axis=-1)


@pytest.mark.parametrize("name", ["ekf", "enkf", "reduced_enkf", "coffee", "cg_enkf"])
def test_where_a_circle_is_cut_changes_no_score(name, tmp_path):
    usual = configured(f"model=linear beta=0.002 r=2 N_ens=10 filter={name} subspace.snapshots=40")

    def run(origin):
        model = dk.Custom(
            step=turning,
            dt=1,
            parameters={"origin": origin},
            variables={"heading": {"period": 360, "min": origin, "scale": 50}, "rate": {}},
            initial=[100, 30],
            climate_length=40,
        )
        experiment = dk.Experiment(
            model=model,
            obs=dk.IndexNetwork(indices=[0], sigma=5.0),
            filter=usual.filter,
            subspace=usual.subspace or dk.PCA(r=3, snapshots=30),
            prior=dk.Prior(mean=[95, 28], variance=[100, 9]),
            skill=dk.Skill(horizon=2),
            cycles=40,
        )
        return dk.run(experiment, tmp_path)

    first, second = run(0.0), run(-180.0)
    for score in ("variable_rmse", "variable_rmse_reference", "rmse_forecast", "crps", "lead_rmse"):
        assert_allclose(second[score], first[score], rtol=1e-4, atol=1e-5)
    assert first["variable_rmse"][..., 0].max() < 15
    assert first["obs_value"].min() >= 0 > second["analysis_mean"].min()


def test_a_weighted_sum_of_angles_is_refused():
    model = dk.Lorenz96(variables={"phase": {"period": 6.28}})
    with pytest.raises(dk.IncompatibleError, match="sum of angles"):
        dk.Experiment(model=model, obs=dk.SensorNetwork(), filter=dk.EnKF())


def test_a_variable_that_does_not_vary_is_named_with_the_cure(tmp_path):
    model = dk.Custom(
        step=lambda x, t, dt: x * [0, 1] + [np.sin(t), 0],
        variables=["a", "depth"],
        initial=[0, 5],
        climate_length=20,
    )
    with pytest.raises(dk.InputError, match=r"depth does not vary in the climate.*scale"):
        dk.run(dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EnKF()), tmp_path)


def unlike(x, t, dt):
    return 0.9 * x + np.array([1.0, 1.0, 1e-4]) * np.sin(t + np.arange(3))


def unlike_twin(variables):
    model = dk.Custom(
        step=unlike, size=3, dt=1, spin_up=200, climate_length=60, variables=variables
    )
    return dk.Experiment(
        model=model,
        obs=dk.IndexNetwork(indices=[0, 1], sigma=0.1),
        filter=dk.ETKF(),
        prior=dk.Prior(mean="climate", variance="climate"),
        cycles=40,
    )


def test_parts_of_unlike_size_are_warned_of_until_they_are_declared(tmp_path, caplog):
    assert dk.run(unlike_twin(["a", "b", "q"]), tmp_path).status == ["ok"]
    assert "differ greatly" not in caplog.text
    assert "variable" not in dk.run(unlike_twin(None), tmp_path)
    assert "index 2 by 7" in caplog.text and "model.variables=[a,b,c]" in caplog.text


def test_a_lost_variable_makes_a_lost_twin(tmp_path):
    result = dk.run(unlike_twin({"a": {}, "b": {}, "q": {"scale": 1}}), tmp_path)
    assert result.mean("rmse") < result.mean("rmse_reference") / 4
    assert result.status == ["diverged"]
    assert result.status_reasons[0].startswith("for q, the RMSE")
