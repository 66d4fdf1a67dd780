import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

import daenkit as dk
from daenkit.observations import file
from daenkit.observations.file import FileNetwork

from support import FILTERS, ROOT, analyses, configured, kalman_update, random_covariance

SMALL = "model=linear model.size=8 r=4 N_ens=6 subspace.snapshots=40"
ROWS = [(0, 1, 0.3, 0.5), (2, 5, -1, 0.2), (2, 1, 0.7, ""), (3, 1, "NA", 1), (7, 6, 2, 1)]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(rows, header="time,index,value,sigma", path="o.csv"):
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def real(extra="", filter="kf"):
    return configured(f"{SMALL} filter={filter} obs=file obs.path=o.csv {extra}")


def schedule(model, **settings):
    network = FileNetwork(path="o.csv", **settings)
    network.check(model)
    return list(network.schedule(model, None))


@dataclasses.dataclass
class OnGrid:
    grid: dk.Grid
    dt: float = 1.0
    _fitted_history = None


def test_irregular_gappy_data_gives_the_textbook_kalman_filter():
    write(ROWS)
    M = 0.18 * np.eye(8) + 0.8 * np.roll(np.eye(8), 1, axis=0)
    mean, C, expected = np.zeros(8), np.eye(8), []
    for steps, indices, y, sigmas in [
        (0, [1], [0.3], [0.5]),
        (2, [5, 1], [-1, 0.7], [0.2, 0.4]),
        (1, [], [], []),
        (4, [6], [2], [1]),
    ]:
        A = np.linalg.matrix_power(M, steps)
        mean, C = A @ mean, A @ C @ A.T + 0.01 * bool(steps) * np.eye(8)
        mean, C = kalman_update(mean, C, np.eye(8)[indices], np.diag(np.square(sigmas)), y)
        expected.append((mean, C.diagonal()))
    assert_allclose(analyses(real("obs.sigma=0.4")), np.swapaxes(expected, 0, 1), atol=1e-12)


def test_the_order_of_the_rows_changes_no_bit():
    rows = [*ROWS, (2, 5, -0.8, 0.3)]
    write(rows)
    forwards = analyses(real(filter="enkf"))
    write(rows[::-1])
    assert_array_equal(analyses(real(filter="enkf")), forwards)


@pytest.mark.parametrize("name", FILTERS)
def test_gaps_and_empty_cycles_in_a_file_spoil_no_filter(name, tmp_path):
    rows = [(t, i + (t == 5) / 2, np.sin(t + i)) for t in (2, 5) for i in range(8)]
    write([(1, 0, ""), (2, 3, "NaN"), (4, "", ""), *rows], "time,x,value")
    result = dk.run(real(filter=name), tmp_path, threads=1)
    assert result["time"].tolist() == [1, 2, 4, 5]
    assert result["obs_count"].tolist() == [[0, 8, 0, 8]]
    assert np.isfinite(result["analysis_mean"]).all()
    assert not {"truth", "rmse", "crps"} & result.variables


@pytest.mark.parametrize("periodic", [False, True])
def test_coordinates_are_interpolated_with_x_along_the_last_axis(periodic):
    rng = np.random.default_rng(0)
    grid = dk.Grid((3, 5), (False, periodic), layers=2)
    fields = rng.standard_normal((2, 3, 5))
    places = [*rng.uniform(0, (2, 4 + periodic), (20, 2)), (2, 4 + periodic), (0, 0), (1, 2.5)]
    wrapped = RegularGridInterpolator((range(3), range(6)), fields[1][:, [0, 1, 2, 3, 4, 0]])
    write([(1, x, y, 1, wrapped((y, x))) for y, x in places], "time,x,y,layer,value")
    [(_, observation)] = schedule(OnGrid(grid))
    assert observation.size == 23
    assert_allclose(observation.operator(fields.ravel()), observation.values, atol=1e-12)


def test_whole_coordinates_are_indices():
    write(ROWS)
    by_index = analyses(real())
    write(ROWS, "time,x,value,sigma")
    assert_array_equal(analyses(real()), by_index)


