import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import daenkit as dk
from daenkit.sweeps.search import Search

LINEAR = "model=linear filter=kf model.size=4 cycles=30 save.fields=false workers=1 out=out"


def searched(function, intervals, trials):
    search, scores = Search(intervals, trials), []
    while batch := search.ask(scores):
        scores += [function(**point) for point in batch]
    return search.points[int(np.argmin(scores))], search.points


@given(st.floats(1e-9, 1e9), st.floats(1.001, 1e9), st.floats(0, 1))
def test_a_rounded_value_stays_within_its_interval_and_near_its_place(low, ratio, place):
    interval = dk.Interval(low, low * ratio)
    assert low <= interval.at(place) <= low * ratio
    assert interval.place_of(interval.at(place)) == pytest.approx(place, abs=0.004)


def test_the_scale_is_logarithmic_from_a_decade_on():
    assert (dk.Interval(0.1, 1).at(0.5), dk.Interval(0.2, 1).at(0.5)) == (0.316, 0.6)
    assert dk.Interval(0, 100).at(0.5) == 50
    assert dk.Interval(1.001, 1.1, origin=1).at(0.5) == 1.01
    assert dk.Interval(10, 1000, unit="km").at(0.5) == "100km"


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_bottom_of_a_slanting_valley_beside_a_cliff(seed):
    a, b = np.random.default_rng(seed).uniform(-3, -1, 2)

    def height(x, y):
        u, v = math.log10(x) - a, math.log10(y) - b
        return math.inf if u < -0.5 else 5 * (u + v) ** 2 + (u - v) ** 2

    best, points = searched(height, dict.fromkeys("xy", dk.Interval(1e-4, 1)), 50)
    assert np.log10([best["x"], best["y"]]) == pytest.approx([a, b], abs=0.03)
    assert len(points) == len({tuple(point.values()) for point in points}) <= 50


def test_it_ends_when_there_is_nothing_left_to_try():
    best, points = searched(lambda r: abs(r - 3), {"r": dk.Interval(1, 4, whole=True)}, 99)
    assert best == {"r": 3} and len(points) <= 4
    assert len(searched(lambda x: math.inf, {"x": dk.Interval(0, 1)}, 20)[1]) == 20


@pytest.mark.slow
def test_tune_finds_the_maximum_likelihood_q_and_r_of_real_data(cli, tmp_path):
    rng = np.random.default_rng(0)
    flow = np.cumsum(40 * rng.normal(size=60)) + 120 * rng.normal(size=60)
    rows = "".join(f"{k},{value}\n" for k, value in enumerate(flow, 1))
    (tmp_path / "flow.csv").write_text(f"time,flow\n{rows}")

    def cost(logs):
        """The differences of a random walk seen with noise are a moving average."""
        q, sigma = np.exp(logs)
        C = (q + 2 * sigma**2) * np.eye(59) - sigma**2 * (np.eye(59, k=1) + np.eye(59, k=-1))
        return (np.linalg.slogdet(C)[1] + np.diff(flow) @ np.linalg.solve(C, np.diff(flow))) / 2

    done = cli(
        "tune model=linear model.matrix=[[1]] model.noise=0 filter=kf obs=file burn_in=1 workers=1 "
        "obs.path=flow.csv:flow prior.variance=1e10 beta=interval(10,1e5) save.fields=false "
        "obs.sigma=interval(10,1000) --by likelihood --trials 36 --json"
    )
    (choice,), exact = json.loads(done.out), minimize(cost, [7, 5], method="Nelder-Mead")
    assert list(choice["best"].values()) == pytest.approx(np.exp(exact.x), rel=0.1)
    total = 59 * (choice["picked_on"]["log_likelihood"] + math.log(2 * math.pi) / 2)
    assert total == pytest.approx(-exact.fun, abs=0.01)


@pytest.mark.slow
def test_a_search_resumes_and_is_the_same_on_any_workers(cli):
    line = f"tune {LINEAR} beta=interval(1e-4,1) seed=0,1 --trials 6 --fresh 0 --by crps --json"
    first, again, forked = cli(line), cli(line), cli(f"{line} out=other workers=2")
    assert "12 run." in first.err and "0 run, 12 found finished" in again.err
    (a,), (b,), (c,) = (json.loads(done.out) for done in (first, again, forked))
    assert a == b and a["best"] == c["best"] and a["picked_on"]["repeats"] == 2
    assert a["by"] == "crps_fair" and 1e-3 < a["best"]["beta"] < 0.1


def test_integer_keys_get_integers_and_idle_keys_no_trials(cli):
    done = cli(f"tune {LINEAR} filter=etkf,kf N_ens=interval(3,9) --each filter --trials 3 --json")
    ensemble, exact = json.loads(done.out)
    assert type(ensemble["best"]["N_ens"]) is int and exact["best"] == {"filter": "kf"}
    assert "4 run." in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tune beta=interval(1,0.1)", "the lower first"),
        ("tune beta=interval(-1,1)", "beta=-1.0 is not valid"),
        ("tune seed=interval(0,9)", "cannot be searched"),
        ("tune N_ens=interval(3,9)", "nothing to tune"),
        ("tune beta=interval(0.1,1) --each beta", "no values to pick for"),
        ("tune beta=tag(log,interval(0,1))", "no logarithmic scale"),
        ("tune obs.reject=3,4 --by likelihood", "not of the same observations"),
        ("tune beta=1,2 --trials 0", "from 1 to 10000"),
        ("run -m beta=interval(0.1,1)", "search it with `daenkit tune`"),
    ],
)
def test_slips_are_named(cli, line, message):
    status, _, err = cli(f"{line} {LINEAR}")
    assert status == 2 and message in err
