from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import daenkit as dk
from daenkit.observations.sensors import SensorNetwork

from support import configured


def sensors(grid, stride=8):
    return SensorNetwork(stride=stride).sampling(SimpleNamespace(grid=grid), None)


def test_the_heat_model_has_a_weighted_sensor_for_64_points():
    experiment = configured("model=heat filter=free")
    operator = experiment.obs.sampling(experiment.model, None)
    centres = [3, 11, 19, 27]
    expected = np.zeros((32, 32))
    expected[2:5, 10:13] = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 16
    assert operator.indices.tolist() == [32 * i + j for i in centres for j in centres]
    assert_allclose(operator.weights.toarray()[1], expected.ravel())


@given(
    axes=st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=3),
    layers=st.integers(1, 2),
    extras=st.integers(0, 2),
    stride=st.integers(1, 12),
)
def test_on_any_grid_a_sensor_reads_the_smoothed_field_of_its_layer(axes, layers, extras, stride):
    grid = dk.Grid(*zip(*axes, strict=True), layers=layers, extras=extras)
    state = np.random.default_rng(0).standard_normal(grid.state_size)

    def smoothed(values):
        field = values[: grid.field_size].reshape(layers, *grid.shape)
        for axis, wraps in enumerate(grid.periodic, start=1):
            field = ndimage.convolve1d(field, [1, 2, 1], axis, mode="wrap" if wraps else "constant")
        return field.ravel()

    operator = sensors(grid, stride)
    assert operator.size >= layers
    assert_allclose(operator(state), (smoothed(state) / smoothed(0 * state + 1))[operator.indices])


def test_variables_without_a_grid_are_refused():
    with pytest.raises(dk.IncompatibleError, match=r"obs=sensors needs distances.*obs=regular"):
        sensors(dk.Grid.unstructured(5))
