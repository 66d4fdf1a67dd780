"""The Python calls, against the commands that they stand for."""

import dataclasses
import json
import subprocess
import sys
import threading

import numpy as np
import pytest
import yaml
from numpy.testing import assert_array_equal

import daenkit as dk
from daenkit.twin.plain_config import to_config

from support import ROOT, same_numbers

pytestmark = pytest.mark.slow

SMALL = "model=lorenz96", "filter=enkf", "cycles=8"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return dk.sweep(*SMALL, "N_ens=9,5", "beta=0.1,0.2", out=tmp_path_factory.mktemp("swept"))


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        (["model=lorenz96", "filter=enkf", "obs.sigma=2", "beta=0.1"], {}),
        (["model=lorenz96 filter=enkf obs.sigma=2"], {"beta": np.float64(0.1)}),
        ([], {"model": "lorenz96", "filter": {"name": "enkf"}, "obs": {"sigma": 2}, "beta": 0.1}),
    ],
)
def test_configure_gives_what_the_command_line_would_run(words, keys, cli):
    experiment = dk.configure(*words, **keys)
    line = "run --cfg model=lorenz96 filter=enkf obs.sigma=2 beta=0.1"
    assert to_config(experiment) == yaml.safe_load(cli(line).out)
    assert experiment.filter.N_ens == 40


def test_configure_takes_files_folders_arrays_and_functions():
    assert dk.configure(ROOT / "examples/my_experiment.yaml", N_ens=7).filter.cutoff == 12
    assert dk.configure("filter=nudging", config_dir=ROOT / "examples/conf").filter.strength == 0.5
    model = {"name": "custom", "step": lambda x, t, dt: x / 2, "initial": np.arange(2.0)}
    assert dk.configure(model=model).model.advance(np.ones((1, 2)), 0, 1).tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dk.configure("r=4,8"), "dk.sweep"),
        (lambda: dk.configure("experiment=compare_filters"), "dk.sweep"),
        (lambda: dk.configure(N_ans=5), "Did you mean N_ens"),
        (lambda: dk.configure(filter=dk.EnKF()), "dataclasses.replace"),
        (lambda: dk.configure({"r": 4}), "is no override"),
        (lambda: dk.run({"r": 4}), "dk.configure"),
        (lambda: dk.run("missing.yaml"), "does not exist"),
        (lambda: dk.sweep([dk.configure()], r=4), "not both"),
        (lambda: dk.summary([]), "no result"),
    ],
)
def test_a_slip_says_what_to_call(call, message):
    with pytest.raises(dk.InputError, match=message):
        call()


def test_run_takes_an_experiment_file_and_its_folder(tmp_path):
    (tmp_path / "e.yaml").write_text("model: lorenz96\nfilter: enkf\ncycles: 8\nout: here")
    result = dk.run("e.yaml")
    assert result.path.parent.name == "here"
    assert same_numbers(result, dk.run(dk.configure(*SMALL), "there"))


def test_a_sweep_comes_in_order_and_is_shared_with_the_command_line(swept, cli):
    pairs = [(result.settings["N_ens"], result.settings["beta"]) for result in swept]
    assert pairs == [(9, 0.1), (9, 0.2), (5, 0.1), (5, 0.2)]
    line = f"run -m {' '.join(SMALL)} N_ens=9,5 beta=0.1,0.2 out={swept[0].path.parent}"
    assert "0 run, 4 found finished" in cli(line).err
    assert same_numbers(swept[2], dk.run(dk.configure(*SMALL, N_ens=5, beta=0.1)))


def test_a_list_of_experiments_gives_a_result_for_each_even_one_that_cannot_travel(caplog):
    lock = threading.Lock()

    def step(x, t, dt):
        with lock:
            return x / 2

    plain = dk.configure(*SMALL)
    model = dk.Custom(step=step, size=40, climate_length=0)
    tied = dataclasses.replace(plain, model=model, obs=dk.RegularNetwork())
    results = dk.sweep([plain, tied, plain], out="o")
    assert [result.path.name for result in results] == [e.file_name for e in (plain, tied, plain)]
    assert "run here in turn" in caplog.text


def test_a_failure_raises_once_the_other_jobs_have_finished(tmp_path):
    def step(x, t, dt, fails=False):
        assert not (fails and t > 0.1), "on purpose"
        return x / 2

    model = {"name": "custom", "step": step, "size": 2, "climate_length": 0}
    with pytest.raises(dk.InputError, match="on purpose"):
        dk.sweep(
            "model.parameters.fails=true,false",
            model=model,
            cycles=5,
            out="o",
            prior={"mean": 0, "variance": 1},
        )
    assert len(list(tmp_path.glob("o/*.h5"))) == 1


