"""The static covariance, and what holds for all the filters that use it."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.background import snapshot_count, static_root

from support import configured

LAND = np.arange(24) % 7 == 3


@pytest.mark.parametrize("count", [4, 50])
def test_the_root_is_a_factor_of_the_snapshots_covariance_in_the_filters_units(count):
    line = "model=lorenz96 model.size=10 'model.variables={x:{scale:4}}' estimate.forcing.sigma=0.7"
    problem = configured(f"{line} filter=enkf").problem()
    F, states = static_root(problem, count), problem.plain.free_run.snapshots(count, seed=0)
    assert len(F) == min(count, 11)
    assert_allclose((F.T @ F)[:-1, :-1], np.cov(states.T) / 16, atol=1e-12)
    assert_array_equal(F[:, -1], 0)


def test_a_small_model_gets_more_snapshots_by_default():
    small, large = (configured(f"model=lorenz96 model.size={n} filter=oi") for n in (40, 600))
    assert snapshot_count(small.problem()) == 8 * snapshot_count(large.problem())
    assert snapshot_count(small.problem(), 7) == 7


def stirred(x, t, dt):
    """It changes the land too."""
    return 0.1 + 0.9 * np.roll(x, 1, axis=-1) + np.sin(t * np.arange(24))


@pytest.mark.parametrize("snapshots", [7, 30])
@pytest.mark.parametrize("name", ["var3d", "oi", "oi filter.cutoff=3", "hybrid beta=0"])
def test_land_has_no_variance_and_takes_no_increment(name, snapshots, tmp_path):
    field = np.where(LAND, np.nan, 1.0).reshape(4, 6)
    xr.Dataset({"h": (("y", "x"), field)}).to_netcdf(tmp_path / "sea.nc")
    method = configured(f"model=linear filter={name} filter.snapshots={snapshots}").filter
    is_run = isinstance(method, dk.Hybrid)
    experiment = dk.Experiment(
        model=dk.Custom(
            step=(lambda x, t, dt: np.where(LAND, x, stirred(x, t, dt))) if is_run else stirred,
            grid=f"{tmp_path}/sea.nc:h",
            dt=1,
            spin_up=2,
            climate_length=20,
        ),
        obs=dk.RandomNetwork(count=8),
        filter=method,
        cycles=3,
    )
    assert_array_equal(static_root(experiment.problem(), snapshots)[:, LAND], 0)
    for _, forecast, analysis in dk.assimilate(experiment):
        assert_allclose([forecast.variance[LAND], analysis.variance[LAND]], 0, atol=1e-30)
        assert_array_equal(analysis.mean[LAND], forecast.mean[LAND])
        assert analysis.variance[~LAND].all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oi", "oi filter.cutoff=8", "hybrid N_ens=5"])
def test_no_matrix_of_the_state_by_the_state_or_the_observations_is_held(name):
    line = f"model=lorenz96 obs=regular obs.stride=2 cycles=2 filter={name} filter.snapshots=20"
    list(dk.assimilate(configured(f"{line} model.size=800")))  # Loads what is not to be counted.
    experiment = configured(f"{line} model.size=3000")
    tracemalloc.start()
    list(dk.assimilate(experiment))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1500**2 / 2
