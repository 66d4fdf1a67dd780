import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.qg import HOUR, QG

from support import assert_tangent_matches_differences, configured


def typical(model, count=1):
    rng = np.random.default_rng(1)
    return np.array([model.initial_state(rng) for _ in range(count)])


def plain_step(model, state):
    """One step, a point at a time, with a dense solve."""
    rows, columns = model.grid.shape
    channel, size = model.channel, len(state)

    def walled(field, walls):
        return np.concatenate([walls[:, :1], field, walls[:, 1:]], axis=1)

    psi = walled(state.reshape(2, rows, columns), channel.wall_psi)
    q = walled(model.vorticity(state), channel.wall_q)
    u = -(psi[:, 2:] - psi[:, :-2]) / (2 * channel.dy)
    v = (np.roll(psi, -1, axis=2) - np.roll(psi, 1, axis=2))[:, 1:-1] / (2 * channel.dx)
    nodes = np.arange(-1, 3)
    basis = [np.polynomial.Polynomial.fit(nodes, unit, 3) for unit in np.eye(4)]
    carried = np.empty_like(u)
    for layer, j, i in np.ndindex(u.shape):
        west, a = divmod(i - u[layer, j, i] * model.dt / channel.dx, 1)
        south, b = divmod(j + 1 - v[layer, j, i] * model.dt / channel.dy, 1)
        near = np.ix_(np.clip(int(south) + nodes, 0, rows + 1), (int(west) + nodes) % columns)
        carried[layer, j, i] = [p(b) for p in basis] @ q[layer][near] @ [p(a) for p in basis]
    offset = model.vorticity(np.zeros(size)).ravel()
    operator = np.array([model.vorticity(unit).ravel() - offset for unit in np.eye(size)]).T
    return np.linalg.solve(operator, carried.ravel() - offset)


def test_the_four_norms_of_oops_are_reproduced():
    truth = QG(depth_error=0, dt=HOUR / 6)
    walls = np.concatenate([truth.channel.wall_psi[..., 0].ravel(), truth.channel.wall_q.ravel()])
    start = truth.zonal_flow()[None]
    day_16 = truth.advance(start, 0.0, 16 * 144)
    states = [start, day_16, truth.advance(day_16, 0.0, 2 * 144), QG().advance(day_16, 0.0, 48)]
    norms = [np.sqrt(np.mean(np.append(state, walls) ** 2)) for state in states]
    assert_allclose(norms, [13.1, 15.0104, 15.1417, 13.3919], atol=5e-5, rtol=0)


@pytest.mark.parametrize(("size", "roughness"), [(8, 0.0), (13, 0.0), (12, 300.0)])
def test_the_compiled_step_is_the_plain_one_even_for_winds_that_cross_walls(size, roughness):
    model = QG(size=size)
    state = typical(model)[0] + roughness * np.random.default_rng(0).normal(
        size=size // 2 * 2 * size
    )
    expected = plain_step(model, state)
    assert_allclose(model.advance(state[None], 0.0, 1)[0], expected, atol=1e-8 * (1 + roughness))


@pytest.mark.parametrize("size", [15, 40])
def test_the_tangent_is_the_derivative_of_the_step(size):
    assert_tangent_matches_differences(QG(size=size), steps=6, step=1e-7)


def test_no_bit_of_a_row_depends_on_its_batch_or_on_how_steps_are_grouped():
    model = QG()
    states = typical(model, 5)
    before = states.copy()
    together = model.advance(states, 0.0, 6)
    assert_array_equal(model.advance(model.advance(states[3:4], 0.0, 2), 0.0, 4)[0], together[3])
    advanced, products = model.tangent(states[0], states, 0.0, 6)
    assert_array_equal(model.tangent(states[0], states[3:4], 0.0, 6)[1][0], products[3])
    assert_array_equal(advanced, together[0])
    assert_array_equal(states, before)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_member_that_blew_up_stays_blown_up_and_spares_the_next(bad):
    model = QG(size=8)
    states = typical(model, 2)
    states[0, 5] = bad
    advanced = model.advance(states, 0.0, 3)
    assert not np.isfinite(advanced[0]).any()
    assert_array_equal(advanced[1], model.advance(states[1:], 0.0, 3)[0])


def test_nature_has_the_true_depths_and_shares_its_walls_with_the_biased_model():
    model = QG()
    nature = model.nature(np.random.default_rng(0))
    assert_allclose(1e4 / model.channel.F, [5500, 4500])
    assert_allclose(1e4 / nature.channel.F, [6000, 4000])
    assert_array_equal(model.channel.wall_q, nature.channel.wall_q)


def test_finer_grids_converge_to_one_flow():
    def kinetic_energy_after_a_day(size):
        model = QG(size=size, depth_error=0)
        change = model.advance(model.zonal_flow()[None], 0.0, 24) - model.zonal_flow()
        field = change.reshape(2, *model.grid.shape)
        squares = np.diff(field, axis=2, append=field[..., :1]) ** 2
        return squares.sum() * model.channel.dy / model.channel.dx

    coarse, middle, fine = map(kinetic_energy_after_a_day, (40, 80, 160))
    assert abs(fine - middle) < abs(middle - coarse)
    assert coarse == pytest.approx(fine, rel=0.02)


def test_twins_start_as_far_apart_as_the_climate_is_wide():
    assert np.sqrt(typical(QG(depth_error=0), 8).var(axis=0, ddof=1).mean()) > 2.3


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"depths": [6000.0]}, "model.depths"),
        ({"depths": [6000.0, -1.0]}, "model.depths"),
        ({"depth_error": 6000}, "model.depth_error"),
        ({"size": 4}, "model.size"),
    ],
)
def test_impossible_settings_are_refused_by_name(settings, key):
    with pytest.raises(dk.InputError, match=key):
        QG(**settings)


def test_the_default_set_up_is_the_papers():
    experiment = configured("model=qg")
    assert experiment.model.grid == dk.Grid((20, 40), (False, True), layers=2)
    assert experiment.obs.capacity(experiment.model) == 100
    assert experiment.obs.interval * experiment.model.dt == pytest.approx(6 * HOUR)


def test_pca_takes_as_many_snapshots_as_the_climate_needs_unless_told():
    run = dk.FreeRun(QG(size=8), 1)
    assert len(dk.PCA().sample(run)) == 3000
    assert len(dk.PCA(snapshots=40).sample(run)) == 40
    assert len(dk.PCA().sample(dataclasses.replace(run, model=dk.Lorenz96()))) == 1200