def test_dates_become_model_times_given_a_start_and_a_unit():
    write([("31.01.2024 12:00", 0, 1), ("02.02.2024 00:00", 0, 1)], "time,index,value")
    dates = "\"obs.date_format='%d.%m.%Y %H:%M'\""
    with pytest.raises(dk.InputError, match="line 2: the time is a date.*obs.start=2024-01-31"):
        real(dates)
    experiment = real(f"{dates} obs.start=2024-01-31T06:00 obs.unit=12h model.dt=0.5")
    assert [c.datum.time for c in dk.assimilate(experiment)] == [0.5, 3.5]


def test_times_in_single_precision_fall_on_their_steps():
    write([(float(np.float32(k * 0.05)), 0, 1, 1) for k in (1, 3, 20001)])
    assert [step for step, _ in schedule(OnGrid(dk.Grid.ring(4), 0.05))] == [1, 3, 20001]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("index,sigma", (1, 1, 8, 1), "index 8 is outside the 8 variables"),
        ("index,sigma", (1, 1, -1, 1), "index -1 is outside"),
        ("index,sigma", (1, 1, 2.5, 1), "index 2.5 is not whole"),
        ("index,sigma", (1, 1, "", 1), "the value has no place"),
        ("index,sigma", (1, 1, 2, 0), "sigma 0 is not"),
        ("index,sigma", (1, 1, 2, -1), "sigma -1 is not"),
        ("index,sigma", (1, "inf", 2, 1), "value inf is too large"),
        ("index,sigma", (1.5, 1, 2, 1), "time 1.5 falls between the model steps at 1 and 2"),
        ("index,sigma", (-1, 1, 2, 1), "time -1 is before the start"),
        ("index,sigma", (1.7e9, 1, 2, 1), "time 1700000000 is past the limit"),
        ("index,sigma", ("", 1, 2, 1), "the time is missing"),
        ("x,sigma", (1, 1, 8.5, 1), "x 8.5 is off the grid"),
        ("x,index", (1, 1, 4, 2), "index 2 is not where"),
        ("index,layer", (1, 1, 4, 1), "layer 1 is outside"),
    ],
)
def test_a_wrong_row_is_named_with_its_cause(header, row, message, cli):
    write([(1, 1, 1, ""), row], f"time,value,{header}")
    status, _, err = cli(f"run {SMALL} filter=kf obs=file obs.path=o.csv")
    assert status == 2
    assert f"o.csv, line 3: {message}" in err


def test_a_number_that_marks_gaps_is_pointed_out_or_dropped(caplog):
    write([(1, 0, -999, 1), (1, 1, 2, 1)])
    model = dk.Linear()
    assert schedule(model, missing=-999)[0][1].values.tolist() == [2]
    assert not caplog.text
    assert schedule(model)[0][1].size == 2
    assert "line 2: -999 is assimilated as a value" in caplog.text


def test_a_gap_cuts_a_given_r_on_both_axes():
    np.save("R.npy", R := random_covariance(np.random.default_rng(0), 3))
    write([(1, 0, 1), (1, 2, 2), (1, 7, 3), (2, 7, 5), (2, 2, ""), (2, 0, 4)], "time,index,value")
    (_, full), (_, cut) = schedule(dk.Linear(), covariance="R.npy")
    assert_allclose(full.error.dense(), R)
    assert_allclose(cut.error.dense(), R[np.ix_([0, 2], [0, 2])])
    assert cut.values.tolist() == [4, 5]


