"""A result is read by position, so it must have the places and the variables of the model."""

import numpy as np
import pytest
import xarray as xr

import daenkit as dk

USUAL = {"T": {"units": "K", "scale": 1}, "S": {"scale": 1}}


@pytest.fixture
def twin(tmp_path):
    def build(lat=(10, 20, 30), lon=(350, 355), land=0, variables=USUAL, **parts):
        values = np.where(np.arange(6) == land, np.nan, 1.0).reshape(3, 2)
        path = tmp_path / f"{hash((lat, lon, land))}.nc"
        axes = {"lat": np.array(lat, float), "lon": np.array(lon, float)}
        if not path.exists():
            xr.DataArray(values, axes, name="T").to_netcdf(path)
        model = dk.Custom(
            step=lambda x, t, dt: 0.9 * x,
            **{"grid": str(path), "variables": variables, "spin_up": 0, "climate_length": 0},
        )
        usual = {"obs": dk.RegularNetwork(), "filter": dk.EKF(), "cycles": 2}
        return dk.Experiment(model=model, **usual | parts)

    return build


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lat": (30, 20, 10)}, "other points along lat"),
        ({"lon": (351, 356)}, "other points along lon"),
        ({"land": 3}, "other land"),
        ({"variables": {"S": USUAL["S"], "T": USUAL["T"]}}, "in the order T, S"),
        ({"variables": USUAL | {"T": {"units": "degC", "scale": 1}}}, "T in K, not in degC"),
    ],
)
def test_one_whose_numbers_mean_something_else_is_refused(change, message, twin, tmp_path):
    path = str(dk.run(twin(), tmp_path).path)
    for part in (
        {"prior": dk.Prior(result=path)},
        {"truth": dk.Truth(path=path)},
        {"obs": dk.FileNetwork(path=path)},
    ):
        with pytest.raises(dk.InputError, match=message):
            twin(**change, **part)


def test_the_other_convention_for_longitude_is_the_same_grid(twin, tmp_path):
    first = dk.run(twin(), tmp_path)
    later = twin(lon=(-10, -5), prior=dk.Prior(result=str(first.path)))
    forecast = next(dk.assimilate(later)).forecast
    np.testing.assert_allclose(forecast.mean, 0.9 * first["analysis_mean"][0, -1])
