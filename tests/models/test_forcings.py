"""Time series that drive a user's function."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

RAIN = [3.0, 0.0, 1.0, 4.0, 2.0, 0.5]


def bucket(x, t, dt, rain):
    seen.append((t, rain))
    return 0.5 * x + rain


seen = []


@pytest.fixture
def forced(tmp_path):
    def build(text, cycles=6, obs=None, **model):
        (tmp_path / "rain.csv").write_text(text)
        forcings = {"rain": f"{tmp_path}/rain.csv:mm"}
        model = dk.Custom(**{"step": bucket, "dt": 1, "initial": [0]} | model, forcings=forcings)
        seen.clear()
        return dk.Experiment(
            model=model, obs=obs or dk.RegularNetwork(), filter=dk.EKF(), cycles=cycles
        )

    return build


def table(times, values=RAIN):
    return "time,mm\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


def truth(experiment):
    return [cycle.datum.truth[0] for cycle in dk.assimilate(experiment)]


EXPECTED = [3, 1.5, 1.75, 4.875, 4.4375, 2.71875]
DATES = [f"2024-02-{day}" for day in (26, 27, 28, 29)] + ["2024-03-01", "2024-03-02"]


def test_the_function_gets_the_value_at_the_start_of_each_step(forced):
    assert_allclose(truth(forced(table(range(6)))), EXPECTED)
    assert_allclose(truth(forced("mm\n" + "\n".join(map(str, RAIN)))), EXPECTED)
    assert_allclose(truth(forced(table(DATES), start="2024-02-26", unit="1d")), EXPECTED)


@pytest.mark.parametrize(
    ("between", "values"), [("linear", [3, 1.5, 0, 0.5]), ("hold", [3, 3, 0, 0])]
)
def test_values_are_joined_or_held_between_their_times(between, values, forced):
    found = truth(forced(table(range(6)), cycles=4, dt=0.5, between=between))
    assert_allclose(found - 0.5 * np.array([0, *found[:-1]]), values)


def test_the_spin_up_and_the_climate_stay_within_the_record(forced, tmp_path):
    result = dk.run(forced(table(range(6)), spin_up=20, climate_length=50), tmp_path)
    assert len(seen) > 70 and set(seen) == set(enumerate(RAIN))
    assert np.isfinite(result["rmse_reference"]).all()


def test_dated_forcings_go_by_the_clock_of_the_observations(forced, tmp_path):
    (tmp_path / "level.csv").write_text("time,index,value\n2024-02-29,0,1\n")
    obs = dk.FileNetwork(path=str(tmp_path / "level.csv"), start="2024-02-28", unit="1d")
    (cycle,) = dk.assimilate(forced(table(DATES), obs=obs))
    assert cycle.forecast.mean == [RAIN[2]]
    with pytest.raises(dk.InputError, match="shift the forcings against the data"):
        forced(table(DATES), obs=obs, start="2024-02-26")


def test_another_record_is_another_result(forced):
    first = forced(table(range(6))).file_name
    assert forced(table(range(6), [*RAIN[:-1], 0.25])).file_name != first


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (table(range(6)), {"cycles": 7}, "until time 6, and the run goes on until 7. Set cycles=6"),
        (table(range(1, 7)), {}, "at model time 1, and the run starts at 0"),
        (table(range(6), [1, 1, "NA", 1, 1, 1]), {}, "line 4 has no value"),
        (table(DATES), {}, "model.start=2024-02-26"),
        (table(range(6)), {"parameters": {"rain": 1}}, "Keep one"),
    ],
)
def test_a_record_that_cannot_drive_the_run_is_refused(text, settings, message, forced):
    with pytest.raises(dk.InputError, match=message):
        forced(text, **settings)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (table(range(6), [1, -999, 1, 1, 1, 1]), {}, "line 3 is -999, which drives the model"),
        (table(range(6)), {"dt": 2, "cycles": 3}, "the others are skipped"),
        (table([0, 1, 2, 3, 4, 40]), {}, "line 6 is followed by a gap of 36"),
    ],
)
def test_a_doubtful_record_is_warned_of(text, settings, message, forced, caplog):
    forced(text, **settings)
    assert message in caplog.text


def test_the_truths_own_record_must_cover_the_run_too(forced, tmp_path):
    (tmp_path / "short.csv").write_text(table(range(3), RAIN[:3]))
    truth = dk.Truth(model={"forcings": {"rain": f"{tmp_path}/short.csv:mm"}})
    with pytest.raises(dk.InputError, match="until time 3"):
        dataclasses.replace(forced(table(range(6))), truth=truth)


def test_ambiguous_dates_are_told_of_the_key_that_reads_them(forced):
    text = table([f"0{day}/03/2021" for day in range(1, 7)])
    with pytest.raises(dk.InputError, match="model.date_format='%d/%m/%Y'"):
        forced(text, start="2021-03-01", unit="1d")
    dated = forced(text, start="2021-03-01", unit="1d", date_format="%d/%m/%Y")
    assert_allclose(truth(dated), truth(forced(table(range(6)))))
