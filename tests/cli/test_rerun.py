import json
import math
import sys

import h5py
import numpy as np
import pytest
from reading import SMALL

import daenkit as dk
from daenkit.results import differences as compare

from support import ROOT, same_numbers


@pytest.fixture
def old(cli, tmp_path):
    assert cli(f"run {SMALL} repeats=2 out=out").status == 0
    return next(tmp_path.glob("out/*.h5"))


def test_a_rerun_gives_the_same_numbers_in_a_new_folder(cli, old, tmp_path):
    status, out, err = cli(f"rerun {old}")
    assert (status, err) == (0, "") and "identical" in out
    assert same_numbers(dk.open_result(old), dk.open_result(*tmp_path.glob("outputs/*/*.h5")))


def test_the_old_file_is_neither_taken_for_the_new_one_nor_changed(cli, old):
    with h5py.File(old, "r+") as file:
        file["analysis_mean"][1, 7, 3] += 0.25
    before = old.read_bytes()
    for number in (1, 2):
        assert "analysis_mean (by 0.25)" in cli(f"rerun {old} --out out").out
        assert (old.parent / f"rerun-{number}" / old.name).is_file()
    assert old.read_bytes() == before


def test_only_a_check_fails_when_the_numbers_differ(cli, old):
    assert cli(f"rerun {old} --check").status == 0
    with h5py.File(old, "r+") as file:
        file["rmse"][0, -1] = np.nextafter(file["rmse"][0, -1], np.inf)
    assert [cli(f"rerun {old} {flag}").status for flag in ("", "--check")] == [0, 1]


def test_a_comparison_in_blocks_misses_no_place(old, tmp_path, monkeypatch):
    monkeypatch.setattr(compare, "_BLOCK_NUMBERS", 1000)
    (tmp_path / "copy.h5").write_bytes(old.read_bytes())
    with h5py.File(tmp_path / "copy.h5", "r+") as file:
        file["truth"][-1, -1, -1] = np.nan
        file["seconds"][0] = 0
    first, second = dk.open_result(old), dk.open_result(tmp_path / "copy.h5")
    assert compare.differences(first, second) == {"truth": math.inf}


def test_another_version_draws_a_warning(cli, old):
    with h5py.File(old, "r+") as file:
        file.attrs["daenkit_version"] = "0.0.1"
    assert "daenkit 0.0.1 made this result" in cli(f"rerun {old}").err


def test_a_changed_or_missing_input_is_named_even_if_the_result_was_renamed(cli, tmp_path):
    np.save("A.npy", 0.9 * np.eye(8))
    cli("run model=linear filter=kf model.matrix=A.npy cycles=10 out=out")
    next(tmp_path.glob("out/*.h5")).rename("figure 3.h5")
    assert cli("rerun 'figure 3.h5'").err == ""
    np.save("A.npy", 0.8 * np.eye(8))
    _, out, err = cli("rerun 'figure 3.h5'")
    assert "differ" in out and "has changed" in err and "A.npy" in err
    (tmp_path / "A.npy").unlink()
    status, _, err = cli("rerun 'figure 3.h5'")
    assert status == 2 and "A.npy" in err


def test_outside_code_is_imported_only_with_consent(cli, old, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    (tmp_path / "their_filter.py").write_text(
        "import daenkit\nopen('imported', 'w').close()\nclass Theirs(daenkit.EnKF): pass\n"
    )
    with h5py.File(old, "r+") as file:
        config = json.loads(file.attrs["config"])
        config["filter"]["_target_"] = "their_filter.Theirs"
        file.attrs["config"] = json.dumps(config)
    status, _, err = cli(f"rerun {old}")
    assert status == 2 and "their_filter.Theirs" in err and "--allow-code" in err
    assert not (tmp_path / "imported").exists()
    assert "identical" in cli(f"rerun {old} --allow-code").out
    assert (tmp_path / "imported").exists()


@pytest.mark.parametrize("damage", [{"obs": 3}, {"prior": "x"}, {"cycles": -1}, {"what": 1}])
def test_a_damaged_config_gets_a_message(cli, old, damage):
    with h5py.File(old, "r+") as file:
        file.attrs["config"] = json.dumps(json.loads(file.attrs["config"]) | damage)
    status, _, err = cli(f"rerun {old}")
    assert status == 2 and old.name in err


def test_a_changed_forcing_file_is_named_and_named_variables_are_compared(cli, tmp_path):
    (tmp_path / "store.py").write_text("def step(x, t, dt, rain):\n    return 0.5 * x + rain\n")
    (tmp_path / "rain.csv").write_text("rain\n" + "1\n2\n" * 5)
    cli(
        "run model=custom model.step=store.py:step model.dt=1 model.forcings.rain=rain.csv:rain "
        "'model.variables={s:{scale:1}}' model.climate_length=20 filter=ekf cycles=4 out=out"
    )
    (path,) = (tmp_path / "out").glob("*.h5")
    assert "identical" in cli(f"rerun {path} --allow-code").out
    (tmp_path / "rain.csv").write_text("rain\n" + "1\n30\n" * 5)
    _, out, err = cli(f"rerun {path} --allow-code")
    assert "differ" in out and f"model.forcings.rain={tmp_path / 'rain.csv'}:rain" in err


def test_what_release_1_did_not_store_is_no_difference(cli):
    _, out, err = cli(f"rerun {ROOT / 'tests/released/format-1.h5'}")
    assert "variable_rmse" in err and "variable" not in out.partition("numbers")[2]
