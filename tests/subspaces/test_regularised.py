"""What the GP and GMRF subspaces share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from random_fields import assert_leading_modes, basis_of, draw, euclidean_distances, run_on
from scipy.linalg import block_diag

import daenkit as dk
from daenkit.subspaces.gmrf import GMRF
from daenkit.subspaces.gp import GP

from support import configured, median_score

LORENZ = dk.FreeRun(dk.Lorenz2(), 2)
CHANNEL = dk.Grid((6, 8), (False, True), layers=2, extras=3)
both = pytest.mark.parametrize("kind", [GP, GMRF])


def channel_covariance(layer_modes, variances, lengths, extras):
    distances = euclidean_distances(CHANNEL)
    field = sum(
        np.kron(np.outer(v, v), variance * np.exp(-((distances / length) ** 2)))
        for v, variance, length in zip(layer_modes, variances, lengths, strict=True)
    )
    return block_diag(field, np.diag(extras))


def channel_states(count):
    C = channel_covariance([[0.8, 0.6], [-0.6, 0.8]], [9, 2], [2.5, 1.5], [40, 0, 0.5])
    return draw(C + np.diag(0.03 * np.r_[np.ones(96), 0, 0, 0]), count).round(6)


@pytest.mark.parametrize(
    "line",
    ["filter=reduced_ekf beta=0.01", pytest.param("filter=reduced_enkf", marks=pytest.mark.slow)],
)
def test_32_snapshots_come_within_15_per_cent_of_pca_from_1200(line, tmp_path):
    pca = median_score(f"{line} r=12 subspace=pca subspace.snapshots=1200", tmp_path)
    for name in ("gp", "gmrf"):
        score = median_score(f"{line} r=12 subspace={name} subspace.snapshots=32", tmp_path)
        assert score == pytest.approx(pca, rel=0.15)


def test_layers_and_extras_are_recovered_and_ranked_together(tmp_path):
    states = channel_states(200)
    basis = basis_of(GP, states, CHANNEL, tmp_path, r=60)
    fit = basis.parameters
    assert_allclose(np.abs(fit["layer_modes"]), [[0.8, 0.6], [0.6, 0.8]], atol=0.03)
    assert_allclose([fit["variance"], fit["length"]], [[9, 2], [2.5, 1.5]], rtol=0.1)
    extras = states[:, 96:].var(axis=0, ddof=1)
    C = channel_covariance(fit["layer_modes"], fit["variance"], fit["length"], extras)
    assert_leading_modes(basis.eigenvalues, basis.vectors, C)
    assert basis.total_variance == pytest.approx(np.trace(C))


@both
def test_what_never_varies_gets_no_mode(kind, tmp_path):
    states = channel_states(10)
    states[:, 48:96], states[:, 97] = 2 * states[:, :48], 0.1
    basis = basis_of(kind, states, CHANNEL, tmp_path, energy=1.0)
    assert basis.rank == 48 + 2
    assert_allclose(basis.parameters["layer_modes"], [[0.2**0.5, 0.8**0.5]])
    assert not basis.vectors[:, 97].any()


@pytest.mark.parametrize(
    ("mean", "axes"), [("zonal", (0, 3)), ("constant", (0, 2, 3)), ("pointwise", (0,))]
)
def test_the_offset_is_the_mean_averaged_as_asked(mean, axes, tmp_path):
    states = channel_states(5) + np.arange(99)
    fields = states[:, :96].reshape(5, 2, 6, 8)
    expected = np.broadcast_to(fields.mean(axis=axes, keepdims=True), fields.shape)[0]
    offset = basis_of(GP, states, CHANNEL, tmp_path, mean=mean).mean
    assert_allclose(offset, np.r_[expected.ravel(), states[:, 96:].mean(axis=0)])


def test_a_pointwise_mean_does_not_bias_the_variance_of_few_snapshots(tmp_path):
    rng = np.random.default_rng(0)
    states = rng.normal(0, 2, (3, 4000)) + rng.normal(0, 50, 4000)
    basis = basis_of(GP, states, dk.Grid.ring(4000), tmp_path, mean="pointwise")
    assert basis.parameters["variance"][0] == pytest.approx(4, rel=0.06)


@both
def test_on_a_ring_the_offset_is_the_papers_constant(kind):
    assert_allclose(kind().basis(LORENZ).mean, kind().sample(LORENZ).mean())


def test_the_default_snapshots_span_the_run_that_pca_takes():
    assert_array_equal(GP().sample(LORENZ), LORENZ.snapshots(32, 0, spacing=1200 // 32))


@both
def test_the_basis_does_not_depend_on_the_units(kind, tmp_path):
    states = channel_states(16)
    plain, scaled = (basis_of(kind, s, CHANNEL, tmp_path) for s in (states, 1e6 * states + 3e6))
    assert_allclose(scaled.eigenvalues, 1e12 * plain.eigenvalues, rtol=1e-3)
    assert_allclose(scaled.vectors, plain.vectors, atol=1e-3)


@both
def test_energy_counts_the_variance_of_the_snapshots(kind):
    basis = kind(energy=0.95).basis(LORENZ)
    anomalies = kind().sample(LORENZ) - basis.mean
    shares = np.cumsum(np.sum((anomalies @ basis.vectors.T) ** 2, axis=0)) / np.sum(anomalies**2)
    assert shares[-2] < 0.95 <= shares[-1]
    assert abs(basis.rank - dk.PCA(energy=0.95).basis(LORENZ).rank) <= 2


@both
def test_no_r_or_energy_repeats_the_fit(kind, monkeypatch):
    fits, fit_field = [], kind.fit_field
    monkeypatch.setattr(kind, "fit_field", lambda *a: fits.append(1) or fit_field(*a))
    small, large = (kind(r=r, seed=41, spacing=3).basis(LORENZ) for r in (7, 200))
    kind(energy=0.9, seed=41, spacing=3).basis(LORENZ)
    assert len(fits) == 1
    assert_allclose(small.vectors, large.vectors[:7], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("gp", {"variance": (1,), "length": (1,), "nugget": (1,), "layer_modes": (1, 1)}),
        ("gmrf", {"gamma": (1,), "kappa": (1, 240), "shares": (64,)}),
    ],
)
def test_the_result_holds_the_eigenvalues_and_the_fitted_parameters(name, shapes, tmp_path):
    experiment = configured(f"subspace={name} cycles=3")
    result, basis = dk.run(experiment, tmp_path), experiment.problem().basis
    assert_array_equal(result["subspace_eigenvalues"], basis.eigenvalues)
    for key, shape in shapes.items():
        assert result[f"subspace_{key}"].shape == shape
        assert_array_equal(result[f"subspace_{key}"], basis.parameters[key])


@both
def test_grids_that_do_not_suit_are_refused(kind):
    with pytest.raises(dk.IncompatibleError, match="lie on no grid. Choose subspace=pca"):
        kind(r=2).check(run_on(dk.Grid.unstructured(9)).model)
    for grid in (dk.Grid((4, 4, 4), (True,) * 3), dk.Grid((2, 9), (False, True))):
        with pytest.raises(dk.IncompatibleError, match="one or two axes, each of 3 points"):
            kind(r=2).check(run_on(grid).model)


@both
def test_snapshots_that_do_not_vary_are_refused(kind):
    with pytest.raises(dk.IncompatibleError, match="do not vary"):
        kind().basis(run_on(CHANNEL))


@both
@pytest.mark.parametrize("periodic", [(False, False), (True, True)])
def test_two_snapshots_of_white_noise_still_give_a_basis(kind, periodic, tmp_path):
    states = np.random.default_rng(0).standard_normal((2, 225))
    basis = basis_of(kind, states, dk.Grid((15, 15), periodic), tmp_path)
    assert_allclose(basis.vectors @ basis.vectors.T, np.eye(12), atol=1e-10)
    assert basis.total_variance == pytest.approx(225, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gp", "gmrf"])
def test_the_reduced_ekf_tracks_the_qg_model(name, tmp_path):
    result = dk.run(configured(f"model=qg filter=reduced_ekf r=100 subspace={name}"), tmp_path)
    assert result.per_repeat["mean_rmse"][0] < 0.3
