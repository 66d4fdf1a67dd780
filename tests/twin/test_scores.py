import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import daenkit as dk
from daenkit.assimilation.verification import add_ranks, ensemble_crps, gaussian_crps

from support import configured, linear_twin


def rms(values, axis=-1):
    return np.sqrt(np.mean(values**2, axis=axis))


@given(st.integers(1, 9), st.integers(0, 999))
def test_the_ensemble_crps_is_the_double_sum(N, seed):
    rng = np.random.default_rng(seed)
    members, truth = rng.normal(size=(5, N)), rng.normal(size=5)
    pairs = np.abs(members[:, :, None] - members[:, None]).mean()
    expected = np.abs(members - truth[:, None]).mean() - pairs / 2
    fair = expected - pairs / 2 / max(N - 1, 1)
    assert ensemble_crps(np.sort(members), truth) == pytest.approx((expected, fair))


@pytest.mark.parametrize("N", [2, 5, 40])
def test_the_fair_crps_does_not_depend_on_the_number_of_members(N):
    draws = np.random.default_rng(0).normal(size=(200_000, N + 1))
    plain, fair = ensemble_crps(np.sort(draws[:, 1:]), draws[:, 0].copy())
    assert fair == pytest.approx(np.pi**-0.5, rel=0.01)
    assert plain == pytest.approx((1 + 1 / N) * np.pi**-0.5, rel=0.01)


def test_ties_are_shared_among_their_bins():
    members, ranks, quantiles = np.zeros((9, 7)), np.zeros(10, int), np.zeros(20, int)
    members[:2], members[-3:] = -1, 1
    for cycle in range(1000):
        add_ranks(members, np.zeros(7), ranks, cycle)
        gaussian_crps(np.zeros(7), np.zeros(7), np.zeros(7), quantiles, cycle)
    assert_allclose(ranks / 7000, [0, 0, 0.2, 0.2, 0.2, 0.2, 0.2, 0, 0, 0], atol=0.003)
    assert_allclose(quantiles / 7000, 0.05, atol=0.003)


def test_innovations_are_pooled_over_all_observations(tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,1\n2,0,-7\n2,1,5\n3,0,\n")
    line = f"model=linear beta=0 prior.variance=0 obs=file obs.path={tmp_path}/y.csv obs.sigma=2"
    result = dk.run(configured(f"{line} burn_in=0"), tmp_path)
    found = [result.mean(f"innovation_{name}") for name in ("rms", "mean", "ratio")]
    assert found == pytest.approx([5, -1 / 3, 25 / 4])


@pytest.mark.parametrize("truth", [-3.0, 0.9, 1.0, 2.5, 40.0])
def test_the_gaussian_crps_is_the_integral(truth):
    cdf = stats.norm(1, 2).cdf
    below = integrate.quad(lambda x: cdf(x) ** 2, -60, truth)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, truth, 60)[0]
    histogram = np.zeros(20, dtype=int)
    crps = gaussian_crps(np.ones(1), np.full(1, 4.0), np.array([truth]), histogram, 0)
    assert crps == pytest.approx(below + above, rel=1e-8)
    assert histogram.argmax() == min(int(20 * cdf(truth)), 19)


def test_every_trace_and_mean_follows_from_the_saved_fields(tmp_path):
    line = "model=lorenz96 filter=enkf N_ens=30 cycles=150 burn_in=70 save.ensembles=all repeats=2"
    experiment = configured(line)
    result = dk.run(experiment, tmp_path)
    truth, members = result["truth"], result["ensemble"]
    innovations = result["obs_value"] - result["forecast_mean"][..., result["obs_index"][0, 0]]
    pairs = np.abs(members[:, :, None] - members[:, :, :, None]).mean(axis=(2, 3, 4))
    expected = {
        "rmse": rms(members.mean(axis=2) - truth),
        "rmse_forecast": rms(result["forecast_mean"] - truth),
        "rmse_reference": rms(experiment.problem().free_run.climate()[0] - truth),
        "relative_error": rms(result["analysis_mean"] - truth) / rms(truth),
        "spread": rms(members.std(axis=2, ddof=1)),
        "crps": np.abs(members - truth[:, :, None]).mean(axis=(2, 3)) - pairs / 2,
        "crps_fair": np.abs(members - truth[:, :, None]).mean(axis=(2, 3)) - pairs / 2 * 30 / 29,
        "innovation_mean": innovations.mean(axis=-1),
        "innovation_rms": rms(innovations),
    }
    for name, trace in expected.items():
        assert_allclose(result[name], trace, rtol=1e-9, atol=1e-12, err_msg=name)
        mean = rms if name == "innovation_rms" else np.mean
        assert_allclose(result[f"mean_{name}"], mean(trace[:, 70:], axis=1), err_msg=name)
    ranks = (members < truth[:, :, None]).sum(axis=2)[1, 70:]
    assert_array_equal(result["rank_histogram"][1], np.bincount(ranks.ravel(), minlength=31))
    means = expected["rmse"][:, 70:].mean(axis=1)
    assert result.standard_error("rmse") == pytest.approx(abs(means[0] - means[1]) / 2)
    assert result["model_runs"].tolist() == [150 * 30] * 2
    assert_allclose(result["time"], 0.05 * np.arange(1, 151))


