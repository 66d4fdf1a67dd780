import numpy as np
import pytest

import daenkit as dk

from support import ROOT

PARTS = f"--config-dir '{ROOT}/examples/conf'"
EXPERIMENT = "# Précis\nmodel: lorenz96\nfilter:\n  name: enkf\n  inflation: 1.25\ncycles: 10\n"


def only_result(tmp_path):
    (path,) = tmp_path.rglob("*.h5")
    return dk.open_result(path)


@pytest.mark.parametrize(
    "line",
    [
        "model=drift filter=ekf obs.sigma=0.1 beta=0.01",
        "model=drift filter=nudging filter.strength=0.8 obs.sigma=0.1",
        "subspace=blocks r=40 beta=0.1 N_ens=40",
        "obs=speed obs.stride=5 obs.sigma=0.1 model=drift filter=ekf beta=0.01 "
        "prior.variance=1e-4 truth.start=prior prior.mean=3",
    ],
)
def test_each_example_class_runs_and_improves_on_its_forecast(cli, tmp_path, line):
    done = cli(f"run {PARTS} cycles=60 {line}")
    assert done.status == 0, done.err
    result = only_result(tmp_path)
    assert result.mean("rmse") < result.mean("rmse_forecast")


def test_own_classes_are_listed_checked_and_swept_beside_packaged_ones(cli, tmp_path):
    assert "filter=nudging" in cli(f"list {PARTS}").out
    assert (
        "filter.strength=2 is not valid" in cli(f"run {PARTS} filter=nudging filter.strength=2").err
    )
    assert cli(f"run -m {PARTS} filter=nudging,free filter.strength=0.2,0.4 cycles=5").status == 0
    names = sorted(path.name.split("-")[1] for path in tmp_path.rglob("*.h5"))
    assert names == ["free", "nudging", "nudging"]


def test_the_example_experiment_runs_from_anywhere_and_the_command_line_wins(cli, tmp_path):
    done = cli(f"run '{ROOT}/examples/my_experiment.yaml' cycles=60 N_ens=15")
    assert (done.status, "warning" in done.err) == (0, False)
    result = only_result(tmp_path)
    assert result.status == ["ok"]
    assert (result.settings["N_ens"], result.settings["filter.cutoff"]) == (15, 12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", ["'{}'", "'experiment={}'", "--config-name '{}'"])
def test_an_experiment_file_reads_the_same_however_it_is_saved(cli, tmp_path, encoding, form):
    (tmp_path / "mon essai é.yml").write_bytes(EXPERIMENT.replace("\n", "\r\n").encode(encoding))
    expected = cli("run --cfg model=lorenz96 filter=enkf filter.inflation=1.25 cycles=10")
    assert "inflation: 1.25" in expected.out
    assert cli("run --cfg " + form.format("mon essai é.yml")).out == expected.out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("filter:\n\tinflation: 2", "line 2"),
        ("r: 4\nr: 5", "duplicate key"),
        ("- a", "holds a list"),
        ("N_ans: 5", "Did you mean N_ens"),
        ("filter:\n  inflaton: 2", "Did you mean filter.inflation"),
        ("filter: enfk", "enfk"),
        ("cycles: 10\nburn_in: 20", "burn_in=20"),
        ("r: ${nothing}", "interpolation"),
        ("filter:\n  _target_: os.system", "not a subclass of daenkit.Filter"),
        ("filter:\n  _target_: no_such_module.Mine", "cannot be imported"),
    ],
)
def test_a_faulty_experiment_file_gets_one_line(cli, tmp_path, text, message):
    (tmp_path / "exp.yaml").write_text(text)
    done = cli("run exp.yaml")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


def test_a_file_named_like_a_packaged_one_wins_and_says_so(cli, tmp_path):
    (tmp_path / "mine/filter").mkdir(parents=True)
    (tmp_path / "mine/filter/enkf.yaml").write_text(
        "_target_: daenkit.EnKF\ninflation: ${beta}\nN_ens: 7"
    )
    done = cli("run --config-dir mine filter=enkf beta=1.5 --cfg")
    assert "takes the place of the packaged filter=enkf" in done.err
    assert "inflation: 1.5" in done.out
    assert "N_ens: 7" in done.out
    assert "N_ens: 9" in cli("run --config-dir mine filter=enkf N_ens=9 --cfg").out


def test_the_truth_may_have_other_parameters_than_the_model(cli, tmp_path):
    line = "run model=lorenz96 filter=free cycles=1 truth.start=prior prior.variance=0"
    assert cli(f"{line} truth.model.forcing=9").status == 0
    result = only_result(tmp_path)
    expected = dk.Lorenz96(forcing=9).advance(np.ones((1, 40)), 0, 2)
    assert np.array_equal(result["truth"][0], expected)
    assert not np.allclose(result["forecast_mean"][0], expected)
    assert "Did you mean forcing" in cli(f"{line} truth.model.forsing=9").err


@pytest.mark.parametrize(
    "text",
    [
        "defaults:\n  - filter: etkf\n  - override model: lorenz96\nN_ens: 7",
        "defaults:\n  - override /model: lorenz96\n  - _self_\nfilter: etkf\nN_ens: 7",
        "defaults: [base]\nN_ens: 7",
        "defaults: [base.yml]\nfilter: etkf\nN_ens: 7",
    ],
)
def test_every_usual_defaults_list_works(cli, tmp_path, text):
    (tmp_path / "base.yml").write_text("model: lorenz96\nfilter: etkf\nN_ens: 3")
    (tmp_path / "exp.yaml").write_text(text)
    assert "N_ens: 7" in cli("run exp.yaml --cfg").out
    assert cli("run exp.yaml --cfg") == cli("run model=lorenz96 filter=etkf N_ens=7 --cfg")


def test_a_file_builds_on_a_packaged_experiment_but_two_are_refused(cli, tmp_path):
    (tmp_path / "exp.yaml").write_text("defaults: [sakov2008]\nfilter: denkf\nN_ens: 7")
    assert "N_ens: 7" in cli("run exp.yaml --cfg").out
    assert cli("run exp.yaml --cfg") == cli("run experiment=sakov2008 filter=denkf N_ens=7 --cfg")
    assert "are two experiments" in cli("run exp.yaml experiment=sakov2008").err


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("None", "returned NoneType"),
        ("ensemble.members.T", "returned (40, 5)"),
        ("np.linalg.solve(ensemble.members, 1)", "line 5"),
    ],
)
def test_a_slip_in_ones_own_filter_is_named_and_is_no_result(cli, tmp_path, body, message):
    module = f"slip_{len(body)}"
    (tmp_path / f"{module}.py").write_text(
        "import numpy as np\nimport daenkit\nclass Slip(daenkit.EnsembleFilter):\n"
        f"    def update(self, ensemble, observation, problem):\n        return {body}"
    )
    (tmp_path / "exp.yaml").write_text(f"model: lorenz96\nfilter:\n  _target_: {module}.Slip")
    done = cli("run exp.yaml N_ens=5")
    assert done.status != 0
    assert message in done.err
    assert not list(tmp_path.rglob("*.h5"))


def test_a_folder_whose_name_looks_like_an_interpolation_is_taken_as_it_is(cli, tmp_path):
    (folder := tmp_path / "a ${b}").mkdir()
    (folder / "mean.txt").write_text("1\n2\n3\n")
    (folder / "exp.yaml").write_text("model: lorenz63\nprior: {mean: mean.txt}")
    done = cli(f"run '{folder}/exp.yaml' --cfg")
    assert done.status == 0, done.err
    assert "a ${b}/mean.txt" in " ".join(done.out.split())
