"""The two promises: released names keep working, and released files keep opening."""

import re
import runpy

import h5py
import numpy as np
import pytest

import daenkit as dk
from daenkit.twin.config import from_config

from support import ROOT

RELEASED = ROOT / "tests/released"
FORMAT_1 = RELEASED / "format-1.h5"


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "scripts/reference.py"))


def test_every_released_name_command_and_key_still_exists(reference):
    assert (
        set((RELEASED / "surface.txt").read_text().splitlines()) - reference["surface"]() == set()
    )


def test_the_config_reference_matches_the_settings_of_every_released_option(reference):
    released = set(
        re.findall(r"^option (\w+)=(\w+)$", (RELEASED / "surface.txt").read_text(), re.M)
    )
    classes = {
        group: {name: cls for name, cls in by_name.items() if (group, name) in released}
        for group, by_name in reference["classes"]().items()
    }
    assert reference["page"](classes) == reference["PAGE"].read_text(encoding="utf-8")


def test_a_format_1_file_opens_whole():
    result = dk.open_result(FORMAT_1)
    assert result.status == ["ok", "ok"]
    assert result.settings["filter"] == "reduced_enkf"
    assert result.mean("rmse") == pytest.approx(result["rmse"][:, 2:].mean())
    with h5py.File(FORMAT_1) as file:
        stored = {name for name in file if "long_name" in file[name].attrs}
        assert result.variables == stored
        for name in stored - {"status"}:
            assert np.array_equal(result[name], file[name][()], equal_nan=True)


def test_the_commands_take_a_format_1_file(cli):
    for command in ("summary", "plot -o figure.png", "rerun"):
        assert cli(f"{command} '{FORMAT_1}'").status == 0


def test_the_config_of_a_format_1_file_still_gives_its_truth_and_data(tmp_path):
    old = dk.open_result(FORMAT_1)
    new = dk.run(from_config(old.config), tmp_path)
    assert new.variables >= old.variables
    for name in ("time", "truth", "obs_value", "subspace_eigenvalues"):
        np.testing.assert_allclose(new[name], old[name], rtol=1e-9, atol=1e-12)
