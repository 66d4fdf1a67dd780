"""model=lim from the command line to the scores."""

import dataclasses

import numpy as np
import pytest
from made_up_fields import made_up, monthly_times, write_field
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import analyses, configured, same_numbers

SLOW = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def on(values, extra="", name="a.nc", **file):
    path = write_field(name, values, **file)
    return configured(f"model=lim model.path={path} obs.count=12 obs.sigma=0.2 {extra}")


def at_sea(values):
    return values[:, np.isfinite(made_up(1)[0][0])]


def test_the_later_times_are_the_truth_at_sea_with_their_name_and_dates():
    values = made_up(50)[0]
    experiment = on(values)
    result = dk.run(experiment, "out")
    assert_array_equal(result["truth"][0], at_sea(values[30:]))
    assert (experiment.cycles, experiment.burn_in, result.status[0]) == (20, 2, "ok")
    assert [(v.name, v.units) for v in result.model_variables] == [("tos", "K")]
    months = experiment.model.clock.dates(result["time"]).astype("datetime64[M]")
    assert_array_equal(months, np.arange("1982-07", "1984-03", dtype="datetime64[M]"))


@pytest.mark.parametrize(
    ("count", "words"), [(1, "1 mode, 1 harmonic,"), (2, "2 modes, 2 harmonics,")]
)
def test_the_note_of_the_fit_counts_in_plain_words(count, words, caplog):
    caplog.set_level("INFO", "daenkit")
    on(made_up(50)[0], f"model.modes={count} model.harmonics={count}").problem().free_run.climate()
    assert words in caplog.text


def test_python_has_the_defaults_of_the_command_line():
    typed = on(made_up(50)[0])
    built = dk.Experiment(model=dk.LIM(path="a.nc:tos"), obs=typed.obs, filter=dk.ModalKF())
    assert built.file_name == typed.file_name


def test_nothing_of_the_later_times_reaches_what_a_filter_is_given():
    def given(values):
        problem = on(values, "filter=reduced_kf").problem()
        run, prior = problem.free_run, problem.initial
        return [
            *(prior.mean, prior.covariance.dense(), problem.model_error(None, 2).dense()),
            *(*run.climate(), run.moving_mean(9.0), run.snapshots(99, 0), problem.basis.vectors),
            problem.model.advance(np.eye(44), 3.0, 2),
        ]

    values = made_up(60, trend=0.05)[0]
    first = given(values)
    values[36:] = 7 * made_up(24, season=9, trend=-1, seed=1)[0]
    np.testing.assert_equal(given(values), first)
    values[35] += 1
    assert not any(map(np.array_equal, given(values), first))


@pytest.mark.parametrize("extra", ["", "filter.snapshots=500"])
def test_var3d_has_the_covariance_of_the_training_anomalies(extra, caplog):
    values = made_up(40)[0]
    experiment = on(values, f"filter=var3d model.harmonics=0 model.trend=false {extra}")
    B = next(dk.assimilate(experiment)).forecast.covariance.dense()
    assert_allclose(B, np.cov(at_sea(values[:24]).T), atol=1e-10)
    assert ("the training has 24 times" in caplog.text) == bool(extra)


@pytest.mark.parametrize("extra", ["", "beta=0.1", "filter=etkf N_ens=20", "filter=var3d"])
@pytest.mark.parametrize(("factor", "offset"), [pytest.param(1e-9, 0, marks=SLOW), (1800, -459670)])
def test_other_units_change_no_result(factor, offset, extra):
    values = made_up(50, trend=0.05)[0]
    means, variances = analyses(on(values, extra))
    other = analyses(on(factor * values + offset, f"{extra} obs.sigma={0.2 * factor:.12f}"))
    assert_allclose((other[0] - offset) / factor, means, atol=1e-7, rtol=0)
    assert_allclose(other[1] / factor**2, variances, rtol=1e-7)


@pytest.mark.parametrize(
    ("count", "period", "trend", "file"),
    [
        (120, 12, 0.0, {}),
        (120, 12, 0.05, {}),
        pytest.param(
            120, 12, 0.05, {"times": 30.0 * np.arange(120), "calendar": "360_day"}, marks=SLOW
        ),
        pytest.param(
            1460,
            365,
            0.003,
            {"times": np.arange(1460.0), "calendar": "noleap"},
            marks=SLOW,
        ),
        pytest.param(240, 4, 0.0, {"times": np.arange(240) / 4}, marks=SLOW),
    ],
    ids=["months", "trend", "360_day", "days", "hours"],
)
def test_the_reference_is_a_fair_climate_and_the_spread_is_honest(count, period, trend, file):
    """The fair climate is the least-squares fit of one who knows its form."""
    values, t, train = made_up(count, period, trend=trend)[0], np.arange(count), int(0.6 * count)
    result = dk.run(on(values, "obs.count=22 burn_in=0 save.fields=false", **file), "out")
    phases, states = 2 * np.pi * t / period, at_sea(values)
    terms = np.column_stack([t**0, trend * t, np.cos(phases), np.sin(phases)])
    misfits = (states - terms @ np.linalg.lstsq(terms[:train], states[:train])[0])[train:]
    fair = np.sqrt(np.mean(misfits**2, axis=1)).mean()
    assert result.mean("rmse_reference") == pytest.approx(fair, rel=0.1)
    assert result.mean("rmse") < 0.5 * fair
    assert result.mean("rmse_forecast") < 0.9 * result.mean("rmse_reference")
    assert result.mean("spread") == pytest.approx(result.mean("rmse"), rel=0.25)


