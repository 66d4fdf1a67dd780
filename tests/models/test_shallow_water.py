"""The shallow-water model against theory and a plain NumPy version, and as a twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.model import variables_of

from support import configured

G, F, DEPTH, LENGTH, HOUR, DAY = 9.81, 1e-4, 1000.0, 6e6, 3600, 86400
SIZES = np.array([100, 10, 10, 1e-3])[:, None, None]
IDEAL = {"forcing": 0, "friction": 0, "viscosity": 0, "renewal": 0, "diffusivity": 0}


@pytest.fixture(scope="module")
def eddies():
    return dk.ShallowWater().initial_state(np.random.default_rng(0)).reshape(4, 16, 16)


def advanced(model, fields, steps):
    return model.advance(fields.reshape(1, -1), 0.0, steps).reshape(fields.shape)


def sampled(size, h=None, u=None, v=None, q=None):
    """Functions of (x, y), in radians round the square, each at its own place in a cell."""
    j, i = np.indices((size, size)) * 2 * np.pi / size
    half = np.pi / size
    places = [(i + half, j + half), (i, j + half), (i + half, j), (i + half, j + half)]
    parts = zip((h, u, v, q), places, strict=True)
    return np.array([function(*place) if function else 0 * i for function, place in parts])


def plain_rates(fields, model):
    """Advection is written as a flux less the divergence's share, which the kernel never forms."""
    h, u, v, q = fields
    dx, x, y = LENGTH / model.size, 1, 0
    theta = 2 * np.pi * (np.arange(model.size)[:, None] + 0.5) / model.size

    def mean(a, axis, side):
        return (a + np.roll(a, -side, axis)) / 2

    def slope(a, axis, side):
        return side * (np.roll(a, -side, axis) - a) / dx

    def outflow(a, west, south):
        return slope(west * mean(a, x, -1), x, 1) + slope(south * mean(a, y, -1), y, 1)

    def carried(a, west, south, diffusivity):
        laplacian = sum(slope(slope(a, axis, 1), axis, -1) for axis in (x, y))
        divergence = outflow(np.ones_like(a), west, south)
        return diffusivity * laplacian - outflow(a, west, south) + a * divergence

    du = carried(u, mean(u, x, -1), mean(v, x, -1), model.viscosity) - G * slope(h, x, -1)
    dv = carried(v, mean(u, y, -1), mean(v, y, -1), model.viscosity) - G * slope(h, y, -1)
    du += model.coriolis * mean(mean(v, x, -1), y, 1) - model.friction / DAY * u
    dv -= model.coriolis * mean(mean(u, x, 1), y, -1) + model.friction / DAY * v
    du += model.forcing / DAY * (np.sin(2 * theta) + np.sin(3 * theta))
    dq = carried(q, u, v, model.diffusivity)
    dq += model.renewal / DAY * (0.01 + 0.005 * np.cos(theta) - q)
    return np.array([-outflow(h, u, v), du, dv, dq])


def test_steps_agree_with_a_plain_numpy_version(eddies):
    model = dk.ShallowWater(coriolis=-7e-5, forcing=6, friction=0.3, renewal=0.5)
    state, dt = eddies, model.dt * HOUR
    for _ in range(10):
        a = plain_rates(state, model)
        b = plain_rates(state + dt / 2 * a, model)
        c = plain_rates(state + dt / 2 * b, model)
        state = state + dt / 6 * (a + 2 * b + 2 * c + plain_rates(state + dt * c, model))
    assert_allclose(advanced(model, eddies, 10) / SIZES, state / SIZES, atol=1e-11)


def test_mass_is_conserved_through_the_whole_spin_up():
    state = dk.ShallowWater(depth=1100).initial_state(np.random.default_rng(1))
    assert state[:256].mean() == pytest.approx(1100, rel=1e-13)


@pytest.mark.parametrize(("k", "l"), [(1, 0), (0, 1), (1, 1)])
def test_a_small_bump_rings_at_the_inertia_gravity_frequency(k, l):
    """Of a wave that starts at rest, the share f^2 / omega^2 stays behind in balance."""
    model = dk.ShallowWater(size=64, **IDEAL)
    state = sampled(64, h=lambda x, y: DEPTH + 1e-3 * np.cos(k * x + l * y))
    bump = state[0] - DEPTH
    omega = np.sqrt(F**2 + G * DEPTH * (k**2 + l**2) * (2 * np.pi / LENGTH) ** 2)
    for n in range(1, 9):
        state = advanced(model, state, 8)
        share, phase = (F / omega) ** 2, omega * 8 * n * model.dt * HOUR
        assert_allclose(state[0] - DEPTH, bump * (share + (1 - share) * np.cos(phase)), atol=6e-6)


def test_a_geostrophic_jet_stays_and_the_opposite_one_does_not():
    model, speed = dk.ShallowWater(size=48, **IDEAL), G / F * 100 * 2 * np.pi / LENGTH

    def change(sign):
        jet = sampled(48, lambda x, y: DEPTH + 100 * np.cos(y), lambda x, y: sign * np.sin(y))
        jet[1] *= speed
        return np.abs(advanced(model, jet, 24)[0] - jet[0]).max()

    assert change(1) < 0.3
    assert change(-1) > 100


