"""model=lim on a field of 100,000 points and 1,000 months."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from timing import show, time_command

_LINE = "run model=lim model.path=field.nc:tos obs.count=300 obs.sigma=0.1"
_MONTHS, _LAT, _LON = 1000, np.linspace(-62.25, 62.25, 250), np.arange(400) * 0.9
_WAVES = 40


def write_field(path: Path) -> None:
    """A season, a trend and more waves than the fit may keep, so that it keeps all it may."""
    rng, numbers = np.random.default_rng(0), np.arange(1, _WAVES + 1)
    north = np.cos(np.outer(np.linspace(0, np.pi, len(_LAT)), numbers))
    east = np.exp(1j * np.outer(numbers, np.radians(_LON)))
    sizes, waves = 1 / np.add.outer(numbers**2, numbers**2) ** 0.75, 0.0
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in (
            ("time", 30 * np.arange(_MONTHS) + 15, "days since 1900-01-01"),
            ("lat", _LAT, "degrees_north"),
            ("lon", _LON, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        file["time"].calendar = "360_day"
        field = file.createVariable("tos", "f4", ("time", "lat", "lon"))
        for month in range(_MONTHS):
            waves = 0.8 * waves + 0.6 * sizes * (rng.standard_normal((*sizes.shape, 2)) @ [1, 1j])
            climate = 288 + 0.001 * month + 3 * north[:, :1] * np.cos(np.pi * month / 6)
            field[month] = climate + (north @ waves @ east).real


def large_field(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_field(Path(folder, "field.nc"))
        rows = [
            [what, *time_command(f"{_LINE} {more}", folder, DAENKIT_CACHE=f"{folder}/cache")]
            for what, more in (("the fit and 1 cycle", "cycles=1"), ("400 cycles, fit cached", ""))
        ]
    show(f"A large field: `{_LINE}`", ["run", "seconds", "MB"], rows)