@SLOW
def test_the_keys_turn_the_season_and_the_trend_off_and_the_climatology_follows():
    values, errors = made_up(120, trend=0.05)[0], []
    for extra in ("", "model.trend=false", "model.harmonics=0", "'model.variables=[a]'"):
        result = dk.run(on(values, f"filter=climatology {extra}"), "out")
        assert_allclose(result["rmse"], result["rmse_reference"])
        errors.append(result.mean("rmse"))
    assert min(errors[1:3]) > 1.7 * errors[0]


def test_times_without_dates_take_their_season_from_a_key(caplog):
    values, file = made_up(60)[0], {"times": np.arange(60.0), "units": "1"}
    assert_allclose(
        analyses(on(values, "model.period=12", **file)), analyses(on(values, name="b.nc"))
    )
    assert "no dates" not in caplog.text
    assert on(values, **file).model.clock is None
    assert "no dates, so the climate has no seasons" in caplog.text


def test_absent_and_empty_times_are_passed_over_in_any_order(caplog):
    values, kept = made_up(60)[0], np.setdiff1d(np.arange(60), [7, 8, 45])[::-1]
    absent = dk.run(on(values[kept], "model.train=34", times=monthly_times(60)[kept]), "out")
    assert "no values at 3 of its steps" in caplog.text
    values[[7, 8, 45]] = np.nan
    assert same_numbers(dk.run(on(values), "out"), absent)
    assert absent["time"].tolist() == [*range(1, 10), *range(11, 25)]
    assert_array_equal(absent["truth"][0, 9], at_sea(values)[46])


def test_a_point_that_is_sometimes_missing_is_left_out(caplog):
    values = made_up(40)[0]
    values[3, 4, 4] = values[38, 5, 5] = np.nan
    assert on(values).model.grid.state_size == 42
    assert "at 2 of its 44 points" in caplog.text


def test_levels_are_taken_together_or_one_by_its_value():
    levels = np.stack([made_up(40, seed=seed)[0] for seed in (0, 1)], axis=1)
    whole = dk.run(on(levels), "out")
    assert_array_equal(whole["truth"][0, :, 44:], at_sea(levels[24:, 1]))
    assert_array_equal(analyses(on(levels, "model.level=500")), analyses(on(levels[:, 1])))
    with pytest.raises(dk.InputError, match="no level of 300. Set model.level to 850, 500"):
        on(levels, "model.level=300")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("cycles=400", "cycles=400 exceeds the 16 analyses"),
        ("obs.interval=17", "no time left for an analysis"),
        ("model.train=0.2", "leaves 8 of the 40 times"),
        ("model.train=1", "leaves none of the 40 times"),
        ("model.train=20.5", "or a whole number of times"),
        ("model.level=500", "no levels"),
        ("model.dt=2", "whose step is that of its file"),
        ("model.harmonics=6 model.train=14", "too many for the 14 times"),
        ("truth.noise=1", "truth.noise cannot change the truth"),
        ("truth.start=prior", "truth.start cannot change the truth"),
        ("model.path=null", "needs a field"),
    ],
)
def test_keys_that_cannot_work_are_refused(extra, message):
    with pytest.raises(dk.InputError, match=message):
        on(made_up(40)[0], extra)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: values[:10], "only 10 times"),
        (lambda values: 0 * values + 3, "does not vary"),
        (lambda values: np.nan * values, "missing everywhere"),
        (lambda values: np.where(values > 288, np.nan, values), "Fill the gaps"),
        (lambda values: values * np.tile([1, np.nan], 20)[:, None, None], "follow another"),
    ],
)
def test_fields_that_cannot_be_fitted_are_refused(change, message):
    with pytest.raises(dk.InputError, match=message):
        on(change(made_up(40)[0]))


def test_a_changed_file_gives_a_new_result_even_from_the_same_objects():
    experiment = on(made_up(40)[0])
    first = dk.run(experiment, "out")
    write_field("a.nc", values := made_up(40, seed=1)[0])
    second = dk.run(dataclasses.replace(experiment), "out")
    assert second.path != first.path
    assert same_numbers(second, dk.run(on(values, name="b.nc"), "other"))


def test_a_run_goes_on_from_an_earlier_one_unless_time_zero_has_moved():
    values = made_up(50)[0]
    earlier = dk.run(on(values, "cycles=8"), "out").path
    rest = analyses(on(values, f"prior.result={earlier}"))
    assert_array_equal(rest, np.array(analyses(on(values)))[:, 8:])
    with pytest.raises(dk.IncompatibleError, match="another truth than model.path"):
        on(values, f"prior.result={earlier} model.train=0.5")


@SLOW
def test_a_sweep_with_repeats_runs_again_from_its_files(cli, tmp_path):
    line = f"model=lim model.path={write_field('a.nc', made_up(40)[0])} repeats=2 workers=1"
    assert cli(f"run -m {line} model.train=0.5,0.75 out=sweep").status == 0
    results = sorted(
        map(dk.open_result, (tmp_path / "sweep").glob("*.h5")), key=lambda r: len(r["time"])
    )
    assert [len(result["time"]) for result in results] == [10, 20]
    assert cli(f"rerun {results[0].path} --out again").status == 0
    assert same_numbers(dk.open_result(next((tmp_path / "again").glob("*.h5"))), results[0])


def test_optimal_interpolation_starts_each_analysis_from_the_climate_of_its_season():
    values = made_up(80)[0]
    forecasts, climates = (
        [cycle.forecast.mean for cycle in dk.assimilate(on(values, f"filter={name}"))]
        for name in ("oi", "climatology")
    )
    assert_allclose(forecasts, climates)
    assert np.ptp(climates, axis=0).max() > 2
