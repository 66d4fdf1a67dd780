import pytest

from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan

RUN = "run --cfg model=lorenz96"


@pytest.mark.parametrize(
    ("earlier", "later", "meant"),
    [
        ("+r=4", "r=8", "r=8"),
        ("filter=etkf", "filter=enkf", "filter=enkf"),
        ("obs.sigma=3", "~obs.sigma", "~obs.sigma"),
        ("prior={mean:1,variance:3}", "prior.mean=2", "prior.mean=2 prior.variance=3"),
        ("prior.mean=2", "prior={mean:1}", "prior.mean=1"),
        ("prior={variance:3}", "prior={mean:1}", "prior.mean=1"),
        ("truth.model={forcing:9}", "~truth.model.forcing", ""),
    ],
)
def test_the_later_of_two_overrides_wins_with_a_warning(cli, earlier, later, meant):
    done = cli(f"{RUN} {earlier} {later}")
    assert done.out == cli(f"{RUN} {meant}").out != ""
    assert f"warning: {earlier} and {later} set the same key" in done.err


def test_the_last_of_three_overrides_wins(cli):
    done = cli(f"{RUN} prior.mean=1 prior={{mean:2,variance:3}} prior.mean=4")
    assert done.out == cli(f"{RUN} prior.mean=4 prior.variance=3").out != ""


@pytest.mark.parametrize("words", [["out=b", "hydra.run.dir=a"], ["hydra.sweep.dir=a", "out=b"]])
def test_out_wins_over_hydras_spelling_of_the_folder(words, caplog):
    assert make_plan(Composer(), words, multirun=False).launch.out == "b"
    assert " and ".join(words) in caplog.text


@pytest.mark.parametrize(
    "line",
    [
        "r=4 +r=4",
        "prior={mean:1} prior.mean=1",
        "prior={mean:1} prior.variance=2",
        "~truth.model truth.model.forcing=9",
        "filter=enkf filter.cutoff=4",
        "exp.yaml r=4 filter=reduced_ekf",
    ],
)
def test_overrides_that_lose_nothing_get_no_word(cli, tmp_path, line):
    (tmp_path / "exp.yaml").write_text(
        "defaults: [filter: etkf]\nfilter: etkf\nr: 5\nobs.sigma: 2\nobs: {sigma: 2}\n"
        "prior:\nprior.mean: 1"
    )
    done = cli(f"{RUN} {line}")
    assert (done.status, done.err) == (0, "")


@pytest.mark.parametrize(
    ("text", "loser", "winner"),
    [
        ("obs.sigma: 1\nobs: {sigma: 2}", "obs.sigma=1", "obs.sigma=2"),
        ("obs: {sigma: 2}\nobs.sigma: 3", "obs.sigma=2", "obs.sigma=3"),
        ("defaults: [filter: etkf]\nfilter: enkf", "filter=etkf", "filter=enkf"),
        ("filter: {name: enkf}\ndefaults: [override /filter: etkf]", "filter=etkf", "filter=enkf"),
        ("defaults: [filter: etkf, filter: enkf]", "filter=etkf", "filter=enkf"),
        ("N_ens: 5\nfilter: {N_ens: 7}", "filter.N_ens=7", "N_ens=5"),
    ],
)
def test_a_file_that_gives_a_key_twice_runs_and_says_which_wins(cli, tmp_path, text, loser, winner):
    (tmp_path / "exp.yaml").write_text(text)
    done = cli(f"{RUN} exp.yaml")
    assert done.out == cli(f"{RUN} {winner}").out != ""
    assert f"gives both {loser} and {winner}, and {winner} wins" in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r: 4\nhydra: {sweeper: {params: {r: '5,6'}}}", "r=4 and hydra.sweeper.params.r=5,6"),
        ("out: a\nhydra: {run: {dir: b}}", "out=a wins"),
        ("obs: {<<: {sigma: 1}, <<: {sigma: 2}}", "line 1: << is given twice"),
        ("defaults: [filter: etkf]\nfilter.name: enkf", "filter.name=enkf is only a label"),
    ],
)
def test_other_rivals_in_a_file_get_a_warning(cli, tmp_path, text, message):
    (tmp_path / "exp.yaml").write_text(text)
    done = cli(f"{RUN} exp.yaml")
    assert done.status == 0
    assert message in done.err


def test_a_label_that_names_another_option_gets_a_warning(cli):
    assert "is only a label" in cli(f"{RUN} filter=etkf filter.name=enkf").err
