import csv
import io
import json
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from reading import SMALL, real_observations

import daenkit as dk


@pytest.fixture
def sweep(cli, tmp_path):
    assert cli(f"run -m {SMALL} repeats=2 N_ens=20,40 beta=0.01,0.1 out=out/deep").status == 0
    return sorted((tmp_path / "out/deep").glob("*.h5"))


def test_the_figures_are_those_of_the_traces_in_the_files(cli, sweep):
    rows = json.loads(cli("summary out --json").out)
    assert [(row["N_ens"], row["beta"]) for row in rows] == [
        (n, beta) for n in (20, 40) for beta in (0.01, 0.1)
    ]
    for row, line in zip(
        rows, csv.DictReader(io.StringIO(cli("summary out --csv").out)), strict=True
    ):
        with h5py.File(row["file"]) as file:
            means = file["rmse"][:, row["burn_in"] :].mean(axis=1)
        assert row["rmse"] == float(line["rmse"]) == pytest.approx(means.mean())
        assert row["rmse_se"] == pytest.approx(abs(means[0] - means[1]) / 2)
        assert (row["model"], row["filter"]) == ("lorenz96", "enkf")
        assert row["model_runs"] == 30 * row["N_ens"]


def test_best_keeps_a_row_for_each_other_setting(cli, sweep):
    every = json.loads(cli("summary out --json").out)
    best = json.loads(cli("summary out --json --best beta").out)
    rivals = (every[:2], every[2:])
    assert best == [min(two, key=lambda row: (row["diverged"], row["rmse"])) for two in rivals]
    assert len(cli("summary out --best beta,N_ens").out.splitlines()) == 2
    status, _, err = cli("summary out --best Beta")
    assert status == 2 and "Did you mean beta?" in err


def test_damaged_foreign_and_newer_files_are_named_and_skipped(cli, sweep, tmp_path):
    out = tmp_path / "out"
    (out / "cut.h5").write_bytes(sweep[0].read_bytes()[:3000])
    (out / "empty.h5").touch()
    with h5py.File(out / "foreign.h5", "w") as file:
        file["x"] = np.ones(3)
    for name, key, value in (("newer", "format_version", 2), ("odd", "config", "[1]")):
        with h5py.File(shutil.copy(sweep[0], out / f"{name}.h5"), "r+") as file:
            file.attrs[key] = value
    status, text, err = cli("summary out --json")
    assert status == 0 and len(json.loads(text)) == 4
    assert all(f"{name}.h5" in err for name in ("cut", "empty", "foreign", "newer", "odd"))
    status, _, err = cli("summary out/newer.h5")
    assert status == 2 and "format version 2" in err and "Upgrade" in err


def test_hidden_files_are_passed_over_and_a_file_named_twice_counts_once(cli, sweep, tmp_path):
    shutil.copytree(sweep[0].parent, tmp_path / "out/.hidden")
    shutil.copy(sweep[0], tmp_path / "out/.draft.h5")
    status, text, err = cli(f"summary out {sweep[0]} --json")
    assert (status, len(json.loads(text)), err) == (0, 4, "")


@pytest.mark.parametrize(("path", "reason"), [("nowhere", "does not exist"), (".", "no result")])
def test_a_path_without_results_is_bad_input(cli, path, reason):
    status, _, err = cli(f"summary {path}")
    assert status == 2 and reason in err


def test_real_observations_are_judged_by_innovations_and_get_no_rmse(cli, tmp_path):
    cli(f"run -m {SMALL} {real_observations(tmp_path)} beta=0.01,1 out=out")
    heading = cli("summary out").out.splitlines()[0].split()
    assert "innovation_rms" in heading and not {"rmse", "crps"} & set(heading)
    (row,) = json.loads(cli("summary out --json --best beta").out, parse_constant=pytest.fail)
    assert (row["rmse"], row["crps"], row["beta"]) == (None, None, 1)
    assert row["innovation_rms"] == dk.open_result(row["file"]).mean("innovation_rms")


def test_summary_and_plot_load_neither_numba_nor_hydra(sweep):
    code = (
        "import sys; from daenkit.cli.main import main\n"
        "import daenkit.cli.commands.plot, daenkit.reports.plot_run, daenkit.reports.plot_sweep\n"
        "assert main(['summary', 'out']) == 0\n"
        "assert not {'numba', 'hydra', 'matplotlib.pyplot'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
