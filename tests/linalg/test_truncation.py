import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from daenkit.linalg.covariance import Dense, Diagonal, LowRank, LowRankPlus, ScaledIdentity
from daenkit.linalg.truncation import directions, truncate, truncate_factor

from support import random_covariance

SIZE = 7
BASES = {
    "zero": lambda rng: ScaledIdentity.of(0.0, SIZE),
    "identity": lambda rng: ScaledIdentity.of(0.4, SIZE),
    "low rank": lambda rng: LowRank(rng.standard_normal((2, SIZE))),
    "low rank plus identity": lambda rng: LowRankPlus(
        rng.standard_normal((2, SIZE)), ScaledIdentity.of(0.4, SIZE)
    ),
    "diagonal": lambda rng: Diagonal(rng.random(SIZE)),
    "singular diagonal": lambda rng: Diagonal(rng.random(SIZE) * (np.arange(SIZE) % 2)),
    "dense": lambda rng: Dense(random_covariance(rng, SIZE)),
}
EXACT = list(BASES)[:4]
cases = given(seed=st.integers(0, 999), rows=st.integers(0, 10), rank=st.integers(0, SIZE))


def example(base, seed, rows):
    rng = np.random.default_rng(seed)
    return LowRankPlus(rng.standard_normal((rows, SIZE)), BASES[base](rng)), rng


def cut_covariance(truncation):
    cut = truncation.dropped.T @ truncation.dropped
    if rest := truncation.unexplained:
        remove = np.eye(SIZE) - rest.duals.T @ rest.explained
        cut += remove.T @ rest.whole.dense() @ remove
    return cut


@pytest.mark.parametrize("base", BASES)
@cases
def test_orthogonal_modes_and_the_cut_add_up_to_the_whole(base, seed, rows, rank):
    covariance, rng = example(base, seed, rows)
    truncation = truncate(covariance, rank, rng)
    L = truncation.modes
    assert len(L) <= rank
    assert_allclose(L @ L.T, np.diag(np.sort(np.vecdot(L, L))[::-1]), atol=1e-10)
    assert_allclose(L.T @ L + cut_covariance(truncation), covariance.dense(), atol=1e-9)
    # No modes at all would add up too. They hold at least what those of the factor alone would.
    least = np.sum(np.linalg.svd(covariance.factor, compute_uv=False)[:rank] ** 2)
    assert np.vdot(L, L) > least - 1e-9


@pytest.mark.parametrize("base", EXACT)
@cases
def test_the_modes_are_the_leading_eigenvectors_of_the_dense_matrix(base, seed, rows, rank):
    covariance, rng = example(base, seed, rows)
    C, L = covariance.dense(), truncate(covariance, rank, rng).modes
    values = np.linalg.eigvalsh(C)[::-1]
    assert_allclose(L @ C, values[: len(L), None] * L, atol=1e-9)
    assert np.vdot(L, L) == pytest.approx(values[:rank].sum())


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("rows", [0, 3, 10])
def test_at_full_rank_the_modes_are_the_whole(base, rows):
    covariance, rng = example(base, 0, rows)
    L = truncate(covariance, SIZE, rng).modes
    assert_allclose(L.T @ L, covariance.dense(), atol=1e-10)


@pytest.mark.parametrize("base", BASES)
def test_draws_from_the_cut_have_the_covariance_that_the_modes_lack(base):
    covariance, rng = example(base, 1, 4)
    truncation = truncate(covariance, 3, rng)
    draws = truncation.sample_cut(rng, 40_000)
    lacking = covariance.dense() - truncation.modes.T @ truncation.modes
    assert np.linalg.norm(draws.T @ draws / 40_000 - lacking) < 0.03 * np.linalg.norm(lacking)


@pytest.mark.parametrize("beta", [0.0, 0.4])
@given(seed=st.integers(0, 999))
def test_signs_and_ties_do_not_depend_on_which_factor_is_given(beta, seed):
    rng = np.random.default_rng(seed)
    axes, mixing = (np.linalg.qr(rng.standard_normal((n, 6)))[0].T for n in (SIZE, 6))
    F, base = np.array([3.0, 2, 2, 2, 1, 1])[:, None] * axes, ScaledIdentity.of(beta, SIZE)
    first, second = (truncate(LowRankPlus(G, base), 3, rng) for G in (F, mixing @ F))
    assert_allclose(first.modes, second.modes, atol=1e-9)
    assert_allclose(first.dropped, second.dropped, atol=1e-9)


def test_the_modes_of_a_diagonal_are_its_largest_variables():
    L = truncate(Diagonal(np.array([1.0, 9.0, 0.0, 4.0])), 2, np.random.default_rng(0)).modes
    assert_allclose(np.abs(L), [[0, 3, 0, 0], [0, 0, 0, 2]], atol=1e-12)


def test_tied_directions_reach_every_variable():
    L = truncate(ScaledIdentity.of(2.0, 50), 3, np.random.default_rng(0)).modes
    assert np.vecdot(L.T, L.T).min() > 0


def test_modes_that_are_only_rounding_give_no_direction():
    rng = np.random.default_rng(0)
    F = rng.standard_normal((5, 2)) @ rng.standard_normal((2, SIZE))
    V = directions(truncate_factor(F, 5).modes)
    assert_allclose(V @ V.T, np.eye(2), atol=1e-12)


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_factor_that_is_not_finite_is_a_breakdown_of_the_algebra(base, value):
    covariance, rng = example(base, 0, 3)
    covariance.factor[1, 2] = value
    with pytest.raises(np.linalg.LinAlgError):
        truncate(covariance, 2, rng)
