"""Grids with coordinates and land, cutoffs as lengths, and observations placed by lat and lon."""

import dataclasses

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.linalg.taper import gaspari_cohn
from daenkit.observations import neighbours as search

from support import FILTERS, configured

LAT, LON = np.array([80.0, 60, 40, 20]), np.arange(0.0, 360, 45)
SEA = np.ones((4, 8), bool)
SEA[1:3, 2] = SEA[3, 5] = False


def drift(x, t, dt):
    """Land keeps its value, as NaN."""
    return np.where(SEA.ravel(), 0.8 * x + np.sin(t + np.arange(32)), np.nan)


def still(x, t, dt):
    return x


@pytest.fixture(scope="module")
def globe(tmp_path_factory):
    path = tmp_path_factory.mktemp("globe") / "globe.nc"
    field = np.where(SEA, np.arange(32.0).reshape(4, 8), np.nan)
    coordinates = {"lat": ("lat", LAT, {"units": "degrees_north"}), "lon": LON}
    xarray.Dataset({"T": (("lon", "lat"), field.T)}, coordinates).to_netcdf(path)
    return f"{path}:T"


def haversine(lat, lon, other_lat, other_lon):
    a = np.radians(np.broadcast_arrays(lat[:, None], other_lat))
    turn = np.radians(lon[:, None] - other_lon)
    h = np.sin((a[0] - a[1]) / 2) ** 2 + np.cos(a[0]) * np.cos(a[1]) * np.sin(turn / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(h))


def dense(near, width):
    matrix = np.zeros((len(near.starts) - 1, width))
    for i in range(len(matrix)):
        matrix[i, near.row(i)[0]] = near.row(i)[1]
    return matrix


@pytest.fixture(params=[0, 1 << 30], ids=["tree", "all pairs"])
def tapers(request, monkeypatch):
    monkeypatch.setattr(search, "_FEW_PAIRS", request.param)

    def between_points(grid, cutoff):
        places = grid.positions(np.arange(grid.points))
        found = dense(search.neighbours(grid, places, places, cutoff), grid.points)
        assert_allclose(search.tapers_between(grid, places, places, cutoff), found, atol=1e-12)
        return found

    return between_points


def test_a_field_gives_its_shape_wrap_and_land(globe):
    model = dk.Custom(step=still, grid=globe)
    assert (model.grid.shape, model.grid.periodic, model.size) == ((4, 8), (False, True), 32)
    assert_array_equal(model.grid.land, ~SEA.ravel())
    assert dataclasses.replace(model, dt=2).grid == model.grid
    packed = dk.Custom(step=still, grid=globe, size=29).grid
    assert packed.land is None
    assert_array_equal(packed.positions(np.arange(29)), np.argwhere(SEA))


def test_a_length_is_measured_along_great_circles(globe, tapers):
    lat, lon = (each.ravel() for each in np.meshgrid(LAT, LON, indexing="ij"))
    grid = dk.Custom(step=still, grid=globe).grid
    expected = gaspari_cohn(haversine(lat, lon, lat, lon), 5000.0)
    assert_allclose(tapers(grid, "5000km"), expected, atol=1e-9)
    assert expected[0, 4] > 0.2  # Across the pole.
    both = tapers(grid, ["3000km", "9000km"])
    assert_allclose(both[0, 8], gaspari_cohn(haversine(lat, lon, lat, lon), 3000.0)[0, 8])
    assert both[24, 25] > 0.1 and both[24, 8] == 0


def test_each_axis_can_have_its_own_cutoff(tapers):
    grid = dk.Grid((5, 9), (False, True))
    y, x = np.abs(
        grid.positions(np.arange(45)).T[:, :, None] - grid.positions(np.arange(45)).T[:, None]
    )
    expected = gaspari_cohn(np.hypot(y / 1.5, np.minimum(x, 9 - x) / 4), 1.0)
    assert_allclose(tapers(grid, [1.5, 4.0]), expected, atol=1e-12)


