import shutil
import subprocess
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from daenkit import open_result
from daenkit.inputs.observations import read_table

ORIGINAL = Path(__file__).parents[1] / "released" / "format-1.h5"


def by_netcdf4(copy):
    with netCDF4.Dataset(ORIGINAL) as old, netCDF4.Dataset(copy, "w") as new:
        new.setncatts(old.__dict__)
        for name, dimension in old.dimensions.items():
            new.createDimension(name, len(dimension))
        for name, stored in old.variables.items():
            compression = None if stored.dtype is str else "zlib"
            variable = new.createVariable(name, stored.dtype, stored.dimensions, compression)
            variable[...] = stored[...]
            variable.setncattr_string("long_name", stored.long_name)


def by_xarray(copy):
    xr.load_dataset(ORIGINAL, engine="netcdf4").to_netcdf(copy, engine="netcdf4")


def by_nccopy(*options):
    def write(copy):
        if not shutil.which("nccopy"):
            pytest.skip("nccopy is not installed")
        subprocess.run(["nccopy", *options, ORIGINAL, copy], check=True)

    return write


@pytest.mark.parametrize(
    "write",
    [
        by_netcdf4,
        by_nccopy("-d4", "-F", "status,none"),
        pytest.param(by_nccopy("-k", "nc4"), marks=pytest.mark.slow),
        pytest.param(by_xarray, marks=pytest.mark.slow),
    ],
)
def test_a_result_opens_whole_after_netcdf_tools_have_copied_it(write, tmp_path):
    write(tmp_path / "copy.h5")
    old, new = open_result(ORIGINAL), open_result(tmp_path / "copy.h5")
    assert (new.config, new.status, new.version) == (old.config, old.status, old.version)
    assert new.attributes == old.attributes
    assert new.mean("rmse") == old.mean("rmse")
    xr.testing.assert_identical(new.to_xarray(), old.to_xarray())
    tables = [read_table(str(result.path), "", None) for result in (old, new)]
    assert_array_equal(*(table.columns["value"] for table in tables))
    assert tables[0].origin == tables[1].origin
