import datetime
import re
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr

import daenkit as dk
from daenkit.observations.file import FileNetwork

from support import configured

ONE, FOUR = dk.Linear(size=1), dk.Linear(size=4)
DAILY = {"start": "2024-02-28", "unit": "1d"}
SERIES = [(0, {0: 1.5}), (1, {}), (2, {0: 3})]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cycles(path, model=ONE, **settings):
    """The step of each cycle, and its values by index."""
    network = FileNetwork(path=path, **settings)
    network.check(model)
    return [
        (step, dict(zip(seen.operator.indices.tolist(), seen.values.tolist(), strict=True)))
        for step, seen in network.schedule(model, None)
    ]


def saved(text, name=""):
    Path("o.csv").write_text(text, encoding="utf-8")
    return f"o.csv:{name}".rstrip(":")


@pytest.mark.parametrize(
    ("text", "name", "settings"),
    [
        ("date,h\n20240228,1.5\n20240229,\n20240301,3\n", "h", {}),
        (',"h, in m"\n2024-02-28,1.5\n2024-02-29,\n2024-03-01,3\n', "h, in m", {}),
        ("2024-02-28,1.5\n2024-02-29,\n2024-03-01,3\n", "column_2", {}),
        (
            "#YY MM DD hh mm H\n#yr mo dy hr mn m\n"
            "2024 3 1 0 0 3\n2024 2 29 0 0 MM\n2024 2 28 0 0 1.5",
            "H",
            {"missing": [99, "MM"]},
        ),
        (
            "tag;monat;jahr;h\n28;2;2024;1,5\n29;2;2024;99,0\n1;3;2024;3\n",
            "",
            {"columns": {"time": ["jahr", "monat", "tag"], "value": "h"}, "missing": [99, 999]},
        ),
        (
            "d,at,index,h\n28/2/24,0000,7,1.5\n29/2/24,0000,8,\n1/3/24,0000,9,3\n",
            "h",
            {"columns": {"time": ["d", "at"], "index": None}, "date_format": "%d/%m/%y %H%M"},
        ),
    ],
)
def test_a_series_is_read_as_it_comes(text, name, settings):
    assert cycles(saved(text, name), **DAILY, **settings) == SERIES


@pytest.mark.parametrize(
    ("text", "start", "unit"),
    [
        ("YEAR,h\n1871,1.5\n1872,\n1873,3\n", 1871, "1year"),
        ("decimal year,h\n1950,1.5\n1950.08333333,\n1950.16666667,3\n", "1950-01", "1month"),
        ("year,h\n2024.5,1.5\n2024.50273224,\n2024.50546448,3\n", "2024-07-02", "1d"),
        ("year,month,h\n1950,Dec,1.5\n1951,Jan,\n1951,Feb,3\n", "1950-12", "1month"),
        ("year,quarter,h\n1950,4,1.5\n1951,1,\n1951,2,3\n", "1950-10", "3month"),
        ("month,h\n1950-12,1.5\n1951-01,\n1951-02,3\n", 19501201, "1month"),
    ],
)
def test_years_and_months_fall_on_their_steps(text, start, unit):
    assert cycles(saved(text, "h"), start=start, unit=unit) == SERIES


def test_a_column_for_each_month_is_one_series():
    rows = [f"{1950 + y}," + ",".join(str(12 * y + m) for m in range(12)) for y in (1, 0)]
    path = saved("\n".join(["YEAR,JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC", *rows]))
    assert cycles(path, start=1950, unit="1month") == [(k, {0: k}) for k in range(24)]


def test_a_wide_table_is_the_long_one():
    saved("time,10,St. Ives,unread\n1,5,6,x\n2,,7,x\n")
    stations = "'obs.stations={10:3,St. Ives:{x:1,sigma:0.5}}'"
    run = configured(f"model=linear model.size=4 obs=file obs.path=o.csv obs.sigma=2 {stations}")
    first, second = (seen for _, seen in run.obs.schedule(run.model, None))
    assert (first.operator.indices.tolist(), first.values.tolist()) == ([1, 3], [6, 5])
    assert (first.error.diagonal.tolist(), second.values.tolist()) == ([0.25, 4], [7])


def test_columns_that_are_not_asked_for_change_nothing():
    path = saved("time,index,value,lat,lon,flag,year\n1,2,5,north,east,9,1999\n")
    assert cycles(path, FOUR) == [(1, {2: 5})]


def test_flagged_rows_are_dropped_and_counted_and_their_times_stay():
    path = saved("t,index,value,qc\n1,0,5,0.0\n1,1,6,4\n2,0,7,\n2,1,8,e\n2,2,,4\n3,0,9,A\n")
    settings = {"columns": {"flag": "qc"}, "keep": [0, "A"]}
    assert cycles(path, FOUR, **settings) == [(1, {0: 5}), (2, {}), (3, {0: 9})]
    assert FileNetwork(path=path, **settings).flagged(FOUR).tolist() == [1, 2, 0]


