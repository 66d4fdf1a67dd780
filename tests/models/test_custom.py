import shutil
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import ROOT

CUSTOM = "model=custom model.size=6 model.spin_up=5 model.climate_length=20 cycles=8 N_ens=6"
PLAIN = "return 0.9 * np.roll(x, 1, axis=-1) + np.sin(x + t)"


@pytest.fixture
def attempt(cli, tmp_path):
    """Run a model whose step has the given body. Gives the command's output and its results."""

    def call(body, extra="", out="out"):
        text = f"import numpy as np\n\ndef step(x, t, dt):\n{textwrap.indent(body, '    ')}\n"
        (tmp_path / "my model é.py").write_text(text)
        before = set(tmp_path.glob(f"{out}/*.h5"))
        done = cli(f"run {CUSTOM} 'model.step=my model é.py:step' out={out} {extra}")
        return done, [dk.open_result(p) for p in set(tmp_path.glob(f"{out}/*.h5")) - before]

    return call


@pytest.mark.parametrize(
    ("body", "note"),
    [
        ("return 0.9 * np.roll(x, 1) + np.sin(x + t)", "gives other answers on a batch"),
        ("return [0.9 * x[i - 1] + np.sin(x[i] + t) for i in range(6)]", "takes only one state"),
        ("x[:] = 0.9 * np.roll(x, 1, axis=-1) + np.sin(x + t)\nreturn x", ""),
    ],
)
def test_every_way_to_write_a_step_gives_the_same_result(attempt, body, note):
    (_, [expected]), (done, [result]) = attempt(PLAIN), attempt(body)
    assert_allclose(result["analysis_mean"], expected["analysis_mean"], rtol=1e-12)
    assert note in done.err
    assert ("member by member" in done.err) == bool(note)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return x[..., :3]", "shape (3,), not (6,)"),
        ("x += 1", "returned NoneType"),
        ("return x * 1j", "complex"),
        ("return x * np.nan", "NaN"),
        ("y = x\nreturn y + oops", "my model é.py, line 5: return y + oops"),
        ("return x +", "SyntaxError"),
    ],
)
def test_a_faulty_step_is_named_before_any_work(attempt, body, message):
    done, results = attempt(body)
    assert (done.status, results) == (2, [])
    assert message in done.err


def test_an_exception_during_the_run_shows_the_users_line(attempt):
    done, results = attempt(f"assert t < 0.2, 'too late'\n{PLAIN}")
    assert (done.status, results) == (1, [])
    assert "AssertionError: too late" in done.err
    assert "line 4" in done.err
    assert "Traceback" not in done.err


def test_a_model_that_calls_np_random_changes_neither_the_truth_nor_the_data(attempt):
    noisy = f"{PLAIN} + 0.1 * np.random.randn(*x.shape)"
    np.random.seed(1)
    _, results = attempt(noisy, "-m filter=enkf,ekf,free repeats=2 model.initial_variance=0")
    _, [again] = attempt(noisy, "filter=enkf repeats=2 model.initial_variance=0", out="again")
    assert len(results) == 3
    assert np.random.rand() == np.random.RandomState(1).rand()
    for result in results:
        assert_array_equal(result["truth"], again["truth"])
        assert_array_equal(result["obs_value"], again["obs_value"])
        assert result["spread"].max() < 5
    assert_array_equal(dk.open_result(f"out/{again.path.name}")["rmse"], again["rmse"])
    assert not np.allclose(*again["truth"])


def test_editing_the_file_or_a_module_beside_it_invalidates_results_and_subspaces(
    attempt, tmp_path
):
    extra = "filter=reduced_enkf subspace.snapshots=30"
    (_, [first]), (again, same) = attempt(PLAIN, extra), attempt(PLAIN, extra)
    _, [edited] = attempt(PLAIN.replace("0.9", "0.5"), extra)
    assert (again.status, same) == (0, [])
    assert not np.allclose(first["basis"], edited["basis"])
    names = set()
    for value in ("1", "2"):
        (tmp_path / "constants_of_mine.py").write_text(f"A = {value}")
        names.add(attempt(f"import constants_of_mine\n{PLAIN}")[1][0].path.name)
    assert len(names) == 2


