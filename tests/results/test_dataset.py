"""Dates and true grids in `to_xarray`."""

import dataclasses

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal
from real_data import FIELD, LAT, LATS, LON, LONS, SEA, ships_run, still, write_table

import daenkit as dk
from daenkit.inputs.times import clock_of


def days(result):
    return [str(date)[:10] for date in result.to_xarray().date.values]


def dated(folder, dates, **keys):
    path = write_table(folder / f"{len(dates)}.csv", "time,value", [(date, 1) for date in dates])
    model = dk.Custom(step=still, size=1, dt=1, initial=[0.0], climate_length=0)
    return dk.Experiment(model=model, obs=dk.FileNetwork(path=path, **keys), filter=dk.EKF())


@pytest.mark.parametrize(
    ("kind", "packed"),
    [("regular", True), ("regular", False), ("curvilinear", True), ("scattered", True)],
)
def test_fields_lie_on_their_true_grid_and_can_be_saved(kind, packed, tmp_path):
    ships_run(tmp_path, kind, packed).to_xarray().to_netcdf(tmp_path / "saved.nc")
    data = xarray.load_dataset(tmp_path / "saved.nc").isel(repeat=0, cycle=0)
    shown = SEA if kind == "scattered" else ...
    assert_array_equal(data.analysis_mean_T, FIELD[shown])
    assert_array_equal(data.analysis_mean_S, -FIELD[shown])
    assert_array_equal(data.analysis_mean, [FIELD[shown], -FIELD[shown]])
    assert data.analysis_mean_T.units == "K" and "units" not in data.analysis_mean.attrs
    lat, lon = ("latitude", "longitude") if kind == "regular" else ("lat", "lon")
    assert_array_equal(data.analysis_mean_T[lat], LAT if kind == "regular" else LATS[shown])
    assert_array_equal(data.analysis_mean_T[lon], LON if kind == "regular" else LONS[shown])
    assert (data[lat].units, str(data.date.values)[:10]) == ("degrees_north", "2001-01-15")
    ships = {
        place
        for name in ("obs", "withheld")
        for place in zip(
            *(data[f"{name}_{c}"].values for c in ("lat", "lon", "value")), strict=True
        )
        if not np.isnan(place[2])
    }
    assert ships == {(30, 170, 6), (30, -170, 7), (0, -130, 19)}


@pytest.mark.parametrize(
    ("calendar", "start", "unit", "dates"),
    [
        (None, "1999-12-31", "1month", ["2000-01-31", "2000-02-29", "2000-04-30"]),
        (None, "1500-07-01", "1year", ["1501-07-01", "2400-07-01"]),
        ("noleap", "2000-02-27", "1d", ["2000-02-28", "2000-03-01"]),
        ("360_day", "0001-01-01", "6h", ["0001-01-30", "0001-03-01"]),
    ],
)
def test_the_clock_gives_back_the_dates_of_the_file(calendar, start, unit, dates, tmp_path):
    result = dk.run(dated(tmp_path, dates, calendar=calendar, start=start, unit=unit), tmp_path)
    assert days(result) == dates and "clock" in result.attributes
    result.to_xarray().to_netcdf(tmp_path / "saved.nc")
    with h5py.File(result.path, "r+") as file:
        del file.attrs["clock"]
    assert days(dk.open_result(result.path)) == dates


def test_a_run_that_goes_on_keeps_the_dates_though_its_own_data_have_none(tmp_path):
    result = dk.run(dated(tmp_path, ["2000-02-01"], start="2000-01-01", unit="1month"), tmp_path)
    for times in ([2, 3], [4, 5, 13]):
        prior = dk.Prior(result=str(result.path))
        result = dk.run(dataclasses.replace(dated(tmp_path, times), prior=prior), tmp_path)
    assert days(result) == ["2000-05-01", "2000-06-01", "2001-02-01"]


@pytest.mark.parametrize("own", [clock_of("2000-02-29", "1d", calendar="360_day"), "quartz"])
def test_a_model_may_bring_the_clock(own, tmp_path):
    class Dated(dk.Linear):
        @property
        def clock(self):
            return own

    twin = dk.Experiment(model=Dated(size=2), obs=dk.RegularNetwork(), filter=dk.KF(), cycles=2)
    result = dk.run(twin, tmp_path)
    assert result.clock is None if own == "quartz" else days(result) == ["2000-02-30", "2000-03-01"]


def test_dated_forcings_date_a_twin(tmp_path):
    path = write_table(tmp_path / "rain.csv", "time,rain", [("2020-01-01", 1), ("2020-02-01", 2)])
    keys = {"forcings": {"rain": f"{path}:rain"}, "start": "2020-01-01", "unit": "1d", "dt": 1}
    model = dk.Custom(step=lambda x, t, dt, rain: x + rain, initial=[0.0], climate_length=0, **keys)
    twin = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EKF(), cycles=2)
    assert days(dk.run(twin, tmp_path)) == ["2020-01-02", "2020-01-03"]
