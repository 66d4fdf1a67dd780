import dataclasses
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.ensqrt import EnSqrt
from daenkit.linalg.taper import gaspari_cohn
from daenkit.observations.errors import error_covariance

from support import (
    analyses,
    configured,
    kalman_update,
    linear_twin,
    median_score,
    observation_of,
    random_covariance,
)

INVERSIONS = ["exact", "pseudo", "subspace", "low_rank"]
both_filters = pytest.mark.parametrize("kind", [dk.EnKF, EnSqrt])
every_inversion = pytest.mark.parametrize("inversion", INVERSIONS)


def analysed(method, members, observation, model=None):
    model = model or dk.Lorenz96(size=members.shape[1])
    problem = dk.Problem(model, dk.RegularNetwork(), dk.Prior(), None, np.random.default_rng(7))
    return method.analyse(dk.Ensemble(members), observation, problem)


def case(N, indices, size=10):
    rng = np.random.default_rng(0)
    R = random_covariance(rng, len(indices))
    return rng.normal(size=(N, size)), observation_of(indices, size, R, np.sin(indices))


def kalman(members, observation):
    H, R = observation.operator.weights.toarray(), observation.error.dense()
    return kalman_update(members.mean(axis=0), np.cov(members.T), H, R, observation.values)


@pytest.mark.parametrize("N", [3, 12])
@pytest.mark.parametrize("rotate", [False, True])
def test_ensqrt_gives_the_kalman_mean_and_covariance(N, rotate):
    members, observation = case(N, [0, 3, 3, 7, 8])
    analysis = analysed(EnSqrt(N_ens=N, rotate=rotate), members, observation)
    mean, C = kalman(members, observation)
    assert_allclose(analysis.mean, mean, atol=1e-12)
    assert_allclose(np.cov(analysis.members.T), C, atol=1e-12)
    plain = analysed(EnSqrt(N_ens=N), members, observation)
    assert np.allclose(analysis.members, plain.members) != rotate


@pytest.mark.parametrize("N", [3, 12])
@pytest.mark.parametrize("cutoff", [None, 4.0, 30.0])
@pytest.mark.parametrize("inversion", ["exact", "pseudo"])
def test_enkf_is_the_textbook_update_of_each_member(N, cutoff, inversion):
    members, observation = case(N, [0, 3, 3, 7, 8])
    H, R = observation.operator.weights.toarray(), observation.error.dense()
    C = np.cov(members.T)
    if cutoff:
        gaps = np.abs(np.arange(10) - np.arange(10)[:, None])
        C *= gaspari_cohn(np.minimum(gaps, 10 - gaps), cutoff)
    E = observation.error.sample(np.random.default_rng(7), N)
    D = observation.values + E - E.mean(axis=0) - members @ H.T
    method = dk.EnKF(N_ens=N, cutoff=cutoff, inversion=inversion, truncation=1)
    expected = members + D @ np.linalg.inv(H @ C @ H.T + R) @ H @ C
    assert_allclose(analysed(method, members, observation).members, expected, atol=1e-12)


@both_filters
@every_inversion
def test_a_large_ensemble_is_the_kalman_filter_under_correlated_errors(kind, inversion):
    obs = dk.RegularNetwork(stride=2, sigma=0.3, correlation_length=4)
    method = kind(N_ens=4000, inversion=inversion, truncation=1)
    (mean, variance), exact = (analyses(linear_twin(f, obs=obs)) for f in (method, dk.KF()))
    assert np.sqrt(np.mean((mean - exact[0]) ** 2 / exact[1])) < 0.08
    assert_allclose(variance, exact[1], rtol=0.15)


def test_more_draws_bring_low_rank_to_the_subspace_inversion():
    members, observation = case(6, np.arange(10))
    few, many, target = (
        analysed(EnSqrt(N_ens=6, inversion=inversion, error_draws=draws), members, observation)
        for inversion, draws in (("low_rank", None), ("low_rank", 20_000), ("subspace", None))
    )
    gaps = [np.abs(each.members - target.members).max() for each in (few, many)]
    assert gaps[1] < 0.03 < gaps[0]


