import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from daenkit import InputError
from daenkit.inputs.dates import date_in
from daenkit.inputs.observations import read_table

CLEAN = "time,index,value\n0.5,0,1.25\n0.5,3,\n1,0,-0.001\n1,3,4\n"
COLUMNS = {"time": [0.5, 0.5, 1, 1], "index": [0, 3, 0, 3], "value": [1.25, np.nan, -0.001, 4]}
VALUES = np.reshape(COLUMNS["value"], (2, 2))


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_text(text, date_format=None):
    with open("o.csv", "w", encoding="utf-8") as file:
        file.write(text)
    return read_table("o.csv", "", date_format)


def assert_is_clean(table, **tolerance):
    assert table.columns.keys() == COLUMNS.keys()
    for name, values in COLUMNS.items():
        assert_allclose(table.columns[name], values, **{"rtol": 0} | tolerance)


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "aligned by spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "header case and spaces": CLEAN.replace("time,index,value", ' Time , "INDEX",Value [K]'),
    "a title that names the columns": "Columns: time index value\nRun 7, 2024\n\n" + CLEAN,
    "the header in a comment": "# " + CLEAN,
    "blank and comment lines": CLEAN.replace("\n1,0", '\n\n,,\n# a,"remark\n1,0'),
    "two files joined": CLEAN.replace("\n1,0", "\ntime,index,value\n1,0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "fortran": CLEAN.replace("-0.001", "-1.0D-3"),
    "extra columns": (
        ',value,note,index,time\n0,1.25,"a,\nb",0,0.5\n1,NA,,3,0.5\n2,-1e-3,é,0.0,1\n3,4,5",3,1\n'
    ),
    **{f"missing as {m}": CLEAN.replace(",\n", f",{m}\n") for m in ("NA", "#N/A", "null", "-")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_is_the_clean_one(form):
    assert_is_clean(from_text(FORMS[form]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0.5,0,1.25\n", "no header with the columns time, value, and index or x"),
        ("0.5,0,1.25\n" + CLEAN, "no header"),
        ("time,index,value\n\n", "no rows"),
        ("time,index,value,Value\n1,0,2,3\n", "line 1: two columns are named value"),
        (CLEAN + "2,0,1,5\n", "line 6: .* 3 columns and this row has 4. With decimal commas"),
        (CLEAN + "2,0\n", "line 6: .* this row has 2"),
        (CLEAN + "\n2,0,<0.1\n", "line 7: value '<0.1' is not a number"),
        (CLEAN + "Total,,5\n", "line 6: time 'Total' is not a number"),
        ('time,index,value,note\n1,0,2,"\n2,0,3,"\n', "line 2: a quote is not closed"),
        ("time,index,value\n01/02/2024,0,1\n", "line 2: .*obs.date_format"),
        ("time,index,value\n2024-02-30,0,1\n", "line 2: time '2024-02-30' is not a date"),
        ("time,index,value\n2024-02-01,0,1\n3,0,1\n", "line 3: .*a number among dates"),
    ],
)
def test_a_wrong_or_ambiguous_table_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=rf"^o\.csv.*{message}"):
        from_text(text)


def test_rows_keep_their_lines_across_blocks():
    table = from_text("title\ntime,index,value\n" + "".join(f"{k},0,{k}\n\n" for k in range(5000)))
    assert_array_equal(table.columns["value"], np.arange(5000))
    assert table.where(4999) == "o.csv, line 10001"


def test_errors_under_another_name_and_units_are_not_passed_over_in_silence(caplog):
    from_text("time (h),index,value,std\n1,0,2,3\n")
    assert "units in time (h) are not converted" in caplog.text
    assert "std is not read" in caplog.text


@pytest.mark.parametrize(
    "text",
    ["2024-02-01 06:00", "2024/2/1 6:00:00", "2024-02-01T06Z", "2024-02-01T08:00:00.0+02:00"]
    + ["20240201T0600", "2024-02-01 06:00:00 UTC"],
)
def test_dates_with_the_year_first_need_no_format(text):
    times = from_text(f"time,index,value\n{text},0,1\n").columns["time"]
    assert times[0] == np.datetime64("2024-02-01T06")


def test_a_format_settles_the_order_of_day_and_month():
    assert date_in("01/02/2024", "%d/%m/%Y") == np.datetime64("2024-02-01")
    times = from_text("date,x,value\n2024020106,0,1\n", "%Y%m%d%H").columns["time"]
    assert times[0] == np.datetime64("2024-02-01T06")


def test_columns_may_be_datasets_of_a_group_or_fields_of_a_table():
    records = np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS))
    with h5py.File("o.h5", "w") as file:
        file.create_group("buoys").update(COLUMNS)
        file["records"] = records
    np.savez("o.npz", **COLUMNS)
    np.save("o.npy", records)
    for path, part in [("o.h5", "buoys"), ("o.h5", "/records"), ("o.npz", ""), ("o.npy", "")]:
        assert_is_clean(read_table(path, part, None))
    with pytest.raises(InputError, match="needs the variables .* has buoys/index"):
        read_table("o.h5", "", None)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("axes", [("time", "station"), ("station", "time")])
def test_packed_netcdf_is_read_by_the_names_of_its_axes(engine, axes):
    data = xr.Dataset(
        {"sst": (("time", "station"), VALUES), "index": ("station", [0, 3])}, {"time": [0.5, 1]}
    )
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 1.0, "_FillValue": -9999}
    data.transpose(*axes).to_netcdf("o.nc", engine=engine, encoding={"sst": packing})
    assert_is_clean(read_table("o.nc", "sst", None), atol=1e-12)


@pytest.mark.parametrize(
    ("mark", "attributes"),
    [(9.969209968386869e36, {}), (1e20, {"missing_value": 1e20}), (-5, {"valid_range": [-1, 9]})],
)
def test_every_netcdf_mark_of_a_gap_is_honoured(mark, attributes):
    data = xr.Dataset({name: ("row", np.float32(column)) for name, column in COLUMNS.items()})
    data["value"][1] = mark
    data.to_netcdf("o.nc", engine="h5netcdf", encoding={"value": {"_FillValue": None}})
    with h5py.File("o.nc", "r+") as file:
        file["value"].attrs.update(attributes)
    assert_is_clean(read_table("o.nc", "", None), rtol=1e-6)


def test_netcdf_dates_are_decoded_in_their_calendar():
    dates = np.array(["2024-02-28T06", "2024-03-01T00"], "datetime64[ns]")
    data = xr.Dataset({"value": (("time", "x"), VALUES)}, {"time": dates, "x": [0.5, 3]})
    data.to_netcdf("o.nc", engine="h5netcdf")
    assert_array_equal(read_table("o.nc", "", None).columns["time"], np.repeat(dates, 2))
    with h5py.File("o.nc", "r+") as file:
        file["time"].attrs["calendar"] = "noleap"
    assert str(read_table("o.nc", "", None).columns["time"][-1]) == "2024-03-02 00:00:00"


def test_a_transposed_array_without_named_axes_is_refused():
    np.savez("o.npz", time=[1, 2, 3], index=[0, 3], value=np.ones((2, 3)))
    with pytest.raises(InputError, match="transpose"):
        read_table("o.npz", "", None)