def test_the_variables_of_a_container_take_roles_and_stations():
    np.savez("o.npz", day=[0, 1, 2], h=[1.5, 9, 3], u=[4, 5, 6], qc=[1, 4, 1], cell=[3, 2, 1])
    settings = {"columns": {"time": "day", "flag": "qc"}, "keep": 1}
    assert cycles("o.npz:h", **settings) == SERIES
    wide = cycles("o.npz", FOUR, stations={"u": 0, "h": 2}, **settings)
    assert wide == [(0, {0: 4, 2: 1.5}), (1, {}), (2, {0: 6, 2: 3})]
    long = cycles("o.npz:u", FOUR, columns={"time": "day", "index": "cell"})
    assert long == [(0, {3: 4}), (1, {2: 5}), (2, {1: 6})]


def test_a_named_time_comes_before_a_files_own():
    times = {"time": ("time", [7, 8, 9]), "valid": ("time", [0, 1, 2])}
    xr.Dataset({"h": ("time", [1.5, np.nan, 3])}, times).to_netcdf("o.nc", engine="scipy")
    assert cycles("o.nc:h", columns={"time": "valid"}) == SERIES


def test_a_workbook_is_read_by_sheet_and_column():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Gauge")
    for row in [["Gauge 7"], [], ["Date", "h [m/s]"], [datetime.date(2024, 2, 28), 1.5]]:
        sheet.append(row)
    sheet.append([datetime.datetime(2024, 2, 29)])
    sheet.append([datetime.datetime(2024, 3, 1), 3])
    book.save("o.xlsx")
    assert cycles("o.xlsx:Gauge/h [m/s]", **DAILY) == SERIES
    assert cycles("o.xlsx:h", **DAILY) == SERIES
    book.copy_worksheet(sheet)
    book.save("two.xlsx")
    with pytest.raises(dk.InputError, match="has the sheets Gauge, Gauge Copy"):
        cycles("two.xlsx:h", **DAILY)
    sheet["B5"] = "=B4+1"
    book.save("formula.xlsx")
    with pytest.raises(dk.InputError, match="row 5: a formula has no value"):
        cycles("formula.xlsx:Gauge/h", **DAILY)


def save_as_v73(path, struct):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in struct["buoy"].items():
            stored = file.create_dataset(f"buoy/{name}", data=np.atleast_2d(values).T)
            stored.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_as_v73])
def test_matlab_files_are_read_with_their_datenums(save):
    h, both = [1.5, np.nan, 3], np.array([[1, 1.5], [2, np.nan], [4, 3]])
    save("o.mat", {"buoy": {"time": 739310 + np.arange(3.0), "h": h, "M": both}})
    assert cycles("o.mat:h", **DAILY) == cycles("o.mat:buoy/M_2", **DAILY) == SERIES
    save("wide.mat", {"buoy": {"time": 739310 + np.arange(3.0), "index": [3, 0], "M": both}})
    assert cycles("wide.mat:M", FOUR, **DAILY)[2] == (2, {3: 4, 0: 3})


def test_a_result_has_its_dates_in_the_calendar_of_the_file(tmp_path):
    time = ("time", [0, 1, 3], {"units": "days since 2001-02-29", "calendar": "360_day"})
    xr.Dataset({"h": ("time", [1.0, 2, 3])}, {"time": time}).to_netcdf("o.nc", engine="scipy")
    keys = "obs=file obs.path=o.nc:h obs.start=2001-02-29 obs.unit=1d"
    result = dk.run(configured(f"model=linear model.size=1 {keys}"), tmp_path, threads=1)
    dates = result.to_xarray()["date"].dt.strftime("%m-%d")
    assert dates.values.tolist() == ["02-29", "02-30", "03-02"]


def test_forcings_share_the_clock_and_the_calendar_of_the_observations():
    Path("m.py").write_text("def step(x, t, dt, rain):\n    return x + rain\n")
    saved("year,month,rain,h\n2001,1,1,0\n2001,2,2,0\n2001,3,4,0\n")
    line = (
        "model=custom model.step=m.py:step model.size=1 model.dt=1 model.initial=[0] filter=enkf "
        "model.forcings.rain=o.csv:rain obs=file obs.path=o.csv:h obs.start=2001 obs.unit=1month"
    )
    assert configured(line).model.advance(np.zeros((1, 1)), 1.0, 2).item() == 6
    with pytest.raises(dk.InputError, match="the observations in the noleap calendar"):
        configured(f"{line} obs.calendar=noleap")