@pytest.mark.parametrize(
    ("tangent", "warned"),
    [
        (
            "def tangent(x, t, dt):\n"
            "    return 0.9 * np.roll(np.eye(6), 1, 0) + np.diag(np.cos(x + t))",
            False,
        ),
        ("def tangent(x, v, t, dt):\n    return 0.9 * np.roll(v, 1) + np.cos(x + t) * v", False),
        ("def tangent(x, v, t, dt):\n    return v", True),
    ],
)
def test_a_tangent_is_a_matrix_or_a_product_and_is_checked(attempt, tmp_path, tangent, warned):
    (tmp_path / "tlm.py").write_text(f"import numpy as np\n{tangent}")
    _, [differences] = attempt(PLAIN, "filter=ekf obs.interval=2")
    done, [exact] = attempt(PLAIN, "filter=ekf obs.interval=2 model.tangent_step=tlm.py:tangent")
    assert ("differs from finite differences" in done.err) == warned
    assert np.allclose(exact["analysis_mean"], differences["analysis_mean"], atol=1e-5) != warned


def test_an_initial_state_from_a_file_is_the_truth_at_time_zero(attempt, tmp_path):
    np.save(tmp_path / "start.npy", np.arange(6.0))
    _, [result] = attempt(
        "return x + t + 1", "model.initial=start.npy model.spin_up=0 model.dt=0.5"
    )
    assert_allclose(result["truth"][0, :2], np.arange(6) + np.array([[1], [2.5]]))


def test_localisation_needs_a_grid(attempt):
    assert "lie on no grid" in attempt(PLAIN, "filter.cutoff=2")[0].err
    assert (
        attempt(PLAIN, "filter.cutoff=2 model.shape=[2,3] model.periodic=[false,true]")[0].status
        == 0
    )
    assert "does not fit" in attempt(PLAIN, "model.shape=[4]")[0].err


def test_the_example_function_is_lorenz_96_and_takes_parameters(cli, tmp_path):
    shutil.copy(ROOT / "examples/my_model.py", tmp_path / "my_module_96.py")
    from daenkit.models.custom import Custom

    model = Custom(step="my_module_96:step", size=40, parameters={"forcing": 9})
    states = np.random.default_rng(0).standard_normal((3, 40))
    assert_allclose(
        model.advance(states, 0, 4), dk.Lorenz96(dt=0.05, forcing=9).advance(states, 0, 4)
    )


def test_a_subclass_with_other_dynamics_does_not_keep_its_parents_tangent():
    class Halved(dk.Lorenz96):
        def advance(self, states, time, steps):
            states /= 2
            return states

    state = np.ones(40)
    assert_allclose(Halved().tangent(state, np.eye(40), 0, 1)[1], np.eye(40) / 2, atol=1e-6)
    assert state[0] == 1


def test_a_function_object_is_taken_and_its_old_results_are_not_reused(tmp_path):
    def truth_with(factor):
        model = dk.Custom(step=lambda x, t, dt: factor * x, initial=[1, 2], climate_length=0)
        prior = dk.Prior(covariance=np.array([[2, 1], [1, 2]]))
        parts = {"obs": dk.RegularNetwork(), "filter": dk.EKF(), "prior": prior}
        return dk.run(dk.Experiment(model=model, cycles=1, **parts), tmp_path)["truth"][0, 0]

    assert truth_with(0.5).tolist() == [0.5, 1]
    assert truth_with(3).tolist() == [3, 6]


def test_a_class_of_a_notebook_never_shares_a_hash():
    notebook = type("Mine", (dk.Lorenz96,), {"__module__": "__main__"})
    assert notebook().fingerprint() != notebook().fingerprint()


def test_what_a_model_prints_stays_out_of_stdout(attempt):
    done, _ = attempt(f"print('chatter')\n{PLAIN}")
    assert "chatter" in done.err
    assert "chatter" not in done.out


def test_a_class_in_place_of_a_function_gets_advice(cli, tmp_path):
    (tmp_path / "m.py").write_text("class M:\n  def step(self, x, t, dt): return x / 2\nm = M()")
    for name in ("M", "M.step"):
        assert "Make the instance" in cli(f"run {CUSTOM} model.step=m.py:{name}").err
    assert cli(f"run {CUSTOM} model.step=m.py:m.step").status == 0
