import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import daenkit as dk

from support import configured

SMALL = "model=linear model.size=3 model.dt=0.1 filter=kf obs.stride=1 obs.interval=2 cycles=3"
STATES = np.arange(21.0).reshape(7, 3) + 0.5
TIMES = 0.1 * np.arange(7)


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", ["t.npy", "t.npz", "t.csv", "t.nc:u"])
def test_the_truth_is_the_state_that_the_file_has_for_each_analysis_time(path):
    np.save("t.npy", STATES)
    np.savez("t.npz", time=TIMES[:1:-2], states=STATES[:1:-2])
    np.savetxt("t.csv", np.c_[STATES, TIMES][1:], delimiter=",", header="a,b,c,time")
    fields = {"u": (("time", "x"), STATES), "v": (("time", "x"), -STATES)}
    xr.Dataset(fields, {"time": TIMES}).to_netcdf("t.nc", engine="h5netcdf")
    data = [c.datum for c in dk.assimilate(configured(f"{SMALL} truth.path={path}"))]
    assert_array_equal([datum.truth for datum in data], STATES[2::2])
    assert np.abs([datum.observation.values for datum in data] - STATES[2::2]).max() < 0.5


def test_a_result_gives_back_the_truth_and_data_of_any_repeat_and_so_its_rmse():
    first = dk.run(configured(f"{SMALL} repeats=2"), "a")
    files = f"obs=file obs.path={first.path}:1 truth.path={first.path}:1"
    second = dk.run(configured(f"{SMALL} {files}"), "b")
    assert_array_equal(second["truth"][0], first["truth"][1])
    assert_array_equal(second["rmse"][0], first["rmse"][1])
    with pytest.raises(dk.InputError, match="no repeat 2"):
        configured(f"{SMALL} truth.path={first.path}:2")


def test_dates_of_the_truth_follow_the_clock_of_the_observations(tmp_path):
    (tmp_path / "o.csv").write_text("time,index,value\n2024-01-03,0,4\n")
    (tmp_path / "t.csv").write_text("time,a,b,c\n2024-01-02,1,2,3\n2024-01-03,4,5,6\n")
    line = f"{SMALL} obs=file obs.path=o.csv obs.start=2024-01-01 obs.unit=10d truth.path=t.csv"
    assert next(dk.assimilate(configured(line))).datum.truth.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("times", "states", "message"),
    [
        (TIMES[:6], STATES[:6], "no state at time 0.6.*Set cycles=2"),
        (TIMES[::3], STATES[::3], "no state at time 0.2"),
        (TIMES, STATES.T, "Transpose"),
        (TIMES[:6], STATES, "6 times for 7 states"),
        (TIMES / 2, STATES, "state 1: time 0.05 falls between"),
        (0 * TIMES, STATES, "states 0 and 1 are both at time 0"),
        (TIMES, np.where(STATES == 7.5, np.nan, STATES), r"entry \[2, 1\] is missing"),
    ],
)
def test_a_nature_run_that_does_not_suit_is_refused_before_the_run(times, states, message):
    np.savez("t.npz", time=times, truth=states)
    with pytest.raises(dk.InputError, match=f"truth.path: .*{message}"):
        configured(f"{SMALL} truth.path=t.npz")
