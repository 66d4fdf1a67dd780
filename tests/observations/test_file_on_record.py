"""Stations with dates and coordinates under model=lim."""

from pathlib import Path

import numpy as np
import pytest
from made_up_fields import MID_MONTHS, made_up, write_field
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import analyses, configured

VALUES = made_up(40)[0]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stations(dates, extra="", **file):
    """One station on a grid point and one between four, whose k-th values are 280 + k."""
    rows = [f"{t},{at},{280 + k}\n" for k, t in enumerate(dates) for at in ("5,-170", "12,163")]
    Path("y.csv").write_text("time,lat,lon,value\n" + "".join(rows))
    path = write_field("a.nc", VALUES, **file)
    return configured(f"model=lim model.path={path} obs=file obs.path=y.csv {extra}")


@pytest.mark.parametrize("day", ["01", "16", "28"])
def test_a_date_belongs_to_its_calendar_month_and_the_training_is_left_out(day, caplog):
    result = dk.run(stations([f"{month}-{day}" for month in MID_MONTHS[20:30]]), "out")
    assert "8 values in the model's training, up to 1981-12-16T12:00" in caplog.text
    assert result["time"].tolist() == [1, 2, 3, 4, 5, 6]
    assert_array_equal(result["obs_value"][0, :, 0], 284 + np.arange(6))
    assert_array_equal(result["truth"][0], VALUES[24:30][:, np.isfinite(VALUES[0])])


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_date_belongs_to_its_day_in_each_calendar(calendar):
    file = {"times": 0.5 + np.arange(40), "calendar": calendar}
    experiment = stations(["1980-01-25", "1980-02-02"], **file)
    assert list(experiment.steps()) == [1, 8 if calendar == "360_day" else 9]


def test_stations_between_points_give_the_dense_kalman_filter():
    dates = ["1982-01-01", "1982-02-01", "1982-06-01"]
    assert_allclose(analyses(stations(dates)), analyses(stations(dates, "filter=kf")), rtol=1e-9)


def test_several_dates_in_a_month_are_merged_only_on_request(caplog):
    dates = ["1982-02-01", "1982-02-27", "1982-03-01"]
    with pytest.raises(dk.IncompatibleError, match="between the model steps.*obs.snap=true"):
        stations(dates)
    cycles = dk.assimilate(stations(dates, "obs.snap=true"))
    assert [(c.datum.time, c.datum.observation.size) for c in cycles] == [(2, 4), (3, 2)]
    assert "on the same step as another" in caplog.text


def test_data_past_the_end_of_the_field_have_no_truth(caplog):
    result = dk.run(stations(["1982-02-01", "1990-02-01"]), "out")
    assert result["time"].tolist() == [2, 98]
    assert "rmse" not in result
    assert "no truth and no RMSE" in caplog.text


@pytest.mark.parametrize(
    ("date", "extra", "file", "message"),
    [
        ("1981-02-01", "", {}, "all others lie in the model's training"),
        ("1982-02-01", "obs.start=1980-01-01", {}, "counts time from 1981-12-16T12:00"),
        ("1982-02-01", "obs.unit=30d", {}, "in steps of 1month"),
        ("1982-02-01", "", {"times": np.arange(40.0), "units": "1"}, "has no dates"),
    ],
)
def test_dates_that_do_not_suit_the_record_are_refused(date, extra, file, message):
    with pytest.raises(dk.IncompatibleError, match=message):
        stations([date], extra, **file)
