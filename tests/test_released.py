"""The two promises: released names keep working, and released files keep opening."""

import importlib
import re
import runpy

import h5py
import numpy as np
import pytest

import daenkit as dk
from daenkit.results.format import VARIABLES
from daenkit.twin.plain_config import from_config

from support import ROOT, analyses, configured, linear_twin

RELEASED = ROOT / "tests/released"
PINNED = (RELEASED / "surface.txt").read_text().splitlines()
FORMAT_1 = RELEASED / "format-1.h5"
FILES = sorted(RELEASED.glob("*.h5"))


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "scripts/reference.py"))


def test_every_released_name_command_and_key_still_exists(reference):
    pinned = {line for line in PINNED if not line.startswith("target ")}
    assert pinned - reference["surface"]() == set()


@pytest.mark.parametrize("target", [line.split()[1] for line in PINNED if line[:7] == "target "])
def test_every_released_target_imports_its_public_class(target):
    module, _, name = target.rpartition(".")
    assert getattr(importlib.import_module(module), name) is getattr(dk, name)


def test_new_results_store_the_public_names(tmp_path):
    config = dk.run(from_config(dk.open_result(FORMAT_1).config), tmp_path).config
    assert config["filter"]["_target_"] == "daenkit.ReducedEnKF"


def test_a_filter_written_against_release_1_runs_with_adaptive_inflation():
    from daenkit.filters.belief import Ensemble
    from daenkit.filters.problem import Problem

    from daenkit.api import EnKF
    from daenkit.base.settings import setting

    class HalfEnKF(EnKF):
        share: float = setting(0.5, "The share of the increment taken.", above=0, at_most=1)

        def update(self, ensemble: Ensemble, observation, problem: Problem):
            increment = super().update(ensemble, observation, problem) - ensemble.members
            return ensemble.members + self.share * increment

        def analyse(self, belief, observation, problem):
            return super().analyse(belief, observation, problem)

    method = HalfEnKF(N_ens=8, adaptive_inflation=True, inflation=1.2, relaxation=0.2)
    *_, last = dk.assimilate(linear_twin(method))
    # As daenkit 0.1.0 computes them.
    assert last.analysis.diagnostics["inflation_factor"] == pytest.approx(
        1.2118403627488465, rel=1e-12
    )
    assert last.analysis.members[0, 0] == pytest.approx(1.0413416099916055, rel=1e-12)


def test_a_filter_with_settings_named_like_the_adjustments_keeps_them_to_itself():
    class Own(dk.EKF):
        relaxation: float = 0.5
        rotate: bool = True
        adaptive_inflation: bool = True

    assert np.array_equal(analyses(linear_twin(Own())), analyses(linear_twin(dk.EKF())))


def test_the_config_reference_matches_the_settings_of_every_released_option(reference):
    released = set(
        re.findall(r"^option (\w+)=(\w+)$", (RELEASED / "surface.txt").read_text(), re.M)
    )
    classes = {
        group: {name: cls for name, cls in by_name.items() if (group, name) in released}
        for group, by_name in reference["classes"]().items()
    }
    assert reference["page"](classes) == reference["PAGE"].read_text(encoding="utf-8")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_file_opens_whole(path):
    result = dk.open_result(path)
    burn_in = result.config["burn_in"]
    assert result.mean("rmse") == pytest.approx(result["rmse"][:, burn_in:].mean())
    with h5py.File(path) as file:
        stored = {name for name in file if "long_name" in file[name].attrs}
        assert result.variables | result.labels == stored
        assert result.status == list(file["status"].asstr())
        for name in result.variables - {"status"}:
            assert np.array_equal(result[name], file[name][()], equal_nan=True)


def test_the_released_files_hold_every_variable_between_them():
    results = [dk.open_result(path) for path in FILES]
    assert [name for name in VARIABLES if not any(name in each for each in results)] == []
    field, _, smoother, first = results
    assert (field.training_runs > 0, first.training_runs) == (True, 0)
    assert field.grid.land.tolist() == [True, *[False] * 5]
    assert list(smoother["parameter"]) == ["rho"] and smoother.model_variables[0].units == "m"


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES[:-1], ids=lambda path: path.stem)
def test_the_commands_take_a_file_of_release_2(cli, path):
    assert cli(f"summary '{path}'").status == cli(f"plot -o figure.png '{path}'").status == 0
    result = dk.open_result(path)
    assert np.array_equal(result.to_xarray()["log_likelihood"], result["log_likelihood"])


def test_a_run_goes_on_from_a_file_of_release_2():
    path = RELEASED / "0.2-particles.h5"
    experiment = configured(f"model=lorenz63 filter=pf N_ens=5 cycles=1 'prior.result={path}'")
    weights, members = (dk.open_result(path)[name][0, -1] for name in ("weights", "ensemble"))
    assert experiment.problem().initial.mean == pytest.approx(weights @ members)


def test_the_commands_take_a_format_1_file(cli):
    for command in ("summary", "plot -o figure.png", "rerun"):
        assert cli(f"{command} '{FORMAT_1}'").status == 0


def test_the_config_of_a_format_1_file_still_gives_its_truth_and_data(tmp_path):
    old = dk.open_result(FORMAT_1)
    new = dk.run(from_config(old.config), tmp_path)
    assert new.variables >= old.variables
    for name in ("time", "truth", "obs_value", "subspace_eigenvalues"):
        np.testing.assert_allclose(new[name], old[name], rtol=1e-9, atol=1e-12)
