import argparse
import subprocess
import sys

import pytest
import yaml

import daenkit as dk


def test_a_run_prints_its_scores_and_where_the_result_is(cli):
    done = cli("run model=lorenz2 filter=reduced_enkf r=12 repeats=2")
    result = dk.open_result(done.out.split()[-1])
    assert done.status == 0
    assert result.path.parts[0] == "outputs"
    assert f"{result.mean('rmse'):.3g} +/- " in done.out
    assert "climatology 5." in done.out
    assert "spread" in done.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("R=12", "r is the subspace's dimension"),
        ("+k=12", "unknown key k. Did you mean K?"),
        ("++n_ens=12", "Did you mean N_ens?"),
        ("filter.N_ens=5", "Did you mean N_ens?"),
        ("sigma=1", "Did you mean obs.sigma?"),
        ("obs.sgima=1", "Did you mean obs.sigma?"),
        ("+a.b.c=1", "unknown key a.b.c"),
        ("r.x=1", "r is a value"),
        ("prior=3", "prior is a section"),
        ("filter=enfk", "Did you mean enkf?"),
        ("filter.centering=fxed", "Did you mean fixed?"),
        ("filter=enkf filter.sampling=nonsense", "random or orthogonal"),
        ("r=abc", "r=abc is not valid"),
        ("r=2.5", "whole number"),
        ("r=true", "whole number"),
        ("r=", "whole number"),
        ("r=0", ">= 1"),
        ("r=-3 filter=enkf", "r=-3 is not valid"),
        ("r=300", "exceeds the 240 variables"),
        ("r=30 subspace.snapshots=20", "exceeds the rank 19"),
        ("r=230", "exceeds the rank"),
        ("beta=nan", "finite"),
        ("beta=inf filter=free", "finite"),
        ("beta=0", "must invert Q"),
        ("burn_in=400", "leaves none of cycles=400"),
        ("cycles=0", "cycles=0 is not valid"),
        ("seed=-1", "seed=-1 is not valid"),
        ("obs.sigma=0", "> 0"),
        ("obs=indices obs.indices=[240]", "between 0 and 239"),
        ("obs=indices obs.indices=[-1]", ">= 0"),
        ("obs=random obs.count=241", "up to 240"),
        ("K=240", "Lower K"),
        ("model.size=100000000000", "of memory"),
        ("model.dt=5", "Lower model.dt"),
        ("filter=kf", "Choose filter=ekf"),
        ("filter=ekf model.size=1000000", "TB of memory"),
        ("filter.cutoff=9", "cannot localise"),
        ("r=4,8", "Add -m"),
        ("-m r=interval(1,2)", "no finite set"),
        ("-m r=0,4", "r=0 is not valid"),
        ("-m filter=kf r=4,8", "no job of this sweep can run"),
        ("-m out=a,b", "whole sweep"),
        ("obs.indices=[1,", "brackets"),
        ("r 12", "key=value"),
        ("--nonsense", "unrecognized"),
        ("--config-dir nowhere", "not a folder"),
        ("hydra/launcher=nonsense", "nonsense"),
    ],
)
def test_bad_input_gets_one_line_status_2_and_leaves_nothing(cli, tmp_path, line, message):
    done = cli(f"run {line}")
    (error,) = [text for text in done.err.splitlines() if not text.startswith("note: ")]
    assert (done.status, done.out) == (2, "")
    assert error.startswith("error: ")
    assert message in error
    assert not [path for path in tmp_path.rglob("*") if path.name != "outputs"]


@pytest.mark.parametrize(
    "line", ["filter=enkf r=5", "model=lorenz96 K=5", "obs.count=5", "filter=ekf subspace=laplace"]
)
def test_a_key_without_effect_gets_a_warning(cli, line):
    done = cli(f"run {line} --cfg")
    assert done.status == 0
    assert done.err.startswith(f"warning: {line.split()[-1].partition('=')[0]} has no effect")
    assert done.err.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "burn_in"),
    [
        ("", 100),
        ("cycles=50", 25),
        ("cycles=1", 0),
        ("cycles=50 burn_in=49", 49),
        ("model=lorenz96", 64),
        ("model=lorenz96 cycles=20", 10),
    ],
)
def test_a_short_run_shortens_the_default_burn_in(cli, line, burn_in):
    done = cli(f"run --cfg {line}")
    assert (yaml.safe_load(done.out)["burn_in"], done.err) == (burn_in, "")


def test_an_unusable_folder_is_named(cli, tmp_path):
    (tmp_path / "taken").touch()
    done = cli("run out=taken")
    assert done.status == 2
    assert "it is a file" in done.err


@pytest.mark.parametrize("words", ["--help", "--version", "list", "run --help", "tune --help"])
def test_help_version_and_list_load_no_heavy_library(words):
    script = (
        "import sys; from daenkit.cli.main import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'numba', 'numpy', 'hydra'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *words.split()], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"daenkit" in done.stdout or b"filter=enkf" in done.stdout


def test_every_option_is_listed_with_a_description(cli):
    lines = [line for line in cli("list").out.splitlines() if line]
    assert all(len(line.split()) > 2 for line in lines)
    assert {line.partition("=")[0] for line in lines} == {
        "model",
        "filter",
        "subspace",
        "obs",
        "experiment",
    }


def test_asking_for_ensembles_of_a_filter_without_members_gets_a_warning(cli):
    assert "save.ensembles has no effect" in cli("run filter=free cycles=2 save.ensembles=all").err


def test_defaults_that_depend_on_the_model_are_fitted_to_it_and_recorded(cli):
    def config(line):
        return yaml.safe_load(cli(f"run --cfg {line}").out)

    assert config("model=lorenz96 model.size=20")["r"] == 20
    assert config("model=qg model.size=8")["obs"]["count"] == 64
    assert config("filter=letkf")["filter"]["cutoff"] == 60


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("filter=enkf r=5", "filter=enkf does not take it"),
        ("subspace.energy=0.9 r=5", "the other subspace.* settings"),
        ("skill.every=2", "the other skill.* settings"),
        ("filter=enkf subspace.seed=2", "filter=enkf has no subspace"),
    ],
)
def test_a_warning_says_why_the_key_has_no_effect(cli, line, reason):
    assert reason in cli(f"run --cfg {line}").err


def test_no_parser_gets_a_help_that_python_3_14_would_refuse(cli, monkeypatch):
    """There argparse checks that help is text, which Hydra's own parser fails."""
    add = argparse.ArgumentParser.add_argument

    def strict(parser, *names, **options):
        assert isinstance(options.get("help", ""), str)
        return add(parser, *names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", strict)
    assert cli("run -m r=4,5 cycles=2 hydra.job.name=x").status == 0


def test_a_file_without_errors_takes_a_sigma_for_each_variable(cli, tmp_path):
    (tmp_path / "y.csv").write_text("time,variable,value\n0.01,x,1\n0.01,z,20\n")
    done = cli("run model=lorenz63 obs=file obs.path=y.csv 'obs.sigma={x:0.5,z:2}' out=o")
    assert done.status == 0, done.err
    assert dk.find_results(["o"])[0]["obs_sigma"][0, 0].tolist() == [0.5, 2]


def test_the_keys_that_a_message_offers_read_a_table_in_another_folder(cli, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/y.csv").write_text("time,flow,stage\n1,3.5,7\n2,4.5,8\n")
    line = "run model=linear model.size=1 obs=file"
    offered = cli(f"{line} obs.path=data/y.csv").err.partition("such as ")[2].partition(". ")[0]
    assert cli(f"{line} {offered.strip().rstrip('.')}").status == 0