def test_the_error_is_of_fourth_order_in_time(eddies):
    coarse, fine, exact = (
        advanced(dk.ShallowWater(dt=2 / steps), eddies, steps) for steps in (16, 32, 256)
    )
    ratios = np.std(coarse - exact, axis=(1, 2)) / np.std(fine - exact, axis=(1, 2))
    assert_allclose(np.log2(ratios), 4, atol=0.15)


def test_the_error_is_of_second_order_in_space():
    def after_six_hours(size):
        start = sampled(
            size,
            lambda x, y: DEPTH + 50 * np.cos(x + y),
            lambda x, y: 10 * np.sin(y) + 3 * np.cos(x),
            lambda x, y: 10 * np.cos(x),
            lambda x, y: 0.01 + 0.003 * np.sin(x - y),
        )
        return advanced(dk.ShallowWater(size=size), start, size // 2)

    def gap(coarse, fine):
        """A grid that is three times finer has a point at each place of the coarse one."""
        places = zip(fine, (1, 1, 0, 1), (1, 0, 1, 1), strict=True)
        return np.std(coarse - [field[j::3, i::3] for field, j, i in places], axis=(1, 2))

    first, second, third = map(after_six_hours, (16, 48, 144))
    assert_allclose(np.log(gap(first, second) / gap(second, third)) / np.log(3), 2, atol=0.15)


def test_the_tangent_matches_finite_differences_in_every_variable(eddies):
    model, state = dk.ShallowWater(), eddies.ravel()
    directions = (SIZES * np.random.default_rng(0).standard_normal((3, 4, 16, 16))).reshape(3, -1)
    end, products = model.tangent(state, directions, 0.0, 8)
    ahead, behind = (model.advance(state + h * directions, 0.0, 8) for h in (1e-5, -1e-5))
    assert_array_equal(end, advanced(model, state, 8))
    errors = (products - (ahead - behind) / 2e-5).reshape(3, 4, 16, 16)
    assert_allclose(errors / SIZES, 0, atol=1e-8)


def test_a_member_gets_the_same_bits_alone_and_among_others_with_their_own_settings(eddies):
    model, states = dk.ShallowWater(), eddies.ravel() * np.array([[1.0], [0.9], [1.1]])
    values = {"friction": np.array([0.1, 0.2, 0.4]), "viscosity": np.array([1e5, 3e5, 2e5])}
    together, each = model.advance(states, 0.0, 5), model._advance_each(states, values, 0.0, 5)
    for k, state in enumerate(states):
        own = model.changed(**{name: column[k] for name, column in values.items()})
        assert_array_equal(together[k], advanced(model, state, 5))
        assert_array_equal(each[k], advanced(own, state, 5))


def test_a_small_error_grows_in_every_variable(eddies):
    noise = 1e-6 * SIZES * np.random.default_rng(0).standard_normal(eddies.shape)
    first, second = (advanced(dk.ShallowWater(), x, 3200) for x in (eddies, eddies + noise))
    assert (np.std((first - second) / SIZES, axis=(1, 2)) > 1e-3).all()


def test_each_twin_has_a_truth_of_its_own(eddies):
    other = dk.ShallowWater().initial_state(np.random.default_rng(1)).reshape(eddies.shape)
    assert (np.std((other - eddies) / SIZES, axis=(1, 2)) > 0.4).all()


@pytest.mark.parametrize("name", ["reduced_enkf", "letkf"])
def test_the_default_twin_recovers_every_variable(name, tmp_path):
    result = dk.run(configured(f"model=shallow_water filter={name} cycles=50"), tmp_path, threads=1)
    assert list(result.status) == ["ok"]
    assert (result["variable_rmse"][0, 25:].mean(axis=0) < 0.3 * result["variable_scale"]).all()


def test_one_entry_of_a_variable_is_laid_over_the_defaults():
    typed = configured("model=shallow_water model.variables.q.scale=0.002").model
    for model in (typed, dk.ShallowWater(variables={"q": {"scale": 0.002}, "u": None})):
        assert variables_of(model).declared
        assert [(v.name, v.units, v.min, v.scale) for v in variables_of(model)] == [
            ("h", "m", 0, None),
            ("u", "m/s", None, None),
            ("v", "m/s", None, None),
            ("q", "kg/kg", 0, 0.002),
        ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model.variables.Q.scale=1", "whose variables are h, u, v, q. Change an entry"),
        ("model.variables=[u,h,v,q]", "whose variables are h, u, v, q. Change an entry"),
        ("model.variables.q.size=3", "add up to 771"),
        ("model.variables.q=3", "model.variables.q=3 is not valid"),
        ("model.depth=4000", "model.depth=4000. Choose model.dt=0.37 or less"),
        ("model.diffusivity=1e8", r"model.diffusivity=1e\+08. Choose model.dt=0.095 or less"),
        ("estimate.depth.sigma=10", "no parameter depth.*Choose from coriolis"),
    ],
)
def test_bad_settings_are_refused_with_a_way_out(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"model=shallow_water {line}")
