"""Each usual slip is answered with words that work, and that mean what the user meant."""

import re
from pathlib import Path

import pytest
import yaml

import daenkit as dk
from daenkit.config.other_names import OTHER_NAMES, key_meant
from daenkit.results.reader import flatten

from support import configured

TINY = "model=lorenz96 model.size=10 cycles=4 workers=1"


def refusal(cli, line):
    done = cli(line)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done
    return done.err


def cures(message):
    """The words that a message tells the user to write."""
    return re.findall(r"(?:rite|add|nearest is) `([^`]+)`", message)


def settings(cli, words):
    done = cli(f"run --cfg {words}")
    assert (done.status, done.err) == (0, "")
    return [flatten(job) for job in yaml.safe_load_all(done.out)]


USUAL = [
    ("N=30", "N_ens", [30]),
    ("Q=0.5", "beta", [0.5]),
    ("R=0.5", "obs.sigma", [0.5**0.5]),
    ("filter.radius=5", "filter.cutoff", [5, 18.2]),
    ("--r 7", "r", [7]),
    ("r = 7", "r", [7]),
]
RARER = [
    ("obs.r=4", "obs.sigma", [2]),
    ("rms_obs=4", "obs.sigma", [4]),
    ("prior.sigma=3", "prior.variance", [9]),
    ("model.N=120", "model.size", [120]),
    ("loc_rad=5", "filter.cutoff", [18.2]),
    ("forget=0.64", "filter.inflation", [1.25]),
    ("Ko=999", "cycles", [1000]),
    ("--obs.sigma=2", "obs.sigma", [2]),
    ("--prior.mean -1", "prior.mean", [-1]),
    ("--N 30", "N_ens", [30]),
    ("-dim_ens 30", "N_ens", [30]),
    ("r 7", "r", [7]),
    ("r= 7", "r", [7]),
    ("r =7", "r", [7]),
    ("'r = 7'", "r", [7]),
    ("r=7,", "r", [7]),
    ("--obs=indices obs.indices=[1, 2, 3]", "obs.indices", [[1, 2, 3]]),
]


@pytest.mark.parametrize(
    ("slip", "key", "values"),
    [*USUAL, *(pytest.param(*row, marks=pytest.mark.slow) for row in RARER)],
)
def test_the_cure_of_a_slip_gives_the_value_that_was_meant(cli, slip, key, values):
    offered = cures(refusal(cli, f"run {slip}"))
    assert [settings(cli, words)[0][key] for words in offered] == [pytest.approx(v) for v in values]


@pytest.mark.parametrize("slip", ["r=4, 8", "--r 4 , 8"])
def test_a_list_with_spaces_is_cured_as_a_sweep(cli, slip):
    assert cures(refusal(cli, f"run -m {slip}")) == ["r=4,8"]
    assert cures(refusal(cli, f"run {slip}")) == ["-m r=4,8"]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("run -m r=4 ,8", "r=4,8"),
        ("run -m r = 4 8", "r=4,8"),
        ("run -m R=0.25,4", "obs.sigma=0.5,2"),
        ("run filter=enkf radius=5 --cfg", "filter.cutoff=5"),
        ("tune R=interval(0.25,4)", "'obs.sigma=interval(0.5,2)'"),
        ("tune beta=interval(0.1, 1)", "'beta=interval(0.1,1)'"),
        ("tune --each r, K", "--each r,K"),
        ("tune trials=4", "--trials 4"),
        ("tune --workers 2", "workers=2"),
        ("compare filter=enkf N=10,20", "N_ens=10,20"),
        ("compare filter=enkf, etkf", "filter=enkf,etkf"),
        ("compare --model lorenz63 --out here", "model=lorenz63"),
    ],
)
@pytest.mark.slow
def test_every_command_cures_all_the_values_of_a_key(cli, line, cure):
    assert cures(refusal(cli, line))[0] == cure


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("tune --trails 4", "Did you mean --trials?"),
        ("run --sigma 2", "Did you mean obs.sigma?"),
        ("run filter=ExtKF", "Did you mean ekf?"),
        ("run BurnIn=20", "is a time"),
    ],
)
@pytest.mark.slow
def test_what_has_no_sure_cure_gets_a_hint(cli, line, hint):
    assert hint in refusal(cli, line)


@pytest.mark.parametrize(
    "words", ["job", "out= r=4", "out=a, r=4", "'~r' K=17", "-m 'r=4, 8'", "-cd . -- r=4"]
)
@pytest.mark.slow
def test_odd_lines_that_are_no_slips_still_run(cli, words):
    assert settings(cli, words)


def test_no_other_name_hides_another():
    assert all(key_meant(name) is o for o in OTHER_NAMES for name in o.spellings.split())


@pytest.mark.slow
def test_a_key_in_a_file_or_in_python_gets_the_same_cure(cli):
    Path("mine.yaml").write_text("obs: {R: 4}\n")
    assert cures(refusal(cli, "run mine.yaml")) == ["obs.sigma=2"]
    with pytest.raises(dk.InputError, match="obs.sigma=2"):
        dk.configure(R=4)


def test_a_preset_list_that_no_longer_fits_is_traced_and_replaced(cli):
    line = "experiment=sakov2008 model.size=80"
    message = refusal(cli, f"run {line}")
    assert "comes from experiment=sakov2008" in message and cures(message) == ["prior.mean=0"]
    assert configured(f"{line} prior.mean=0").model.size == 80
    assert cures(refusal(cli, f"tune {line} N_ens=10,20")) == ["prior.mean=0"]
    assert "comes from" not in refusal(cli, f"run {line} prior.mean=[1,2]")


@pytest.mark.slow
def test_all_the_lists_of_a_file_are_replaced_at_once(cli):
    Path("mine.yaml").write_text(
        "defaults: [{override /model: lorenz96}]\n"
        "model: {size: 6, forcing: [9, 9, 9, 7, 9, 9]}\n"
        "obs: {indices: [0, 2, 5]}\n"
        "prior: {variance: [2, 2, 2, 2, 2, 2]}\n"
        "model_error: {covariance: [3, 3, 3, 3, 3, 3]}\n"
    )
    (words,) = cures(message := refusal(cli, "run mine.yaml model.size=5"))
    (job,) = settings(cli, f"mine.yaml model.size=5 {words}")
    assert (job["model.forcing"], job["obs.indices"], job["prior.variance"]) == (9, [0, 2], 2)
    assert "give beta" in message


@pytest.mark.slow
@pytest.mark.parametrize("other", OTHER_NAMES, ids=lambda other: other.spellings.split()[0])
def test_the_cure_of_every_other_name_runs(cli, other):
    value = {"N_ens": 8, "model.size": 10, "filter.rotate": "true", "cycles": 3}.get(other.key, 1)
    line = "run model=lorenz96 cycles=4 filter=enkf"
    for words in cures(refusal(cli, f"{line} {other.spellings.split()[0]}={value}")):
        done = cli(f"{line} {words}")
        assert done.status == 0 and "no effect" not in done.err, done.err


@pytest.mark.slow
@pytest.mark.parametrize("command", ["tune beta=0.1,1", "compare filter=enkf --trials 2"])
@pytest.mark.parametrize("slip", ["N=8", "R=0.5", "--seed 3", "N_ens=8, 9", "loc_rad=1"])
def test_the_cures_run_in_tune_and_compare(cli, command, slip):
    line = f"{command} {TINY} --fresh 2"
    (words,) = cures(refusal(cli, f"{line} {slip}"))
    done = cli(f"{line} {words}")
    assert done.status == 0, done.err