def test_the_keys_that_a_refusal_offers_read_the_file():
    saved(',"h, in m"\n2024-02-28,1.5\n2024-02-29,MM\n2024-03-01,3\n')
    with pytest.raises(dk.InputError, match=r"column_1, column_2 \('h, in m'\)") as refusal:
        cycles("o.csv")
    keys = dict(re.findall(r"obs\.(\w+)=(\S+?)\.?(?: |$)", str(refusal.value)))
    assert cycles(**keys) == SERIES


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("t,h\n1,2\n", {}, "has no place among the 4 .*obs.stations"),
        ("t,h,lat,lon\n1,2,3,4\n", {}, "lat and lon"),
        ("t,h\n1,MM\n", {}, "h 'MM' is not a number.*obs.missing=MM"),
        ("a,b,h\n2024-01-01,2024-01-02,1\n", {}, "holds the time.*obs.columns.time=a"),
        ("date,time,h\n2024-01-01,0630,1\n", {}, "which column holds the time"),
        ("t,h,qc\n1,2,0\n", {"keep": [0]}, "flags for obs.keep.*obs.columns.flag=qc"),
        ("t,h,qc\n1,2,0\n", {"columns": {"flag": "qc"}}, "needs the flags to accept"),
        ("t,h\n1,2\n", {"columns": {"tine": "t"}}, "Did you mean time"),
        ("t,h\n1,2\n", {"columns": {"sigma": "h"}}, "h is given two roles"),
        ("t,h\n1,2\n", {"stations": {"h": 0}}, "both name the values"),
        ("t,h\n1,2\n", {"stations": {"h": None}}, "null is no place for h"),
    ],
)
def test_what_is_in_doubt_is_refused_with_a_way_out(text, settings, message):
    with pytest.raises(dk.InputError, match=message):
        cycles(saved(text, "h"), FOUR, **settings)


@pytest.mark.parametrize(
    ("text", "settings", "warning"),
    [
        ("t,h\n1,1.2\n2,99.00\n3,1.4\n", {}, "set obs.missing=99"),
        ("t,h\n1,80\n2,99\n3,120\n", {}, ""),
        ("t,h\n0.9,1\n1.2,2\n", {"snap": True}, "on the same step"),
        ("date,h\n45303,1\n", {}, "45303 is taken for a model time"),
        ("t,a,b\n1,1,2\n", {"stations": {"a": 0, "b": 0}}, ""),
        ("t,week,a\n1,1,2\n1,2,3\n", {"stations": {"a": 0}}, "has the time of another row"),
        ("t,site,h\n1,A,1\n1,B,2\n", {}, "has the time of another row"),
        ("date,hour,h\n2024-02-28,6,1\n", DAILY, "obs.columns.time=[date,hour]"),
    ],
)
def test_what_may_be_misread_gets_a_warning(text, settings, warning, caplog):
    cycles(saved(text, "" if "stations" in settings else "h"), **settings)
    assert warning in caplog.text and bool(warning) == ("WARNING" in caplog.text)


class Basin(dk.Model):
    """Two fields of three points, and a number."""

    @property
    def grid(self):
        return dk.Grid((3,), (False,), layers=2, extras=1)

    def initial_state(self, rng):
        return np.zeros(7)

    def advance(self, states, time, steps):
        return states


BASIN = Basin(variables=["h", "u", {"flow": {"size": 1}}])


def test_places_count_within_a_named_variable():
    path = saved("t,what,index,x,value\n1,u,2,,5\n1,flow,,,6\n1,h,,1,7\n1,u,,0,8\n")
    assert cycles(path, BASIN, columns={"variable": "what"}) == [(1, {1: 7, 3: 8, 5: 5, 6: 6})]


def test_stations_name_variables_and_take_their_errors():
    stations = {"Q": "flow", "a": {"variable": "u", "x": 1}, "b": 0}
    sigma = {"h": 1, "u": 2, "flow": 3}
    network = FileNetwork(path=saved("t,Q,a,b\n1,5,6,7\n"), stations=stations, sigma=sigma)
    [(_, seen)] = network.schedule(BASIN, None)
    assert (seen.operator.indices.tolist(), seen.values.tolist()) == ([0, 4, 6], [7, 6, 5])
    assert seen.error.diagonal.tolist() == [1, 4, 9]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("h,3,", "index 3 is outside the 3 numbers of h"),
        ("v,0,", "the model has no variable v"),
        ("flow,,1", "flow is no field"),
        ("h,,", "the value has no place"),
        (",1,", "the value has no variable"),
    ],
)
def test_a_place_outside_its_variable_is_refused(row, message):
    path = saved(f"t,value,what,index,x\n1,5,{row}\n")
    with pytest.raises(dk.InputError, match=f"line 2: {message}"):
        cycles(path, BASIN, columns={"variable": "what"})


def test_a_subclass_keeps_its_own_use_of_a_new_key():
    class Buoys(FileNetwork):
        stations: int = 3
        calendar: str = "fiscal"

    network = Buoys(path=saved("t,value\n1,5\n"))
    assert (network.cycle_count(ONE), network.settings()["calendar"]) == (1, "fiscal")


def test_a_variable_beside_an_index_needs_a_key_if_the_model_declares_variables(caplog):
    Path("o.csv").write_text("time,Variable,index,value\n1,b,1,2.5\n")
    model = dk.Custom(step=lambda x, t, dt: x, shape=[3], dt=1, variables=["a", "b"])
    with pytest.raises(dk.InputError, match="variable=variable.*variable=null"):
        cycles("o.csv", model)
    assert cycles("o.csv", model, columns={"variable": "variable"}) == [(1, {4: 2.5})]
    assert cycles("o.csv", model, columns={"variable": None}) == [(1, {1: 2.5})]
    assert not caplog.text
    assert cycles("o.csv", FOUR) == [(1, {1: 2.5})]
    assert "takes the latter" in caplog.text
