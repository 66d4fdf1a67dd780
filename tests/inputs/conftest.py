import netCDF4
import numpy as np
import pytest


@pytest.fixture
def netcdf(tmp_path, monkeypatch):
    """Writes a.nc. A variable is `(dimensions, stored values)`, and then perhaps its attributes."""
    monkeypatch.chdir(tmp_path)

    def write(kind="NETCDF3_CLASSIC", compression=None, /, **variables):
        with netCDF4.Dataset("a.nc", "w", format=kind) as file:
            for name, (dimensions, values, *rest) in variables.items():
                values, about = np.asarray(values), dict(*rest)
                values = values.astype(float) if values.dtype == np.int64 else values
                for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, length)
                options = {"fill_value": about.pop("_FillValue", None), "compression": compression}
                stored = file.createVariable(name, values.dtype, dimensions.split(), **options)
                stored[...] = values
                stored.setncatts(about)
        return "a.nc"

    return write