@pytest.mark.parametrize("method", [dk.KF(beta=0.05), dk.EnKF(N_ens=99, beta=0.05)], ids=str)
def test_a_filter_with_the_true_statistics_is_calibrated(method, tmp_path):
    result = dk.run(linear_twin(method, cycles=3000), tmp_path)
    assert result.mean("innovation_ratio") == pytest.approx(1, abs=0.05)
    assert rms(result["rmse"][0, 100:]) == pytest.approx(result.mean("spread"), rel=0.05)
    quarters = result["rank_histogram"].reshape(4, -1).sum(axis=1)
    assert_allclose(quarters / quarters.sum(), 0.25, atol=0.02)


@pytest.mark.parametrize(
    ("line", "status"),
    [("filter=free", "diverged"), ("r=12", "ok"), ("r=2", "diverged"), ("model=linear", "ok")],
)
def test_the_status_tells_a_tracking_filter_from_a_lost_one(line, status, tmp_path):
    assert dk.run(configured(line), tmp_path).status == [status]


def test_a_blow_up_ends_its_repeat_and_keeps_the_cycles_before_it(tmp_path):
    line = "model=lorenz96 filter=enkf obs=indices obs.indices=[0] filter.inflation=1.6"
    result = dk.run(configured(f"{line} cycles=99 repeats=2 save.ensembles=2"), tmp_path)
    assert result.status == ["blew_up"] * 2
    done = result["cycles_done"][1]
    assert 2 < done < 99
    for name in ("rmse", "analysis_mean", "obs_value"):
        assert np.isfinite(result[name][1, :done]).all()
        assert np.isnan(result[name][1, done:]).all()
    assert np.isfinite(result["ensemble"][1, : done // 2]).all()
    assert np.isnan(result["ensemble"][1, done // 2 :]).all()
    assert np.isnan(result.mean("rmse"))
    assert np.all(np.diff(result["time"]) > 0)


def test_repeats_are_independent_and_do_not_depend_on_how_many_there_are(tmp_path):
    one, three = (dk.run(configured(f"cycles=5 repeats={n}"), tmp_path) for n in (1, 3))
    other = dk.run(configured("cycles=5 seed=1"), tmp_path)
    assert_array_equal(one["analysis_mean"][0], three["analysis_mean"][0])
    assert len({*three["truth"][:, 0, 0], other["truth"][0, 0, 0]}) == 4


@pytest.mark.parametrize("parent", [dk.Belief, dk.Ensemble])
def test_weighted_members_are_not_counted_as_equal(parent):
    class Weighted(parent):
        variance, predict = np.ones(1), None

        def __init__(self, mean):
            self.members, self.mean = np.array([[0.0], [10.0], [11.0]]), np.array([mean])

    ranks = np.zeros((2, 4), int)
    weighted = Weighted(0.1).verify(np.array([1.5]), ranks[0], 0)
    Weighted(7.0).verify(np.array([1.5]), ranks[1], 0)
    assert ranks.tolist() == [[0, 0, 0, 1], [0, 1, 0, 0]]
    assert weighted == dk.Gaussian(np.array([0.1]), dk.Diagonal(np.ones(1))).verify(
        np.array([1.5]), np.zeros(20, int), 0
    )


def test_the_gaussian_crps_has_the_closed_form_to_rounding():
    for gap in np.concatenate([np.linspace(-30, 30, 3001), [1e-300, 1e200]]):
        z, histogram = float(gap) / 3, np.zeros(20, dtype=int)
        below, density = (1 + math.erf(z / 2**0.5)) / 2, math.exp(-z * z / 2) / math.tau**0.5
        expected = 3 * (z * (2 * below - 1) + 2 * density - math.pi**-0.5)
        found = gaussian_crps(np.zeros(1), np.full(1, 9.0), np.array([gap]), histogram, 0)
        assert found == pytest.approx(expected, rel=5e-15, abs=0)
        assert histogram[min(int(20 * below), 19)] == 1
    assert math.isnan(gaussian_crps(np.full(1, np.nan), np.ones(1), np.ones(1), histogram, 0))
