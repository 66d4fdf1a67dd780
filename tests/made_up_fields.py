"""Small NetCDF fields with a season, a trend, travelling anomalies and land."""

import netCDF4
import numpy as np

LAT, LON = np.arange(-25.0, 30, 10), np.arange(140.0, 220, 10)
MID_MONTHS = np.arange("1980-01", "2100-01", dtype="datetime64[M]")
DAYS = "days since 1980-01-01"


def monthly_times(count):
    """In DAYS, at the middle of each month."""
    edges = (MID_MONTHS[: count + 1].astype("datetime64[D]") - np.datetime64("1980")).astype(float)
    return (edges[:-1] + edges[1:]) / 2


def made_up(count=120, period=12, season=3.0, trend=0.0, memory=0.8, seed=0, lat=LAT, lon=LON):
    """The values (time, lat, lon) and their true climate. The anomalies' deviation is about 1."""
    rng = np.random.default_rng(seed)
    y, x = np.meshgrid(np.linspace(0, 1, len(lat)), np.linspace(0, 1, len(lon)), indexing="ij")
    waves = [(j, k) for j in range(3) for k in range(1, 4)]
    patterns = np.array([np.cos(np.pi * j * y) * np.exp(2j * np.pi * k * x) / k for j, k in waves])
    kicks = rng.standard_normal((count, len(waves), 2)) @ [1, 1j]
    z = kicks.copy()
    for t in range(1, count):
        z[t] = memory * np.exp(0.4j) * z[t - 1] + np.sqrt(1 - memory**2) * kicks[t]
    t = np.arange(count)[:, None, None]
    climate = 288 - 5 * y + season * np.cos(2 * np.pi * t / period + 3 * y) + trend * t * (0.5 + x)
    values = climate + 0.6 * np.tensordot(z, patterns, 1).real
    values += 0.15 * rng.standard_normal(values.shape)
    values[:, :2, :2] = np.nan
    return values, climate


def write_field(path, values, times=None, units=DAYS, calendar="standard", lat=LAT, lon=LON):
    """Returns FILE:NAME. Values with four axes have the levels 850 and 500."""
    axes = {
        "time": (monthly_times(len(values)) if times is None else times, units),
        **({"level": ([850.0, 500.0], "hPa")} if values.ndim == 4 else {}),
        "lat": (lat, "degrees_north"),
        "lon": (lon, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (coordinates, unit) in axes.items():
            file.createDimension(name, len(coordinates))
            file.createVariable(name, "f8", name)[:] = coordinates
            file[name].units = unit
        file["time"].calendar = calendar
        file.createVariable("tos", "f8", tuple(axes))[:] = values
        file["tos"].units = "K"
    return f"{path}:tos"
