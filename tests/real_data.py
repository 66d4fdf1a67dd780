"""Small look-alikes of real grids and tables, and runs on them whose states are known."""

import numpy as np
import xarray

import daenkit as dk

LAT, LON = np.array([50.0, 30, 20, 0]), np.array([150.0, 170, -170, -150, -130])
"""From north to south in uneven steps, and across the date line."""
FIELD = np.arange(20.0).reshape(4, 5)
FIELD[0, 0] = FIELD[2, 3] = np.nan
SEA = ~np.isnan(FIELD)
LATS, LONS = np.meshgrid(LAT, LON, indexing="ij")


def still(x, t, dt):
    return x


def write_grid(folder, kind):
    """The value of model.grid for FIELD as `regular`, `curvilinear` or `scattered` points."""
    if kind == "scattered":
        return write_table(folder / "points.csv", "lat,lon", zip(LATS[SEA], LONS[SEA], strict=True))
    north, east = {"units": "degrees_north"}, {"units": "degrees_east"}
    dims = ("latitude", "longitude")
    places = {"latitude": ("latitude", LAT, north), "longitude": ("longitude", LON, east)}
    if kind == "curvilinear":
        dims = ("j", "i")
        places = {"lat": (dims, LATS, north), "lon": (dims, LONS, east)}
    xarray.Dataset({"T": (dims, FIELD)}, places).to_netcdf(folder / "grid.nc")
    return f"{folder / 'grid.nc'}:T"


def write_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return str(path)


def ships_run(folder, kind, packed=True):
    """The estimates of T and S stay at FIELD and its negative, as ships report T just so.

    Of three ships one is withheld, and both others end with a spike.
    """
    points = [(1, 1), (1, 2), (3, 4)]
    rows = [
        (f"2001-{month:02}-15", LAT[j], LON[i] % 360, "T", FIELD[j, i] + 500 * (month == 6))
        for month in range(1, 7)
        for j, i in points
    ]
    path = write_table(folder / "ships.csv", "time,lat,lon,variable,value", rows)
    layer = FIELD[SEA] if packed else np.nan_to_num(FIELD).ravel()
    state = [*layer, *-layer]
    variables = {"T": {"units": "K", "scale": 2}, "S": {"units": "g/kg", "scale": 1}}
    settings = {"size": len(state), "variables": variables, "dt": 1, "climate_length": 0}
    model = dk.Custom(step=still, grid=write_grid(folder, kind), initial=state, **settings)
    obs = dk.FileNetwork(path=path, start="2000-12-15", unit="1month", reject=4, withhold=0.3)
    prior = dk.Prior(mean=state, variance=1.0)
    return dk.run(dk.Experiment(model=model, obs=obs, filter=dk.EKF(), prior=prior), folder)