def test_scattered_points_have_their_own_distances(tmp_path, tapers):
    lat, lon = np.random.default_rng(0).uniform([-60, -180], [60, 180], (40, 2)).T
    for header, name in (("Latitude,Longitude", "sphere.csv"), ("y,x", "plane.csv")):
        np.savetxt(tmp_path / name, np.c_[lat, lon], delimiter=",", header=header, comments="")
    sphere, plane = (
        dk.Custom(step=still, grid=str(tmp_path / f"{n}.csv")) for n in ("sphere", "plane")
    )
    expected = gaspari_cohn(haversine(lat, lon, lat, lon), 6000.0)
    assert_allclose(tapers(sphere.grid, "6000km"), expected, atol=1e-9)
    flat = np.hypot(lat[:, None] - lat, lon[:, None] - lon)
    assert_allclose(tapers(plane.grid, 70.0), gaspari_cohn(flat, 70.0), atol=1e-12)
    with pytest.raises(dk.InputError, match="Give a length"):
        dk.Experiment(model=sphere, obs=dk.RegularNetwork(), filter=dk.LETKF(cutoff=3))


@pytest.mark.parametrize(
    ("cutoff", "message"),
    [("500km", "no coordinates in degrees"), ("5miles", "not valid"), ("[1,2]", "one for each")],
)
def test_a_cutoff_that_does_not_suit_the_grid_is_refused(cutoff, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"model=lorenz96 filter=letkf 'filter.cutoff={cutoff}'")


NEED_NO_LAND = {"kf", "modal_kf", "reduced_kf", "spectral_enkf"}


@pytest.mark.parametrize("name", sorted(set(FILTERS) - NEED_NO_LAND))
def test_land_takes_no_increment_no_observation_and_no_part_in_a_score(name, globe, tmp_path):
    usual = configured(f"model=linear r=3 N_ens=6 filter={name} subspace.snapshots=20")
    experiment = dk.Experiment(
        model=dk.Custom(step=drift, grid=globe, dt=1, spin_up=2, climate_length=20),
        obs=dk.RandomNetwork(count=20),
        filter=usual.filter if name != "letkf" else dk.LETKF(N_ens=6),
        subspace=usual.subspace or dk.PCA(r=3, snapshots=20),
        prior=dk.Prior(mean="climate", variance="climate"),
        cycles=3,
    )
    result, sea = dk.run(experiment, tmp_path), SEA.ravel()
    assert sea[result["obs_index"]].all()
    assert_array_equal(result["analysis_mean"][..., ~sea], 0)
    errors = (result["analysis_mean"] - result["truth"])[..., sea]
    assert_allclose(result["rmse"], np.sqrt(np.mean(errors**2, axis=-1)))
    assert_allclose(result["spread"] ** 2, result["analysis_variance"][..., sea].mean(axis=-1))
    assert result["rank_histogram"].sum() == 2 * sea.sum()


@pytest.mark.parametrize("size", [None, 29])
def test_stations_are_placed_by_lat_and_lon_in_either_convention(size, globe, tmp_path, caplog):
    rows = [(80, -45), (70, 337.5), (60, 56.25), (60, 90), (-30, 0)]
    lines = [f"1,{lat},{lon},{k}" for k, (lat, lon) in enumerate(rows)]
    (tmp_path / "ships.csv").write_text("\n".join(["time,lat,lon,value", *lines]))
    experiment = dk.Experiment(
        model=dk.Custom(step=still, grid=globe, size=size, dt=1, climate_length=0),
        obs=dk.FileNetwork(path=str(tmp_path / "ships.csv")),
        filter=dk.Free(),
        prior=dk.Prior(mean=globe),
    )
    ((datum, forecast, _),) = dk.assimilate(experiment)
    seen = dict(
        zip(datum.observation.values, datum.observation.operator(forecast.mean), strict=True)
    )
    assert seen == {0: 7, 1: (7 + 0 + 15 + 8) / 4, 2: 9}  # The third has land to its east.
    assert "2 of the 5 values do, and are left out" in caplog.text
