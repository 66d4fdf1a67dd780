import re

import cftime
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daenkit import InputError
from daenkit.inputs.calendars import calendar_of
from daenkit.inputs.durations import duration_in
from daenkit.inputs.times import are_missing, clock_of, steps_at, times_since

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def dates(*texts):
    return np.array(texts, "datetime64[us]")


def spelled(times):
    return [str(time).replace("T", " ")[:19] for time in times]


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("hours since 1-1-1 00:00:0.0", [17067072, 17600000.5]),
        ("days since 1500-02-28 12:00 -06:00", [0, 1.25, 40000]),
        ("seconds since 2000-02-28T00:00:00Z", [-1, 172800]),
    ],
)
def test_times_are_decoded_as_cftime_decodes_them(calendar, units, values):
    times = times_since(np.array([*values, np.nan]), units, calendar, "t")
    assert spelled(times[:-1]) == spelled(cftime.num2date(values, units, calendar))
    assert are_missing(times).tolist() == [False] * len(values) + [True]


def test_a_zone_of_one_digit_counts():
    times = times_since(np.zeros(1), "hours since 1992-10-8 15:15:42.5 -6:00", "", "t")
    assert times[0] == np.datetime64("1992-10-08T21:15:42.5")


def test_months_since_are_calendar_months():
    times = times_since(np.array([1, 13.5]), "months since 1960-01-01", "", "t")
    assert_array_equal(times, dates("1960-02-01", "1961-02-15"))
    times = times_since(np.array([1.5]), "months since 1960-01-01", "360", "t")
    assert spelled(times) == ["1960-02-16 00:00:00"]


@pytest.mark.parametrize(
    ("units", "calendar", "value"),
    [
        ("days since 2001-02-29", "noleap", 0),
        ("days since 2001-01-01 EST", "", 0),
        ("days since 2001-01-01", "none", 0),
        ("days since 0000-01-01", "standard", 0),
        ("days since 2001-01-01", "", 1e36),
    ],
)
def test_times_that_are_no_dates_are_refused(units, calendar, value):
    with pytest.raises(InputError, match="^t "):
        times_since(np.array([value], float), units, calendar, "t")


@pytest.mark.parametrize(
    ("calendar", "days"), list(zip(CALENDARS, [365, 365, 366, 365, 366, 360], strict=True))
)
def test_a_clock_counts_the_days_of_its_calendar(calendar, days):
    times = times_since(np.array([0.0, 1]), "years since 1900-01-01", calendar, "t")
    clock = clock_of("1900-01-01", "12h", None, "obs", calendar_of(times))
    assert steps_at(times, 2.0, clock, str).tolist() == [0, days]
    assert_array_equal(clock.dates(np.array([0, 2 * days])), times)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_dates_undo_model_times_in_months(calendar):
    clock = clock_of("1999-01-30T06:00", "3month", None, "obs", calendar)
    times = np.linspace(-3, 400, 300)
    assert_allclose(clock.model_times(clock.dates(times)), times, rtol=0, atol=1e-9)


def test_a_month_from_the_end_of_one_is_the_end_of_the_next():
    ends = dates("2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30")
    assert clock_of("2024-01-31", "1month").model_times(ends).tolist() == [0, 1, 2, 3]


def test_dates_of_another_calendar_are_refused():
    times = times_since(np.zeros(1), "days since 2000-01-01", "360_day", "t")
    with pytest.raises(InputError, match="360_day calendar, and the run's"):
        steps_at(times, 1.0, clock_of(2000, "1d"), str)
    with pytest.raises(InputError, match="2000-02-29 is no date of the noleap"):
        steps_at(dates("2000-02-29"), 1.0, clock_of(2000, "1d", calendar="noleap"), str)


def test_a_clock_names_the_key_that_is_wrong():
    with pytest.raises(InputError, match="model.start=2001-02-30 is not a date"):
        clock_of("2001-02-30", "1d", None, "model")
    with pytest.raises(InputError, match="model.unit=1m is not a length"):
        clock_of("2001-02-03", "1m", None, "model")


def test_durations_are_seconds_or_months():
    texts = ("6h", "1.5 days", "Minute", "month", "2 years", "1m", "0h", "6")
    lengths = [(21600, 0), (129600, 0), (60, 0), (0, 1), (0, 24), None, None, None]
    assert list(map(duration_in, texts)) == lengths


@pytest.mark.parametrize("dt", [1.0, 0.05, 0.7])
@pytest.mark.parametrize(
    ("times", "steps"),
    [
        (dates("2024-01-01T00:10", "2024-01-01T00:30", "2024-01-01T01:00"), [0, 2, 5]),
        (dates("1871", "1872", "1875"), [0, 1, 4]),
        (dates("2001-01-16T12", "2001-02-15", "2001-03-16T12", "2001-04-16"), [0, 1, 2, 3]),
        (dates("2024-01-01T00:00:01", "2024-01-01T00:59:58", "2024-01-01T02:00:03"), [0, 1, 2]),
    ],
)
def test_the_keys_that_a_message_offers_work(times, steps, dt):
    with pytest.raises(InputError) as refusal:
        steps_at(times, dt, None, str)
    keys = dict(re.findall(r"obs\.(\w+)=(\S+?)\.?(?: |$)", str(refusal.value)))
    clock = clock_of(keys["start"], keys["unit"])
    assert steps_at(times, dt, clock, str, "snap" in keys).tolist() == steps


def test_snapping_takes_the_nearest_step_and_from_halfway_the_later():
    assert steps_at(np.array([-0.4, 0.5, 1.5, 2.4]), 1.0, None, str, True).tolist() == [0, 1, 2, 2]
