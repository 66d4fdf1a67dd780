"""Figures of real data: places, land, dates and marks."""

import itertools

import numpy as np
import pytest
import xarray
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from real_data import FIELD, LATS, LONS, SEA, ships_run, still

import daenkit as dk
from daenkit.inputs.times import clock_of
from daenkit.reports.figure import new_figure
from daenkit.reports.plot_run import run_figure
from daenkit.reports.time_axis import mark_time

from support import configured

KINDS = ["regular", "curvilinear", "scattered"]


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title().replace("\n", ", ") == title)


def marks(axes):
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines}


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return {label.get_text(): place for place, label in pairs if low <= place <= high}


def spoilt_labels(figure):
    """Those that leave the page, and the pairs that overlap."""
    drawn, draw = [], Text.draw

    def noted(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), text.get_window_extent(renderer).padded(-0.5)))
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noted)
        FigureCanvasAgg(figure).draw()
    assert len(drawn) > 10
    off = [text for text, box in drawn if figure.bbox.count_contains(box.corners()) < 4]
    pairs = itertools.combinations(drawn, 2)
    return off + [(first, second) for (first, a), (second, b) in pairs if a.overlaps(b)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_value_is_painted_at_its_place_and_no_label_is_spoilt(kind, tmp_path):
    figure = run_figure(ships_run(tmp_path, kind))
    assert spoilt_labels(figure) == []
    axes, pixels = panel(figure, "estimate, T [K]"), np.asarray(figure.canvas.buffer_rgba())
    x, y = axes.transData.transform(np.c_[LONS.ravel() % 360, LATS.ravel()]).astype(int).T
    found = pixels[len(pixels) - 1 - y, x].reshape(4, 5, 4)
    expected = [*axes.images, *axes.collections][0].to_rgba(FIELD, bytes=True)
    assert_allclose(found[SEA], expected[SEA], atol=2)
    assert_array_equal(found[~SEA][:, :3], 255 if kind == "scattered" else 204)


@pytest.mark.parametrize("packed", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_map_has_north_up_land_blank_and_the_ships_at_their_places(packed, tmp_path):
    figure = run_figure(ships_run(tmp_path, "regular", packed))
    axes = panel(figure, "estimate, S [g/kg]")
    assert_array_equal(axes.images[0].get_array().filled(np.nan), -FIELD[::-1])
    assert (axes.get_xlim(), axes.get_ylim()) == ((140, 240), (-10, 60))
    assert {"150°E": 150, "180°": 180, "140°W": 220}.items() & ticks(axes.xaxis).items()
    assert not panel(figure, "analysis less forecast, S [g/kg]").lines
    ships = marks(panel(figure, "analysis less forecast, T [K]"))
    assert (len(ships["withheld"]), len(ships["rejected"])) == (1, 2)
    assert sorted(ships["withheld"] + ships["rejected"]) == [[170, 30], [190, 30], [230, 0]]


def test_a_station_shows_its_data_and_a_spike_does_not_flatten_them(tmp_path):
    figure = run_figure(ships_run(tmp_path, "scattered"))
    series = {axes.get_ylabel(): axes for axes in figure.axes if "\n" in axes.get_ylabel()}
    values = {"T [K]\n30°N 170°E": 6, "T [K]\n30°N 170°W": 7, "T [K]\n0° 130°W": 19}
    assert series.keys() == values.keys()
    for name, value in values.items():
        found, steady = marks(series[name]), [[month, value] for month in range(1, 7)]
        assert found["estimate"] == steady
        if "withheld" in found:
            assert found["withheld"] == [*steady[:5], [6, value + 500]]
        else:
            assert (found["observed"], found["rejected, off the scale"]) == (steady[:5], [[6, 1]])
            assert series[name].get_ylim()[1] < 30
    assert sum("withheld" in marks(axes) for axes in series.values()) == 1


def test_values_of_the_users_own_operator_are_not_drawn_as_the_state(tmp_path):
    line = "model=linear model.size=2 filter=kf cycles=3 'obs.matrix=[[5,0]]'"
    figure = run_figure(dk.run(configured(line), tmp_path))
    labels = {label for axes in figure.axes for label in marks(axes)}
    assert "estimate" in labels and "observed" not in labels


def test_a_profile_has_depth_downwards_and_its_floor_blank(tmp_path):
    depths, profile = [0.0, 5, 10, 20, 40, 80, 160, 320], [*range(7), np.nan]
    places = {"depth": ("depth", depths, {"units": "m", "positive": "down"})}
    xarray.Dataset({"T": ("depth", profile)}, places).to_netcdf(tmp_path / "cast.nc")
    keys = {"grid": f"{tmp_path}/cast.nc:T", "size": 7, "dt": 1, "climate_length": 0}
    model = dk.Custom(step=still, initial=[*range(7)], **keys)
    twin = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EKF(), cycles=2)
    axes = panel(run_figure(dk.run(twin, tmp_path)), "truth")
    assert (axes.get_ylabel(), axes.get_ylim()) == ("depth [m]", (400, -2.5))
    assert_array_equal(axes.images[0].get_array().filled(np.nan)[:, 0], profile)


def test_the_layers_of_a_variable_share_their_colours(tmp_path):
    start = [*range(9), *range(20, 29)]
    model = dk.Custom(step=still, shape=[3, 3], layers=2, initial=start, climate_length=0)
    twin = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EKF(), cycles=2)
    figure = run_figure(dk.run(twin, tmp_path))
    limits = [image.get_clim() for axes in figure.axes for image in axes.images]
    assert limits[0] == limits[1] == limits[3] == limits[4] == pytest.approx((0, 28), abs=0.1)
    assert limits[2] == limits[5]


@pytest.mark.parametrize(
    ("calendar", "start", "unit", "span", "expected"),
    [
        ("proleptic_gregorian", "1990-07-01", "1month", (0, 120), {"1992": 18, "2000": 114}),
        ("proleptic_gregorian", "2024-02-28", "1h", (0, 48), {"2024-02-29\n12:00": 36}),
        ("360_day", "2000-02-27", "1d", (0, 5), {"2000-02-30": 3, "2000-03-01": 4}),
        ("noleap", "0001-01-01", "1d", (-20, 400), {"0001-03": 59, "0002-01": 365}),
        ("julian", "0001-01-01", "1year", (-50, 1000), {"0200": 199}),
    ],
)
def test_ticks_fall_on_round_dates_of_the_calendar(calendar, start, unit, span, expected):
    class Dated:
        clock = clock_of(start, unit, calendar=calendar)

    _, axes = new_figure(size=(8, 2))
    axes.set_xlim(span)
    mark_time(axes, Dated())
    assert {text: ticks(axes.xaxis).get(text) for text in expected} == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "is_shared"), [(3, True), (300, False)])
def test_fields_in_one_unit_share_colours_unless_that_would_wash_them_out(
    offset, is_shared, tmp_path
):
    variables = dict.fromkeys("uv", {"units": "m/s", "scale": 1})
    start = [*range(9), *range(offset, offset + 9)]
    model = dk.Custom(
        step=still, shape=[3, 3], variables=variables, initial=start, climate_length=0
    )
    twin = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EKF(), cycles=2)
    figure = run_figure(dk.run(twin, tmp_path))
    u, v = (panel(figure, f"truth, {name} [m/s]").images[0].get_clim() for name in "uv")
    assert (u == v) == is_shared
