from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daenkit import InputError
from daenkit.inputs.series import read_series


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(text, column="rain"):
    Path("s.csv").write_text(text, encoding="utf-8")
    return read_series(f"s.csv:{column}".rstrip(":"), "key")


@pytest.mark.parametrize(
    "text",
    [
        "date,T,Rain\n#,°C,mm/day\n12.01.1979,3,1.5\n13.01.1979,4,2\n",
        "Date;rain[mm];Q [l s-1]\n01/13/1979;2;nan\n01/12/1979;1,5;nan\n",
        ",rain\n1979-01-12 01:00+01:00,1.5\n1979-01-13 01:00+01:00,2\n",
        "Gauge,7\nLatitude,51.2\n\nday,rain\n19790112,1.5\n19790113,2\n",
        "#YY MM DD hh mm T rain\n#yr mo dy hr mn K mm\n1979 01 13 0 0 3 2\n1979 01 12 0 0 4 1.5\n",
        "# rain is in mm\nsite\tdt\train\n5s\t10d\t8n\nA\t1979-01-12\t1.5\nA\t1979-01-13\t2\n",
        "year,month,day,time,rain\n1979,1,11,23:00-01:00,1.5\n1979,1,13,0:00,2\n",
        "year,doy,min,rain\n1979,12,7,1.5\n1979,13,8,2\n",
        "Date,Time,rain\nUTC,UTC,kg m-2 s-1\n12 Jan 1979,00:00,1.5\n13 Jan 1979,00:00,2\n",
    ],
)
def test_a_series_comes_with_its_dates_in_rising_order(text):
    times, values, _ = series(text)
    assert_array_equal(times, np.array(["1979-01-12", "1979-01-13"], "datetime64[us]"))
    assert values.tolist() == [1.5, 2]


def test_entries_keep_their_lines_when_sorted():
    times, _, where = series("t,rain\n2,5\n1,6\n")
    assert (times.tolist(), where(0)) == ([1, 2], "s.csv, line 3")


@pytest.mark.parametrize(
    ("text", "column"), [("rain\n1\n2\n", ""), ("1\n2\n", ""), ("rain,T\n1,7\n2,6\n", "rain")]
)
def test_a_file_without_times_gives_none(text, column):
    times, values, _ = series(text, column)
    assert (times, values.tolist()) == (None, [1, 2])


def test_a_variable_of_a_container_is_a_series():
    np.savez("s.npz", time=[3, 1], rain=[5, 6], snow=[0, 0])
    times, values, _ = read_series("s.npz:rain", "key")
    assert (times.tolist(), values.tolist()) == ([1, 3], [6, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,rain\n01.01.1979,1\n02.01.1979,2\n", "line 2: .* the day or the month first"),
        ("date,rain\n13.01.1979,1\n01.14.1979,2\n", "line 3: time '01.14.1979' is not a date"),
        ("from,to,rain\n1979-01-01,1979-01-02,1\n", "the time may be from or to"),
        ("time,rain\n1,1\n1,2\n", "line 3: the time 1.0 comes twice"),
        ("time,rain\n,1\n1,2\n", "line 2: the time is missing"),
        ("time,rainy\n1,1\n", "no column rain. Did you mean rainy\\? Its columns are time, rainy"),
        ("year,month,day,rain\n1979,2,29,1\n", "line 2: this month has no day 29"),
        ("yy,mm,dd,rain\n79,2,28,1\n", "line 2: 79 is no year"),
    ],
)
def test_an_ambiguous_or_wrong_series_is_refused(text, message):
    with pytest.raises(InputError, match=f"^key: s.csv.*{message}"):
        series(text)


def test_a_temperature_named_t_is_not_taken_for_the_time(netcdf):
    np.savez("s.npz", T=[7, 5, 6], rain=[1, 2, 3])
    np.savez("t.npz", t=[7, 5, 6])
    for source, wanted in {"s.npz:T": 7, "s.npz:rain": 1, "t.npz:t": 7}.items():
        times, values, _ = read_series(source, "key")
        assert (times, values[0]) == (None, wanted)
    day = ("day", [0, 1, 2], {"units": "days since 2024-01-01"})
    path = netcdf(day=day, t=("day", [7, 5, 6]), rain=("day", [1, 2, 3]))
    times, values, _ = read_series(f"{path}:rain", "key")
    assert (times[0], values.tolist()) == (np.datetime64("2024-01-01"), [1, 2, 3])


@pytest.mark.parametrize("beside", [{"T": [2, 4]}, {"t": [2, 4], "T": [8, 9]}])
def test_a_time_may_still_be_named_t(beside):
    np.savez("s.npz", rain=[5, 6], **beside)
    assert read_series("s.npz:rain", "key").times.tolist() == [2, 4]
