import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.advection import DECAYS, RATES, SENSORS, Advection

from support import assert_tangent_matches_differences, configured


def cells(model, indices):
    return [(x + 1, y + 1) for y, x in model.grid.positions(np.array(indices))]


def transported(model, field, steps):
    """`field` advanced with every emission clipped."""
    state = np.concatenate([field.ravel(), np.full(5, -1e30)])
    return model.advance(state[None], 0.0, steps)[0, :-5].reshape(field.shape)


def test_the_default_has_the_published_state_and_sites():
    model = Advection()
    assert (model.grid.field_size, model.grid.state_size) == (900, 905)
    assert cells(model, model.sources) == [(5, 8), (7, 8), (15, 5), (3, 18), (20, 15)]
    x, y = zip(*cells(model, model.default_indices), strict=True)
    assert x == (4, 13, 26, 15, 23, 11, 15, 23, 5)
    assert y == (11, 3, 15, 10, 2, 9, 20, 10, 25)


@pytest.mark.parametrize("size", [8, 11, 45, 90])
def test_other_sizes_scale_the_sites_and_keep_nine_distinct_sensors(size):
    model = Advection(size=size)
    assert len(set(model.default_indices)) == 9
    centres = np.array(cells(model, model.default_indices)) - 0.5
    assert np.abs(centres - (np.array(SENSORS) - 0.5) * size / 30).max() <= 0.5 + 1e-12


def test_a_step_is_bilinear_interpolation_at_the_departure_points_with_zero_inflow():
    from scipy.ndimage import rotate

    field = np.random.default_rng(0).random((12, 12))
    expected = rotate(field, -360 / 25, reshape=False, order=1, mode="grid-constant")
    assert_allclose(transported(Advection(size=12, period=25), field, 1), expected, atol=1e-12)


def test_a_blob_moves_with_the_velocity_and_turns_a_quarter_anticlockwise_in_fifty_steps():
    model, blob, places = Advection(), np.zeros((30, 30)), np.indices((30, 30))[::-1]
    blob[14:16, 20] = 1

    def centre(steps):
        field = transported(model, blob, steps)
        return (places * field).sum(axis=(1, 2)) / field.sum()

    velocity = model.velocity()[:, 14:16, 20].mean(axis=1)
    assert_allclose(centre(1) - centre(0), velocity, atol=0.01)
    assert_allclose(centre(50), [14.5, 20], atol=0.05)


@pytest.mark.parametrize("clip", [True, False])
def test_emissions_are_rates_plus_fluctuations_clipped_at_zero(clip):
    model, fluctuations = Advection(clip=clip), np.array([1.0, -2.0, 0.0, -0.1, -0.3])
    state = model.advance(np.concatenate([np.zeros(900), fluctuations])[None], 0.0, 1)[0]
    expected = [1.2, 0, 0.4, 0.1, 0] if clip else [1.2, -1.5, 0.4, 0.1, -0.05]
    assert_allclose(state[model.sources], expected)
    assert_allclose(state[900:], [0.9, -1.6, 0, -0.09, -0.27])
    assert state[:900].sum() == pytest.approx(sum(expected))


@pytest.mark.parametrize("dt", [1.0, 0.25])
def test_sources_that_share_a_cell_both_emit_at_their_rate_per_unit_time(dt):
    model = Advection(size=8, dt=dt)
    assert len(set(model.sources)) < 5
    assert model.advance(np.zeros((1, 69)), 0.0, 1).sum() == pytest.approx(dt * RATES.sum())


@pytest.mark.parametrize("clip", [True, False])
def test_the_tangent_matches_differences_while_emissions_switch_on(clip):
    class Stirred(Advection):
        def initial_state(self, rng):
            return np.concatenate([rng.random(100), [1.0, -0.7, 0.3, -0.25, -5.0]])

    assert_tangent_matches_differences(Stirred(size=10, clip=clip), steps=6)


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("beta", [None, 0.0, 0.3])
def test_the_model_error_follows_the_dense_recursion(steps, beta):
    model = Advection(size=8, noise=2.0, period=20)
    M = model.tangent(np.zeros(69), np.eye(69), 0.0, 1)[1].T
    Q = np.zeros((69, 69))
    for _ in range(steps):
        Q = M @ Q @ M.T + np.diag([0] * 64 + [2.0] * 5)
    expected = Q + (beta or 0) * np.eye(69)
    assert_allclose(model.model_error(beta, steps).dense(), expected, atol=1e-12)


@pytest.mark.parametrize("dt", [1.0, 0.5])
def test_the_truths_noise_has_the_covariance_that_filters_are_told(dt):
    model, rng = Advection(size=8, clip=False, dt=dt), np.random.default_rng(0)
    draws = np.array([model.simulate(np.zeros(69), 0.0, 3, rng) for _ in range(2000)])
    Q = model.model_error(None, 3).dense()
    assert np.linalg.norm(np.cov(draws.T) - Q) < 0.1 * np.linalg.norm(Q)
    assert_allclose(model.model_error(None, 300).diagonal[-5:], 1 / (1 - DECAYS**2))


def test_the_model_changes_no_argument():
    model, states = Advection(size=8), np.ones((1, 69))
    for steps in (0, 2):
        model.advance(states, 0.0, steps)[:] = 7
        model.tangent(states[0], states, 0.0, steps)[1][:] = 7
    model.simulate(states[0], 0.0, 2, np.random.default_rng(0))
    assert_array_equal(states, 1)


def test_the_score_leaves_out_the_fluctuations_and_the_free_run_is_the_reference(tmp_path):
    result = dk.run(configured("model=advection filter=free cycles=20"), tmp_path)
    errors = (result["analysis_mean"] - result["truth"])[0, :, :900]
    assert_allclose(result["rmse"][0], np.sqrt(np.mean(errors**2, axis=1)))
    assert_allclose(result["rmse"], result["rmse_reference"])


def test_the_model_brings_a_filter_that_runs_and_the_command_line_wins():
    assert configured("model=advection").filter.name == "coffee"
    assert configured("filter=enkf model=advection").filter.name == "enkf"


@pytest.mark.parametrize("beta", ["", "beta=null"])
def test_filters_that_invert_q_are_refused_until_beta_is_positive(beta):
    with pytest.raises(dk.IncompatibleError, match="Give beta a value above 0"):
        configured(f"model=advection filter=reduced_enkf {beta}")
    assert configured("model=advection filter=reduced_enkf beta=0.01").filter.beta == 0.01


def test_the_kalman_filter_takes_the_model_only_without_clipping():
    with pytest.raises(dk.IncompatibleError, match="filter=ekf"):
        configured("model=advection filter=kf")
    assert configured("model=advection filter=kf model.clip=false").model.linear
