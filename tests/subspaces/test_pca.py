import multiprocessing

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.base.cache import cached

LORENZ = dk.FreeRun(dk.Lorenz2(), 2)


def test_pca_finds_the_eigenvectors_of_the_sample_covariance():
    run, pca = dk.FreeRun(dk.Lorenz96(), 2), dk.PCA(r=5, snapshots=30)
    basis, C = pca.basis(run), np.cov(pca.sample(run).T)
    assert_allclose(basis.vectors @ C, basis.eigenvalues[:5, None] * basis.vectors, atol=1e-9)
    assert_allclose(basis.eigenvalues[:5], np.linalg.eigvalsh(C)[::-1][:5])
    assert_allclose(basis.vectors @ basis.vectors.T, np.eye(5), atol=1e-12)
    assert basis.total_variance == pytest.approx(np.trace(C))


def test_lorenz_ii_has_the_expected_spectrum():
    basis = dk.PCA(spacing=10).basis(LORENZ)  # The default run is too short to pin these.
    shares = np.cumsum(basis.eigenvalues) / basis.total_variance
    assert_allclose(shares[[3, 7, 11, 19]], [0.69, 0.89, 0.97, 0.999], atol=0.03)
    assert np.sqrt(basis.total_variance / 240) == pytest.approx(5.6, rel=0.03)


def test_a_share_of_the_energy_picks_the_smallest_basis_that_holds_it():
    basis = dk.PCA(energy=0.95).basis(LORENZ)
    shares = np.cumsum(basis.eigenvalues) / basis.total_variance
    assert shares[basis.rank - 2] < 0.95 <= shares[basis.rank - 1]


def test_a_sweep_over_r_fits_once_and_another_model_fits_again(monkeypatch):
    fits, leading = [], dk.PCA.leading
    monkeypatch.setattr(dk.PCA, "leading", lambda *a: fits.append(1) or leading(*a))
    for r, forcing in [(2, 8), (9, 8), (30, 8), (2, 9)]:
        dk.PCA(r=r, snapshots=50, seed=77).basis(dk.FreeRun(dk.Lorenz96(forcing=forcing), 1))
    assert len(fits) == 2


def test_concurrent_jobs_compute_a_cached_value_once(tmp_path):
    def compute():
        with open(tmp_path / "calls", "a") as file:
            file.write("x")
        return {"a": np.arange(1e6)}

    def ask():
        together.wait()
        assert cached("test", 1, compute, tmp_path)["a"][-1] == 999_999

    fork = multiprocessing.get_context("fork")
    together = fork.Barrier(4)
    jobs = [fork.Process(target=ask) for _ in range(4)]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert [job.exitcode for job in jobs] == [0] * 4
    assert cached("test", 1, compute, tmp_path)["a"][-1] == 999_999
    assert (tmp_path / "calls").read_text() == "x"


def test_a_damaged_cache_file_is_computed_again(tmp_path, monkeypatch):
    cached("test", 1, lambda: {"a": np.ones(9)}, tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:40])
    monkeypatch.setattr("daenkit.base.cache._recent", {})
    assert cached("test", 1, lambda: {"a": np.zeros(1)}, tmp_path)["a"] == [0]