SCRIPT = """
import os, numpy as np, daenkit as dk
print("started")

class Ring(dk.Model):
    fade: float = 0.9
    grid = dk.Grid.ring(4)
    def advance(self, states, time, steps):
        open(f"pid-{os.getpid()}", "w").close()
        return self.fade * np.roll(states, steps, axis=1)
    def initial_state(self, rng):
        return rng.standard_normal(4)

class Half(dk.EnKF):
    def update(self, ensemble, observation, problem):
        return (super().update(ensemble, observation, problem) + ensemble.members) / 2

parts = dict(obs=dk.RegularNetwork(), filter=Half(), cycles=5)
experiments = [dk.Experiment(model=Ring(fade=fade), **parts) for fade in (0.9, 0.8)]
results = dk.sweep(experiments, out="o", workers=2)
assert not os.path.exists(f"pid-{os.getpid()}")
stamps = [result.path.stat().st_mtime_ns for result in results]
assert [result.path.stat().st_mtime_ns for result in dk.sweep(experiments, out="o")] == stamps
assert (dk.run(experiments[1], "here")["rmse"] == results[1]["rmse"]).all()
"""


def test_a_script_without_a_main_guard_sweeps_its_own_classes_in_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")


@pytest.mark.parametrize("best", [(), "beta"])
def test_summary_has_the_columns_and_numbers_of_the_json(swept, cli, best):
    folder = swept[0].path.parent
    records = json.loads(cli(f"summary {folder} --json {'--best beta' if best else ''}").out)
    for table in (dk.summary(swept, best=best), dk.summary(folder, best=best)):
        assert list(table.columns) == list(records[0])
        assert table["rmse"].tolist() == [record["rmse"] for record in records]
        assert table["rmse_se"].dtype == float


def test_plot_gives_a_figure_that_a_notebook_can_show(swept):
    assert dk.plot(swept, x="beta").axes[0].get_xlabel() == "beta"
    assert dk.plot(swept[0])._repr_png_().startswith(b"\x89PNG")


def test_to_xarray_puts_states_on_their_grid_and_keeps_the_rest():
    result = dk.run(dk.configure("model=advection", "filter=enkf", cycles=3, N_ens=4))
    data = result.to_xarray()
    assert data.ensemble.dims == ("repeat", "saved_cycle", "member", "y", "x")
    field = result["truth"][0, 2, :900]
    y, x = divmod(int(field.argmax()), 30)
    assert data.truth.sel(repeat=0, cycle=2, y=y, x=x) == field.max() > field[30 * x + y]
    assert_array_equal(data.truth_extra, result["truth"][..., 900:])
    assert_array_equal(data.rmse.sel(time=result["time"][1]), result["rmse"][:, 1])
    assert result.variables <= set(data.variables)


def test_to_xarray_has_layers_and_dates_and_can_be_saved(tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n2024-01-01 06:00,4,1\n2024-01-02,4,2\n")
    model = dk.Custom(step=lambda x, t, dt: x, shape=[3], layers=2, dt=1)
    obs = dk.FileNetwork(path="y.csv", start="2024-01-01", unit="6h")
    data = dk.run(dk.Experiment(model=model, obs=obs, filter=dk.EKF())).to_xarray()
    last = data.analysis_mean.sel(repeat=0, date="2024-01-02T00:00")
    assert last.dims == ("layer", "x")
    assert np.argwhere(last.values).tolist() == [[1, 1]]
    data.to_netcdf(tmp_path / "saved.nc")


def test_a_result_of_release_1_converts_too():
    result = dk.open_result(ROOT / "tests/released/format-1.h5")
    assert_array_equal(result.to_xarray().basis.transpose("x", "rank"), result["basis"])


def test_a_run_imports_none_of_the_libraries_that_it_does_not_need():
    unneeded = {"pandas", "xarray", "netCDF4", "cftime", "matplotlib", "hydra", "cloudpickle"}
    script = (
        "import sys, daenkit as dk; parts = dict(obs=dk.RegularNetwork(), filter=dk.KF());"
        "dk.run(dk.Experiment(model=dk.Linear(), cycles=2, **parts));"
        f"print(sorted({unneeded} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
