import json
import math

import h5py
import pytest
from reading import SMALL, header, real_observations

import daenkit as dk
from daenkit.reports.contests import contests

# The Kalman filter is best at the truth's own model error, which here is 0.01.
LINEAR = "model=linear filter=kf model.size=8 cycles=100 save.fields=false workers=1 out=out"


@pytest.mark.parametrize("by", ["rmse", "innovations"])
def test_it_finds_the_true_model_error_and_scores_it_on_other_twins(cli, by):
    status, out, err = cli(f"tune {LINEAR} beta=0.0001,0.01,1 seed=3,4 --by {by} --json")
    (choice,) = json.loads(out)
    assert (status, choice["best"], choice["edges"]) == (0, {"beta": 0.01}, {})
    assert "warning" not in err and choice["picked_on"]["repeats"] == 2
    fresh = dk.open_result(*choice["fresh"]["files"])
    assert (fresh.config["seed"], fresh.config["beta"], len(fresh.status)) == (5, 0.01, 3)
    assert choice["fresh"]["rmse"] == fresh.mean("rmse") != choice["picked_on"]["rmse"]


def test_it_warns_at_the_edge_unless_the_key_can_go_no_further(cli):
    _, out, err = cli(f"tune {LINEAR} beta=0.1,1")
    assert "best       beta=0.1\n" in out and "fresh" in out
    assert "beta=0.1, is on the edge: it is the lowest" in err
    _, out, err = cli(f"tune {LINEAR} model.noise=0 beta=0,1 --fresh 0")
    assert "best       beta=0" in out and "edge" not in err and "fresh" not in out


def test_it_tunes_over_groups_or_for_each_option(cli):
    line = f"tune {LINEAR} filter=free,kf beta=0.01,1 --fresh 0 --json"
    assert [c["best"] for c in json.loads(cli(line).out)] == [{"filter": "kf", "beta": 0.01}]
    each = json.loads(cli(f"{line} --each filter").out)
    assert [c["best"] for c in each] == [{"filter": "free"}, {"filter": "kf", "beta": 0.01}]


def test_a_key_that_changes_the_task_draws_a_warning(cli):
    assert "--each obs.sigma" in cli(f"tune {LINEAR} obs.sigma=0.1,1 --fresh 0").err


def test_a_candidate_is_not_chosen_for_its_surviving_repeats():
    results = {header([0.1, math.nan], beta=1): {"beta": 1}, header([2, 2], beta=2): {"beta": 2}}
    (contest,) = contests(results, [], "rmse")
    assert contest.winner.values == {"beta": 2}


def test_a_choice_by_innovations_owes_nothing_to_the_truth(cli, tmp_path):
    line = f"tune {LINEAR} beta=0.01,1 --fresh 0 --json"
    (file,) = json.loads(cli(line).out)[0]["picked_on"]["files"]
    with h5py.File(file, "r+") as result:
        result["status"][0] = "diverged"
    assert json.loads(cli(line).out)[0]["best"] == {"beta": 1}
    assert json.loads(cli(f"{line} --by innovations").out)[0]["best"] == {"beta": 0.01}


def test_real_observations_are_tuned_by_innovations_with_no_fresh_score(cli, tmp_path):
    line = f"tune {SMALL} {real_observations(tmp_path)} beta=0.01,1 out=out"
    status, out, err = cli(line)
    assert status == 0 and "beta=1" in out and "rmse" not in out and "no fresh seeds" in err
    status, _, err = cli(f"{line} --by rmse")
    assert status == 2 and "needs a truth" in err


@pytest.mark.slow
def test_real_observations_beside_a_truth_have_no_fresh_score_either(cli, tmp_path):
    (tmp_path / "y.csv").write_text("time,value\n1,0.5\n2,0.7\n3,0.1\n4,0.2\n")
    (tmp_path / "x.csv").write_text("time,x\n1,0.4\n2,0.6\n3,0.3\n4,0.2\n")
    line = "model=linear model.matrix=[[1]] filter=kf obs=file obs.path=y.csv truth.path=x.csv"
    status, out, err = cli(f"tune {line} obs.sigma=0.1,1 workers=1")
    assert status == 0 and "picked on  rmse" in out and "fresh" not in out
    assert "no fresh seeds" in err and "changes the twin" not in err


@pytest.mark.parametrize(
    ("words", "way_out"),
    [
        ("obs.missing=0.5,0.7", "Add --each obs.missing"),
        ("'obs.reject=interval(2,9)'", "List its values, and add --each obs.reject"),
    ],
)
def test_likelihoods_of_other_values_are_not_ranked(cli, tmp_path, words, way_out):
    (tmp_path / "y.csv").write_text("time,value\n1,0.5\n2,0.7\n3,0.1\n4,0.2\n")
    line = "model=linear model.matrix=[[1]] filter=kf obs=file obs.path=y.csv"
    status, _, err = cli(f"tune {line} {words} --by likelihood")
    assert status == 2 and way_out in err


def test_nothing_is_chosen_when_everything_blows_up(cli):
    status, out, err = cli(f"tune {SMALL} filter.inflation=30,40 out=out")
    assert status == 1 and "best" not in out and "blew up" in err


@pytest.mark.parametrize(
    "words", ["beta=1", "seed=0,1", "r=4,8", "beta=1,2 --each beta", "beta=1,2 --each N_ens"]
)
def test_a_line_with_nothing_to_tune_is_refused_before_anything_runs(cli, tmp_path, words):
    done = cli(f"tune {LINEAR} {words}")
    assert done.status == 2
    assert ("that key is not tuned" if "N_ens" in words else "nothing to tune") in done.err
    assert not (tmp_path / "out").exists()
