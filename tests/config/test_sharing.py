"""Who gets r, N_ens, K and beta, and what becomes of keys that nothing takes."""

import pytest
import yaml

import daenkit as dk
from daenkit.twin.plain_config import from_config, to_config

PARTS = """
import daenkit as dk

class Convection(dk.Lorenz63):
    beta: float = 8 / 3
    r: float = 28.0

class Smooth(dk.Lorenz63):
    K: int = 33

class Declared(dk.Lorenz63):
    K: int = dk.setting(5, "", shared=True)
    beta: float = dk.setting(2.5, "", shared=False)

class Small(dk.EnKF):
    N_ens: int = 7

class Gain(dk.Free):
    K: float = 0.5
"""


@pytest.fixture
def built(cli, tmp_path):
    """The experiment of a command line with one of PARTS, and what was said of it."""
    (tmp_path / "sharing_parts.py").write_text(PARTS)

    def call(group, cls, line="", more=""):
        (tmp_path / "c" / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / f"c/{group}/mine.yaml").write_text(f"_target_: sharing_parts.{cls}\n{more}")
        method = "filter=enkf" * (group == "model")
        done = cli(f"run --cfg -cd c {method} {group}=mine {line}")
        assert done.status == 0, done.err
        return from_config(yaml.safe_load(done.out)), done.err

    return call


def test_a_models_own_beta_and_r_keep_their_defaults(built):
    experiment, said = built("model", "Convection")
    assert (experiment.model.beta, experiment.model.r) == (8 / 3, 28)
    assert (experiment.filter.beta, said) == (0.03, "")


@pytest.mark.parametrize(("line", "more"), [("model.beta=2", ""), ("", "beta: 2")])
def test_they_can_be_set_apart_from_the_filters(built, line, more):
    experiment, said = built("model", "Convection", f"beta=0.1 {line}", more)
    assert (experiment.model.beta, experiment.filter.beta, said) == (2, 0.1, "")


def test_a_top_level_key_that_is_given_still_reaches_such_a_class_with_a_word(built):
    experiment, said = built("model", "Convection", "beta=0.1")
    assert (experiment.model.beta, experiment.filter.beta) == (0.1, 0.1)
    assert "give model.beta too" in said
    assert built("model", "Smooth", "K=9", "K: 17")[0].model.K == 9
    assert to_config(built("model", "Smooth", "", "K: 17")[0])["K"] == 17


def test_a_declaration_settles_it_without_a_word(built):
    experiment, said = built("model", "Declared", "beta=0.1")
    assert (experiment.model.K, experiment.model.beta, said) == (33, 2.5, "")


def test_a_filters_own_default_gives_way_only_with_a_word(built):
    experiment, said = built("filter", "Small")
    assert experiment.filter.N_ens == 20
    assert "in place of its own default 7" in said
    assert built("filter", "Small", "N_ens=9")[1] == ""
    assert built("filter", "Small", more="N_ens: 7")[0].filter.N_ens == 7
    assert built("filter", "Gain")[0].filter.K == 0.5


def test_a_config_of_release_1_gives_the_top_level_value_to_such_a_class(built):
    config = to_config(built("model", "Convection")[0])
    del config["model"]["beta"]
    assert from_config(config).model.beta == 0.03


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("model.step=m.py:step", "Add model=custom"),
        ("model=lorenz96 obs.path=y.csv", "Add obs=file"),
        ("subspace.path=basis.npy", "Add subspace=file"),
        ("-m r=4,8 model.matrix=[[1]]", "Add model=linear"),
    ],
)
def test_code_or_data_is_refused_without_the_option_that_reads_it(cli, line, cure):
    done = cli(f"run {line}")
    assert done.status == 2
    assert cure in done.err


def test_with_another_option_chosen_by_name_it_is_only_a_warning(cli):
    done = cli("run --cfg model=lorenz96 model.step=m.py:step")
    assert done.status == 0
    assert "It is for model=custom" in done.err


def test_in_python_cycles_that_a_file_overrules_get_a_word(tmp_path, caplog):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,1\n")
    obs = dk.FileNetwork(path=tmp_path / "y.csv")
    assert dk.Experiment(model=dk.Linear(), obs=obs, filter=dk.KF(), cycles=50).cycles == 1
    assert "cycles=50 is overruled" in caplog.text
