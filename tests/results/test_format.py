import json
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray

import daenkit as dk
from daenkit.base import threads
from daenkit.twin.plain_config import from_config

from support import configured, same_numbers


def test_a_result_opens_in_xarray_with_the_documented_dimensions(tmp_path):
    path = dk.run(configured("cycles=7 repeats=2 N_ens=3 save.ensembles=3"), tmp_path).path
    with xarray.open_dataset(path) as data:
        assert data.truth.dims == ("repeat", "cycle", "state")
        assert data.obs_value.dims == ("repeat", "cycle", "obs")
        assert data.ensemble.sizes == {"repeat": 2, "saved_cycle": 2, "member": 3, "state": 240}
        assert data.saved_cycle.values.tolist() == [2, 5]
        assert data.basis.sizes == {"state": 240, "rank": 12}
        assert data.time.dims == ("cycle",)
        assert set(data.status.values) <= {"ok", "diverged"}
        assert data.attrs["format_version"] == 1
        assert json.loads(data.attrs["config"])["N_ens"] == 3
        with h5py.File(path) as file:
            assert np.array_equal(file["rmse"], data.rmse)


def test_without_fields_a_file_has_traces_and_scores_only(tmp_path):
    result = dk.run(configured("cycles=5 save.fields=false"), tmp_path)
    assert not {"truth", "analysis_mean", "obs_value", "ensemble", "basis"} & result.variables
    assert {"rmse", "crps", "rank_histogram", "subspace_eigenvalues"} <= result.variables


def test_the_stored_config_rebuilds_the_same_experiment(tmp_path):
    result = dk.run(configured("cycles=5 K=17 obs=random truth.model.forcing=11"), tmp_path)
    again = dk.run(from_config(result.config), tmp_path / "again")
    assert again.path.name == result.path.name
    assert same_numbers(again, result)


def test_the_python_interface_gives_the_command_lines_result():
    experiment = dk.Experiment(
        model=dk.Lorenz2(K=33),
        obs=dk.RegularNetwork(stride=10, interval=2, sigma=0.5),
        filter=dk.ReducedEnKF(N_ens=20, beta=0.03),
        subspace=dk.PCA(r=12),
    )
    assert experiment.file_name == configured("model=lorenz2 filter=reduced_enkf r=12").file_name


def test_the_hash_covers_what_matters_and_nothing_else(tmp_path):
    matters = ["", "r=11", "beta=0.031", "obs.sigma=0.6", "seed=1", "subspace.seed=1", "burn_in=9"]
    assert len({configured(line).file_name for line in matters}) == len(matters)
    same = ["", "r=4", "subspace.snapshots=50", "out=elsewhere", "beta=3e-2", "model.forcing=14"]
    assert len({configured(f"filter=enkf {line}").file_name for line in same}) == 1
    names = []
    for name, value in [("a", 0), ("b", 0), ("a", 1)]:
        np.save(tmp_path / f"{name}.npy", np.full(240, value))
        names.append(configured(f"prior.mean={tmp_path / name}.npy").file_name)
    assert names[0] == names[1] != names[2]


def test_memory_does_not_grow_with_the_cycles(tmp_path):
    peaks = []
    for cycles in (130, 131, 1300):
        experiment = configured(f"cycles={cycles} N_ens=5 beta=0.1 save.ensembles=all")
        tracemalloc.start()
        dk.run(experiment, tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 100_000


def test_threads_change_no_bit(tmp_path, monkeypatch):
    shared = []
    share_out = threads.share_out
    monkeypatch.setattr(threads, "share_out", lambda *a: shared.append(a[-1]) or share_out(*a))
    experiment = configured("filter=enkf model.size=2400 N_ens=99 cycles=2")
    one, two = (dk.run(experiment, tmp_path / str(n), threads=n) for n in (1, 2))
    assert same_numbers(one, two)
    assert set(shared) == {2}


def test_a_damaged_file_under_a_results_name_is_run_again(tmp_path):
    experiment = configured("cycles=5")
    path = dk.run(experiment, tmp_path).path
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(dk.InputError, match="damaged"):
        dk.open_result(path)
    assert dk.run(experiment, tmp_path)["rmse"].shape == (1, 5)


def test_a_mistyped_score_is_an_error_and_not_nan(tmp_path):
    with pytest.raises(KeyError, match="Choose from crps"):
        dk.run(configured("cycles=2"), tmp_path).mean("RMSE")
