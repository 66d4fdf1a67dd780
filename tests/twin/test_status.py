import math

import numpy as np
import pytest

import daenkit as dk
from daenkit.twin.status import judge

SOUND = {"rmse": 0.2, "spread": 0.2, "rmse_reference": 5.6, "innovation_ratio": 1, "obs_count": 9}
DECAY = "model=custom model.size=3 model.dt=1 model.step=m.py:step"
NO_CLIMATE = "model.climate_length=0 prior.mean=0 prior.variance=1"


@pytest.mark.parametrize(
    ("changes", "has_climate", "status"),
    [
        ({}, True, "ok"),
        ({"spread": 0.002, "innovation_ratio": 200}, True, "ok"),
        ({"rmse": 2.5, "spread": 2.0}, True, "ok"),
        ({"rmse": 2.5, "spread": 0.14}, True, "overconfident"),
        ({"rmse": 1.0, "spread": 0.14, "innovation_ratio": 12}, True, "overconfident"),
        ({"rmse": 3.0, "spread": 0.14, "innovation_ratio": 12}, False, "overconfident"),
        ({"rmse": 5.6, "spread": 0.0, "innovation_ratio": 12}, False, "ok"),
        ({"rmse": 3.0, "spread": 0.14}, True, "diverged"),
        ({"spread": math.nan}, True, "unscored"),
        ({"rmse_reference": math.nan}, False, "unscored"),
    ],
)
def test_the_verdict_and_its_reason(changes, has_climate, status):
    verdict = judge(SOUND | changes, SOUND | changes, has_climate)
    assert (verdict.status, bool(verdict.reason)) == (status, status != "ok")


def test_a_twin_that_is_far_off_and_sure_of_itself_is_not_ok(cli, tmp_path):
    done = cli("run filter=etkf beta=0.003 repeats=5 save.fields=false out=o")
    (result,) = dk.find_results(["o"])
    is_far_off = result["mean_rmse"] > 1.5
    assert is_far_off.any()
    assert "ok" not in np.array(result.status)[is_far_off]
    assert "the spread only" in done.out


def test_a_run_with_nothing_to_score_is_not_ok(cli, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,\n")
    assert "unscored" in cli("run model=linear obs=file obs.path=y.csv out=o").out
    assert "unscored" in cli("summary o").out


def test_a_spread_that_is_nan_in_one_cycle_is_not_averaged_away(tmp_path):
    class Lapse(dk.Free):
        def forecast(self, belief, window, problem):
            variance = np.full(40, np.nan if window.time == 7 else 1.0)
            return dk.Gaussian(belief.mean, dk.Diagonal(variance))

    parts = {"model": dk.Linear(), "obs": dk.RegularNetwork(), "filter": Lapse()}
    result = dk.run(dk.Experiment(cycles=10, burn_in=0, **parts), tmp_path)
    assert result.status == ["unscored"]
    assert np.isnan(result["mean_spread"])


def test_a_blow_up_names_the_member_the_variable_and_the_time(tmp_path):
    def step(x, t, dt):
        return np.where((t == 3) & (x == 5) & (np.arange(3) == 2), np.nan, x)

    class Fixed(dk.EnKF):
        def update(self, ensemble, observation, problem):
            return np.arange(6.0).repeat(3).reshape(6, 3)[::-1]

    model = dk.Custom(step=step, size=3, dt=1, climate_length=0)
    experiment = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=Fixed(N_ens=6))
    result = dk.run(experiment, tmp_path)
    assert result.status == ["blew_up"]
    assert "at time 4, the model returned nan in variable 2 of member 0" in result.status_reasons[0]


def test_a_blow_up_of_the_algebra_is_stored_too(tmp_path):
    class Singular(dk.Free):
        def forecast(self, belief, window, problem):
            np.linalg.cholesky([[2 - window.time]])
            return belief

    experiment = dk.Experiment(model=dk.Linear(), obs=dk.RegularNetwork(), filter=Singular())
    (reason,) = dk.run(experiment, tmp_path).status_reasons
    assert reason.startswith("in the forecast of cycle 2, at time 3, LinAlgError: Matrix is not")


@pytest.mark.parametrize(
    ("when", "line", "words"),
    [
        ("t < 0", "", ["time was -500", "in the spin-up", "model.spin_up"]),
        ("t > 60", "", ["time was 61", "hidden climate run", "model.climate_length"]),
        (
            "t > 60",
            "model.climate_length=9 filter=reduced_ekf subspace.snapshots=99",
            ["snapshots"],
        ),
        ("t > 60", f"{NO_CLIMATE} filter=free", ["time was 61", "run of the truth"]),
    ],
)
def test_a_failure_names_the_run_that_called_the_model(cli, tmp_path, when, line, words):
    source = f"def step(x, t, dt):\n    assert not {when}\n    return 0.99 * x + 0.01 * t"
    (tmp_path / "m.py").write_text(source)
    done = cli(f"run {DECAY} {line}")
    assert done.status == 1
    assert [word for word in words if word not in done.err] == []


def test_nan_in_a_hidden_run_names_the_run_the_variable_and_the_time(cli, tmp_path):
    (tmp_path / "m.py").write_text(
        "def step(x, t, dt):\n    return x * [1, 1e400 if t > 8 else 1, 1]"
    )
    done = cli(f"run {DECAY}")
    assert done.status == 2
    assert "inf at time 10" in done.err
    assert "variable 1" in done.err
    assert "hidden climate run" in done.err