@pytest.mark.slow
@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_treats_a_gap_under_a_given_r_as_no_station(name):
    R = random_covariance(np.random.default_rng(0), 3)
    np.savez("R.npz", full=R, cut=R[np.ix_([0, 2], [0, 2])])
    rows = [(t, i, "" if i == 2 else np.sin(t + i)) for t in (1, 2) for i in (0, 2, 7)]
    write(rows, "time,index,value")
    if name in ("letkf", "lnetf"):
        with pytest.raises(dk.IncompatibleError, match="needs independent .* correlated"):
            analyses(real("obs.covariance=R.npz:full", name))
        return
    gappy = analyses(real("obs.covariance=R.npz:full", name))
    write([row for row in rows if row[1] != 2], "time,index,value")
    assert_array_equal(analyses(real("obs.covariance=R.npz:cut", name)), gappy)


def test_r_follows_the_stations_of_an_array_and_the_indices_of_a_table(caplog):
    np.save("R.npy", np.diag([1.0, 4.0]))
    np.savez("o.npz", time=[1], index=[7, 2], value=[[0.1, 0.2]])
    write([(1, 7, 0.1), (1, 2, 0.2)], "time,index,value")
    for path, expected in (("o.npz", {7: 1, 2: 4}), ("o.csv", {2: 1, 7: 4})):
        _, seen = next(FileNetwork(path=path, covariance="R.npy").schedule(dk.Linear(), None))
        assert dict(zip(seen.operator.indices, seen.error.diagonal, strict=True)) == expected
        assert ("by rising index" in caplog.text) == (path == "o.csv")


@pytest.mark.parametrize(
    ("R", "last", "message"),
    [
        (np.eye(3), 5, "has 3 rows, and obs=file observes 2 places"),
        (np.ones((2, 2)), 5, "singular"),
        (np.eye(1), 1, "line 3: this place is observed twice"),
    ],
)
def test_an_r_that_does_not_suit_the_file_is_refused(R, last, message):
    np.save("R.npy", R)
    write([(1, 1, 1), (1, last, 2)], "time,index,value")
    with pytest.raises(dk.InputError, match=message):
        real("obs.covariance=R.npy")


def test_a_twin_draws_its_errors_from_a_given_r():
    np.save("R.npy", R := np.array([[1.0, -1.5], [-1.5, 4.0]]))
    twin = configured(f"{SMALL} filter=free obs.covariance=R.npy cycles=2000")
    errors = [c.datum.observation.values - c.datum.truth[::4] for c in dk.assimilate(twin)]
    assert_allclose(np.cov(np.transpose(errors)), R, rtol=0.1)


def test_cycles_with_the_same_instruments_share_what_filters_remember():
    write([(1, 0, 1, 1), (2, 1, 1, 1), (3, 0, 2, 1), (4, 0, 2, 0.5)])
    first, *later = (observation.memo for _, observation in schedule(dk.Linear()))
    assert [memo is first for memo in later] == [False, True, False]


def test_the_file_sets_the_cycles_and_what_it_overrules_is_said(cli):
    write([(t * 0.025, 0, 1, 1) for t in range(1, 11)])
    line = "run model=lorenz96 filter=ekf obs=file obs.path=o.csv --cfg"
    _, out, err = cli(f"{line} cycles=2 obs.interval=3 obs.sigma=2 obs.unit=6h")
    assert "cycles: 10\nburn_in: 5\n" in out
    for key in ("cycles is overruled", "obs.interval is", "obs.sigma has no", "obs.unit has no"):
        assert key in err
    assert cli(line).err == ""
    assert "burn_in=10 leaves none" in cli(f"{line} burn_in=10").err


def test_a_sweep_parses_the_file_once_and_an_edit_makes_a_new_result(cli, monkeypatch):
    calls, parse = [], file.read_table
    monkeypatch.setattr(file, "read_table", lambda *a: calls.append(a) or parse(*a))
    write(ROWS)
    assert cli(f"run -m {SMALL} filter=kf obs=file obs.path=o.csv seed=1,2,3 --cfg").status == 0
    before = real().file_name
    assert len(calls) == 1
    write(ROWS[1:])
    assert real().file_name != before


