import numpy as np
import pytest
from made_up_fields import DAYS, monthly_times

import daenkit as dk
from daenkit.inputs.cadence import cadence_of
from daenkit.inputs.times import times_since


def cadence(days, calendar="standard"):
    return cadence_of(times_since(np.array(days, float), DAYS, calendar, "a.nc"), "a.nc")


@pytest.mark.parametrize(
    ("days", "calendar", "unit"),
    [
        (monthly_times(40), "standard", "1month"),
        (monthly_times(40)[::3], "julian", "3month"),
        (15 + 30 * np.arange(40), "360_day", "1month"),
        (30 * np.arange(40), "standard", "30d"),
        (15 + 365.25 * np.arange(40), "standard", "1year"),
        (0.5 + np.arange(400), "noleap", "1d"),
        (np.float32(np.arange(400) / 24), "standard", "1h"),
    ],
)
def test_the_step_is_found(days, calendar, unit):
    found = cadence(days, calendar)
    assert (found.unit, found.steps.tolist()) == (unit, list(range(len(days))))


def test_absent_times_leave_their_steps_out_in_any_order_of_the_rows():
    found = cadence(monthly_times(9)[[8, 7, 3, 2, 1, 0]])
    assert found.order.tolist() == [5, 4, 3, 2, 1, 0]
    assert found.steps.tolist() == [0, 1, 2, 3, 7, 8]


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ([0, 2, 4, 7, 9, 11], "uneven times.* from 1980-01-05 to 1980-01-08. Resample"),
        ([0, 10, 20, 21, 31, 41], "uneven times"),
        (np.cumsum(np.linspace(10, 12, 30)), "uneven times"),
        ([0, 1, 1, 2], "the time 1980-01-02 twice"),
        ([0, 1, np.nan, 3], "no time for its row 2"),
    ],
)
def test_times_on_no_one_step_are_refused(days, message):
    with pytest.raises(dk.InputError, match=message):
        cadence(days)
