import dataclasses
import shlex
import shutil

import numpy as np
import programs
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from programs import TWIN, Script

import daenkit as dk
from daenkit.base.streams import Purpose, stream
from daenkit.runner import job
from daenkit.twin.plain_config import from_config, outside_code, to_config

from support import configured, median_score, same_numbers

TWO = "experiment=two_scale N_ens=6 burn_in=0"
STEPS = """
import numpy as np

def coarse(x, t, dt):
    return 0.9 * x

def fine(x, t, dt, rate=1.0, push=0.0):
    clock, a, b = np.moveaxis(x, -1, 0)
    return np.stack([clock + dt, 0 * a + t + dt + push, b + rate * dt * clock], axis=-1)
"""


@pytest.fixture
def users(tmp_path, monkeypatch):
    """A filter of (b, a), under a truth of (clock, a, b) that takes quarter steps."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steps.py").write_text(STEPS)
    return (
        "model=custom model.step=steps.py:coarse model.dt=1 'model.variables=[b,a]' "
        "model.climate_length=0 model.spin_up=0 prior.mean=0 prior.variance=1 N_ens=4 cycles=3 "
        "truth.model.name=custom truth.model.step=steps.py:fine truth.model.dt=0.25 "
        "'truth.model.variables=[clock,a,b]' 'truth.model.initial=[0,0,0]'"
    )


def truths(experiment):
    return np.array([cycle.datum.truth for cycle in dk.assimilate(experiment)])


def test_the_truth_is_the_slow_part_of_a_two_scale_run(tmp_path):
    result = dk.run(configured(f"{TWO} cycles=4 truth.model.h=0.5 obs.sigma=0.001"), tmp_path)
    rich = dk.TwoScaleLorenz96(h=0.5)
    start = rich.initial_state(stream(0, Purpose.TRUTH, 0))[None]
    expected = np.array([rich.advance(start, 0.0, 10 * n)[0, :8] for n in (1, 2, 3, 4)])
    assert_array_equal(result["truth"][0], expected)
    assert_allclose(result["obs_value"][0], expected, atol=0.005)
    errors = result["analysis_mean"][0] - expected
    assert_allclose(result["rmse"][0], np.sqrt(np.mean(errors**2, axis=1)))


def test_variables_are_matched_by_name_and_the_truth_keeps_its_own_time(users):
    b = [0.25**2 * sum(range(4 * n)) for n in (1, 2, 3)]
    assert_allclose(truths(configured(users)), np.column_stack([b, [1, 2, 3]]))


@pytest.mark.parametrize("part", ["[clock,a]", "[0,1]", "0:2", ":2"])
def test_a_part_may_be_given_in_place_of_the_names(users, part):
    assert_allclose(truths(configured(f"{users} 'truth.part={part}'")), [[1, 1], [2, 2], [3, 3]])


def test_every_fourth_point_of_model_three_can_be_the_truth_of_model_two():
    rich = dk.Lorenz3(size=64, K=4, radius=2, b=3, dt=0.005)
    experiment = dataclasses.replace(
        configured("model.size=16 K=1 filter=free cycles=2"),
        truth=dk.Truth(model=rich, part="::4"),
    )
    rng = stream(0, Purpose.TRUTH, 0)
    start = rich.nature(rng).initial_state(rng)
    assert_array_equal(truths(experiment)[1], rich.advance(start[None], 0.0, 20)[0, ::4])


def test_the_same_model_may_take_shorter_steps():
    coarse, fine = (
        truths(configured(f"model=lorenz63 filter=free cycles=2 {line}"))
        for line in ("truth.model.dt=0.005", "model.dt=0.005 obs.interval=50")
    )
    assert_array_equal(coarse, fine)


def test_a_start_from_the_prior_and_noise_reach_only_the_filters_part(users):
    line = f"{users} 'truth.part=[clock,a]' 'truth.model.initial=[0,0,7]' truth.start=prior"
    experiment = configured(f"{line} prior.mean=5 prior.variance=0")
    follower = experiment.truth.follower(experiment.problem().plain, np.random.default_rng(0))
    assert_array_equal(follower.state, [5, 5, 7])
    b = truths(configured(f"{users} truth.noise=1 'model_error.covariance={{a:0,b:4}}' cycles=400"))
    kicks = np.diff(b[:, 0] - truths(configured(f"{users} cycles=400"))[:, 0])
    assert (kicks.mean(), kicks.std()) == pytest.approx((0, 2), abs=0.3)


def test_the_hidden_part_goes_on_from_a_result_and_from_a_checkpoint(tmp_path, monkeypatch):
    line = f"{TWO} truth.noise=0.01"
    whole, first = (dk.run(configured(f"{line} cycles={n}"), tmp_path) for n in (70, 30))
    second = dk.run(configured(f"{line} cycles=40 prior.result={first.path}"), tmp_path)
    for name in ("truth", "analysis_mean"):
        assert_array_equal(second[name], whole[name][:, 30:])

    def interrupt(done):
        if done == 66:
            raise KeyboardInterrupt

    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(job, "CHECKPOINT_SHARE", np.inf)
    experiment, seen = configured(f"{line} cycles=70"), []
    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=interrupt)
    assert same_numbers(dk.run(experiment, tmp_path / "cut", progress=seen.append), whole)
    assert seen[0] > 1


@pytest.mark.parametrize(
    ("then", "now", "message"),
    [
        ("save.state=false", "", "lacks the part of the truth.*save.state=true"),
        ("", "truth.model.name=null", "of 264 numbers, is laid out otherwise"),
        ("", "truth.part=8:16", "is laid out otherwise"),
        ("truth.model.name=null", "", "of 8 numbers, is laid out otherwise"),
    ],
)
def test_a_result_with_another_truth_is_not_taken_up(then, now, message, tmp_path):
    first = dk.run(configured(f"{TWO} cycles=2 {then}"), tmp_path)
    with pytest.raises(dk.IncompatibleError, match=message):
        configured(f"{TWO} {now} prior.result={first.path}")


def test_the_hash_follows_the_truths_keys_and_code_and_not_their_spelling(users, tmp_path):
    lines = ("", "truth.model.h=1", "truth.model=lorenz96_two_scale", "truth.model.h=2")
    names = [configured(f"{TWO} {line}").file_name for line in (*lines, "truth.part=8:16")]
    assert names[0] == names[1] == names[2]
    assert len(set(names)) == 3
    (tmp_path / "other.py").write_text(STEPS)
    before = configured(f"{users} truth.model.step=other.py:fine").file_name
    (tmp_path / "other.py").write_text(STEPS.replace("push=0.0", "push=1.00"))
    assert configured(f"{users} truth.model.step=other.py:fine").file_name != before


def test_a_stored_config_holds_the_whole_truth_and_runs_anywhere(users, tmp_path, monkeypatch):
    experiment = configured(users)
    monkeypatch.chdir(tmp_path.parent)
    assert from_config(to_config(experiment)).file_name == experiment.file_name
    assert to_config(configured(TWO))["truth"]["model"]["J"] == 32


@pytest.mark.parametrize(
    ("section", "code"),
    [
        ({"name": "lorenz3"}, []),
        ({"name": "custom", "step": "mine.py:step"}, ["mine.py:step"]),
        ({"_target_": "daenkit.Custom", "adjoint_step": "mine:back"}, ["mine:back"]),
        ({"name": "lorenz3", "_target_": "mine.Model"}, ["mine.Model"]),
    ],
)
def test_a_rerun_knows_the_code_that_only_the_truth_names(section, code):
    assert outside_code(to_config(configured(TWO)) | {"truth": {"model": section}}) == code


def test_a_rerun_names_the_truths_code_if_that_has_changed(cli, tmp_path):
    (tmp_path / "rich.py").write_text("def step(x, t, dt):\n    return 0.5 * x\n")
    truth = "truth.model=custom truth.model.step=rich.py:step truth.model.size=9 truth.part=:8"
    path = dk.run(configured(f"{TWO} cycles=2 {truth} truth.model.spin_up=1"), tmp_path).path
    assert "identical" in cli(f"rerun {path} --allow-code").out
    (tmp_path / "rich.py").write_text("def step(x, t, dt):\n    return 0.25 * x\n")
    assert "the truth's model.step=" in cli(f"rerun {path} --allow-code").err


def test_a_bare_name_outlasts_later_keys(tmp_path):
    (tmp_path / "rich.yaml").write_text("model: lorenz96\ntruth: {model: lorenz96_two_scale}\n")
    for start in ("model=lorenz96 truth.model=lorenz96_two_scale", tmp_path / "rich.yaml"):
        section = configured(f"{start} model.size=8 truth.model.forcing=9").truth.model
        assert (section["name"], section["forcing"]) == ("lorenz96_two_scale", 9)


def test_a_users_option_brings_its_keys(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/weak.yaml").write_text("_target_: daenkit.TwoScaleLorenz96\nh: 0.5\nc: 4\n")
    line = f"{TWO} truth.model.name=weak truth.model.c=5"
    section = dk.configure(line, config_dir=tmp_path).truth.model
    assert (section["name"], section["h"], section["c"]) == ("weak", 0.5, 5)


def test_a_class_from_a_script_keeps_one_hash():
    class Weak(dk.TwoScaleLorenz96):
        h: float = 0.5

    truth = dk.Truth(model=Weak(), part="0:8")
    experiment = dataclasses.replace(configured(f"{TWO} cycles=2"), truth=truth)
    assert experiment.file_name == dataclasses.replace(experiment).file_name
    start = Weak().initial_state(stream(0, Purpose.TRUTH, 0))[None]
    assert_array_equal(truths(experiment)[1], Weak().advance(start, 0.0, 20)[0, :8])


def test_the_truths_forcings_must_last_for_its_shorter_steps(users, tmp_path):
    (tmp_path / "f.csv").write_text("push\n" + "1\n" * 8)
    line = f"{users} truth.model.forcings.push=f.csv:push"
    assert_allclose(truths(configured(f"{line} cycles=2"))[:, 1], [2, 3])
    with pytest.raises(dk.InputError, match="push"):
        configured(line)


def test_a_series_without_times_cannot_drive_both_steps(users, tmp_path):
    line = (
        "model=custom model.step=steps.py:fine 'model.initial=[0,0,0]' model.dt=1 cycles=2 "
        "model.climate_length=0 prior.mean=0 prior.variance=1 truth.model.dt=0.5"
    )
    (tmp_path / "bare.csv").write_text("push\n0\n2\n4\n6\n8\n")
    (tmp_path / "timed.csv").write_text("time,push\n0,0\n1,2\n2,4\n")
    with pytest.raises(dk.IncompatibleError, match="push has no times.*column named time"):
        configured(f"{line} model.forcings.push=bare.csv:push")
    assert_allclose(truths(configured(f"{line} model.forcings.push=timed.csv:push"))[:, 1], [2, 5])


def test_either_model_may_be_a_program_beside_a_function(cli, tmp_path):
    script = Script(tmp_path / "build").build()
    shutil.copy(programs.__file__, tmp_path / "ring.py")
    function = f"model=custom model.step=ring.py:step {TWIN} model.dt=1"
    own = "truth.model={size:4,spin_up:3,dt:1,parameters:{a:2.5}}"
    command = shlex.quote(f"truth.model.command={script.command}")
    lines = [
        function,
        f"{function} '{own}' truth.model.name=program {command}",
        f"{script.keys} model.dt=1 '{own}' truth.model=custom truth.model.step=ring.py:step",
    ]
    found = []
    for number, line in enumerate(lines):
        done = cli(f"run {line} filter=free out={number}")
        assert done.status == 0, done.err
        found.append(dk.open_result(next((tmp_path / str(number)).glob("*.h5"))))
    assert_allclose(found[1]["truth"], found[0]["truth"], atol=1e-9)
    assert_array_equal(found[2]["truth"], found[0]["truth"])
    assert "--allow-code" in cli(f"rerun {found[1].path}").err


def test_an_estimated_forcing_absorbs_the_mean_coupling_and_is_not_blamed(tmp_path):
    line = "experiment=two_scale cycles=300 model.forcing=18 estimate.forcing.sigma=3"
    result = dk.run(configured(line), tmp_path)
    assert result["parameter_truth"][0] == 20
    assert result["parameter_mean"][0, -1, 0] == pytest.approx(16.1, abs=0.6)
    assert list(result.status) == ["ok"]


@pytest.mark.slow
def test_the_standard_experiment_beats_its_observations(tmp_path):
    assert median_score("experiment=two_scale", tmp_path) < 0.29


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("truth.model.name=lorenz96_twoscale", "does not exist. Did you mean lorenz96_two_scale"),
        ("truth.model.forcng=3", "not a setting of truth.model.name=lorenz96_two_scale. Did you"),
        ("truth.model.b=0", "in truth.model: model.b=0 is not valid"),
        ("truth.model._target_=daenkit.Lorenz3", "is another model than"),
        ("model.size=40", "x has 8 numbers in the truth, and 40 in model=lorenz96"),
        ("truth.model.dt=0.003", "no whole fraction.*truth.model.dt=0.00294117647059"),
        ("truth.model.dt=0.1", "no whole fraction"),
        ("'model.variables=[u]'", "has a variable u, and the truth .* has none.*truth.part=x"),
        ("truth.part=y", "takes 256 of the truth's 264 numbers"),
        ("truth.part=z", "has no z"),
        ("'truth.part=[0,1,2,3,4,5,6,6]'", "twice"),
        ("'truth.part=[0,1,2,3,4,5,6,264]'", "holds 264"),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"{TWO} {line}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model.variables=null model.size=2", "the truth has 3 numbers.*truth.part=0:2"),
        (
            "'model.variables={b:{units:m},a:{}}' "
            "'truth.model.variables={clock:{},a:{},b:{units:km}}'",
            "b is in km in the truth, and in m",
        ),
    ],
)
def test_a_users_truth_that_is_ambiguous_is_refused(users, line, message):
    with pytest.raises(dk.IncompatibleError, match=message):
        configured(f"{users} {line}")