@pytest.mark.parametrize(
    ("network", "shared"),
    [
        ("obs=indices 'obs.indices=[6,1,6]'", "filter=enkf"),
        ("obs=random obs.count=3 obs.sigma=0.37", "filter=reduced_enkf obs.interval=3 seed=4"),
        ("obs.stride=2", "filter=enkf obs.operator=tanh obs.correlation_length=2.5"),
        ("obs=indices 'obs.indices=[6,1]'", "filter=kf obs.covariance=R.npy"),
        ("obs=file obs.path=o.csv", "filter=enkf"),
    ],
)
def test_observations_from_a_result_repeat_its_analysis_bit_for_bit(network, shared):
    np.save("R.npy", [[1, 0.3], [0.3, 2]])
    write([*ROWS, (2, 7.25, 1, 1), (9, 3.5, 1, 0.1)], "time,x,value,sigma")
    first = dk.run(configured(f"{SMALL} cycles=5 {network} {shared}"), "a", threads=1)
    second = dk.run(configured(f"{SMALL} {shared} obs=file obs.path={first.path}"), "b", threads=1)
    for name in ("time", "analysis_mean", "analysis_variance", "obs_value", "innovation_ratio"):
        assert_array_equal(second[name], first[name])


@pytest.mark.parametrize(
    ("made_with", "message"),
    [
        ("obs=sensors", "obs=sensors, whose operator a result does not store"),
        ("obs.operator=exp", "Set obs.operator=exp"),
        ("obs.correlation_length=2", "Set obs.correlation_length=2"),
        ("model.size=12", "another grid"),
        ("save.fields=false", "save.fields=true"),
    ],
)
def test_a_result_whose_observations_would_be_misread_is_refused(made_with, message):
    source = dk.run(configured(f"{SMALL} filter=ekf cycles=2 {made_with}"), "a", threads=1)
    with pytest.raises(dk.InputError, match=message):
        real(f"obs.path={source.path}")


@pytest.mark.parametrize("given", ["", "obs.distribution=student_t"])
def test_a_result_whose_errors_had_another_distribution_gets_a_warning(given, caplog):
    errors = "obs.distribution=student_t obs.degrees=3"
    source = dk.run(configured(f"{SMALL} filter=ekf cycles=2 {errors}"), "a", threads=1)
    real(f"obs.path={source.path} {errors}")
    assert "was made with" not in caplog.text
    real(f"obs.path={source.path} {given}")
    assert f"was made with {errors}" in caplog.text


def test_real_data_has_a_summary_and_a_tuning_but_no_rmse(cli):
    path = ROOT / "examples" / "observations.csv"
    line = f"model=lorenz96 filter=ekf obs=file 'obs.path={path}' workers=1 out=o"
    assert cli(f"run {line}").status == 0
    [row] = json.loads(cli("summary o --json").out)
    assert row["rmse"] is None
    status, out, _ = cli(f"tune {line} beta=0.01,0.1")
    assert status == 0 and "innovation" in out


@pytest.mark.parametrize("is_linear", [True, False])
def test_the_sampling_of_a_subclass_is_used(is_linear, tmp_path):
    class Doubled(dk.Operator):
        indices = np.array([0, 1])

        def __call__(self, states):
            return states[..., :2] * [2, 3]

    class Own(dk.FileNetwork):
        def sampling(self, model, rng):
            return (
                dk.WeightedSums(np.eye(2, 3) * [[2], [3]], np.arange(2)) if is_linear else Doubled()
            )

    def twin(rows):
        (tmp_path / "y.csv").write_text(f"time,index,value\n{rows}")
        parts = {"model": dk.Linear(matrix=np.eye(3)), "filter": dk.EKF(beta=0)}
        return dk.Experiment(obs=Own(path=tmp_path / "y.csv", sigma=1e-3), **parts)

    *_, last = dk.assimilate(twin("1,1,9\n2,0,4\n2,1,9\n"))
    np.testing.assert_allclose(last.analysis.mean, [2, 3, 0], atol=1e-4)
    with pytest.raises(dk.InputError, match="sampling gives 2 values.* has 3 places"):
        twin("1,0,1\n1,1,1\n1,2,1\n")