@both_filters
@every_inversion
@pytest.mark.parametrize("N", [3, 12])
def test_identical_members_are_left_as_they_are(kind, inversion, N):
    members, observation = case(N, [0, 3, 7, 8])
    for same in (np.ones_like(members), np.tile(members[0], (N, 1))):
        analysis = analysed(kind(N_ens=N, inversion=inversion), same, observation)
        assert_allclose(analysis.members, same, atol=1e-12)


@both_filters
@pytest.mark.parametrize("inversion", INVERSIONS[1:])
def test_a_repeat_that_shares_its_error_adds_nothing(kind, inversion):
    members, grid, results = case(12, [0])[0], dk.Grid.ring(10), []
    for indices in ([2, 5], [2, 5, 5, 2]):
        plain = observation_of(indices, 10, np.ones(len(indices)), np.sin(indices))
        error = error_covariance(np.ones(len(indices)), plain.positions, grid, 3.0)
        method = kind(N_ens=12, inversion=inversion, truncation=1)
        results.append(analysed(method, members, dataclasses.replace(plain, error=error)).members)
    assert_allclose(*results, atol=1e-10)


PERFECT_REPEATS = "model=linear obs=indices obs.indices=[1,1,2,4] obs.sigma=1e-30 cycles=3"


@both_filters
@every_inversion
def test_all_but_perfect_repeated_observations_are_fitted(kind, inversion):
    line = f"{PERFECT_REPEATS} filter={kind.name} filter.inversion={inversion} filter.truncation=1"
    for datum, _, analysis in dk.assimilate(configured(line)):
        assert_allclose(analysis.mean[[1, 2, 4]], datum.truth[[1, 2, 4]], atol=1e-9)


def test_errors_too_small_to_resolve_are_named_and_are_no_blow_up():
    with pytest.raises(dk.IncompatibleError, match="cannot resolve .* sigma=1e-30"):
        list(dk.assimilate(configured(f"{PERFECT_REPEATS} filter=enkf filter.cutoff=3")))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("filter.inversion=subspace filter.cutoff=5", "Drop the cutoff"),
        ("filter.inversion=low_rank filter.cutoff=5", "Drop the cutoff"),
        ("filter.inversion=low_rank filter.error_draws=5", "below N_ens=40"),
        ("filter.inversion=pseudo model.size=1000000 N_ens=5", "48 TB.*inversion=low_rank"),
    ],
)
def test_what_an_inversion_cannot_do_is_refused(line, reason):
    with pytest.raises(dk.IncompatibleError, match=reason):
        configured(f"model=lorenz96 obs=regular filter=enkf {line}")


@both_filters
@pytest.mark.parametrize(("inversion", "length"), [("exact", 0), ("subspace", 5), ("low_rank", 5)])
def test_memory_is_linear_in_the_observations(kind, inversion, length):
    def peak(m, N=10):
        plain = observation_of(np.arange(m), m, np.ones(m), np.zeros(m))
        error = error_covariance(np.ones(m), plain.positions, dk.Grid.ring(m), length)
        members = np.random.default_rng(0).normal(size=(N, m))
        tracemalloc.start()
        analysed(
            kind(N_ens=N, inversion=inversion), members, dataclasses.replace(plain, error=error)
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used / members.nbytes

    peak(20)
    assert peak(30_000) < 13


@pytest.mark.slow
@pytest.mark.parametrize("name", ["enkf", "ensqrt"])
def test_knowing_the_correlation_lowers_the_error(name, tmp_path):
    line = f"model=lorenz96 obs=regular obs.correlation_length=5 N_ens=100 filter={name}"
    told, hidden = (
        median_score(f"{line} obs.assume_diagonal={x}", tmp_path) for x in (False, True)
    )
    assert told < 0.95 * hidden
