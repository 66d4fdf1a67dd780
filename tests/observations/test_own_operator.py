"""obs.matrix and obs.function, for made-up and measured data."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import analyses, configured, kalman_update, linear_twin

H = np.zeros((4, 40))
H[0, [39, 0, 1]], H[1, [10, 11]], H[2, 25], H[3] = 1 / 3, [2, 2], -1, 1 / 40


def measure(x):
    return x @ H.T


def one_state_only(x):
    return np.array([x[[39, 0, 1]].mean(), 2 * (x[10] + x[11]), -x[25], x.mean()])


def twin(method, network):
    return linear_twin(method, size=40, obs=network, cycles=3)


def test_a_matrix_in_any_form_and_a_function_give_the_kalman_filter(tmp_path):
    np.savetxt(tmp_path / "H.csv", H, delimiter=",")
    scipy.sparse.save_npz(tmp_path / "H.npz", scipy.sparse.csr_array(H))
    sigma = [0.1, 0.2, 0.3, 0.4]
    listed = twin(dk.KF(beta=0), dk.RegularNetwork(matrix=H, stride=9, sigma=sigma))
    (datum, forecast, analysis), *_ = dk.assimilate(listed)
    R, y = np.diag(sigma) ** 2, datum.observation.values
    assert_allclose(
        analysis.mean, kalman_update(forecast.mean, forecast.covariance.dense(), H, R, y)[0]
    )
    for own in ({"matrix": str(tmp_path / name)} for name in ("H.csv", "H.npz")):
        assert_allclose(
            analyses(twin(dk.KF(beta=0), dk.RegularNetwork(sigma=sigma, **own))), analyses(listed)
        )
    for function in (measure, one_state_only):
        network = dk.RegularNetwork(sigma=sigma, function=function)
        assert_allclose(analyses(twin(dk.EKF(beta=0), network)), analyses(listed), atol=1e-7)
        assert_allclose(analyses(twin(dk.ETKF(), network)), analyses(twin(dk.ETKF(), listed.obs)))


@pytest.mark.parametrize("own", [{"matrix": H}, {"function": measure}])
def test_each_row_lies_at_its_centre_and_a_global_one_nowhere(own):
    ((datum, forecast, analysis),) = dk.assimilate(
        dataclasses.replace(
            twin(dk.LETKF(cutoff=4), dk.IndexNetwork(indices=[0, 1, 2], **own)), cycles=1, burn_in=0
        )
    )
    gaps = (datum.observation.positions[:, 0] - [0, 10.5, 25] + 20) % 40 - 20
    assert_allclose(gaps, 0, atol=0.01)
    moved = np.abs(analysis.mean - forecast.mean) > 1e-12
    assert moved[[39, 0, 10, 25]].all() and not moved[[5, 17, 32]].any()
    whole = next(dk.assimilate(twin(dk.Free(), dk.RegularNetwork(**own)))).datum.observation
    assert np.isnan(whole.positions[3]).all()


def test_the_user_can_place_the_rows():
    network = dk.RegularNetwork(matrix=H, places=[5, -1, 7, 8])
    observation = next(dk.assimilate(twin(dk.Free(), network))).datum.observation
    assert_array_equal(observation.positions[:, 0], [5, np.nan, 7, 8])


def test_the_index_of_measured_data_counts_the_rows(tmp_path):
    (tmp_path / "data.csv").write_text("time,index,value\n1,2,0.5\n1,1,3\n2,3,NA\n2,0,1\n")
    network = dk.FileNetwork(path=str(tmp_path / "data.csv"), matrix=H, sigma=[1, 2, 3, 4])
    first, second = (
        cycle.datum.observation
        for cycle in dk.assimilate(linear_twin(dk.KF(), 40, obs=network, cycles=2))
    )
    assert_allclose(first.operator(np.eye(40)).T, H[[1, 2]])
    assert_allclose([first.values, first.error.diagonal], [[3, 0.5], [4, 9]])
    assert_allclose(second.operator(np.eye(40)).T, H[:1])


def test_a_result_made_with_a_matrix_serves_as_data_with_that_matrix(tmp_path):
    made = twin(dk.KF(), dk.RegularNetwork(matrix=H))
    path = str(dk.run(made, tmp_path).path)
    assert_allclose(analyses(twin(dk.KF(), dk.FileNetwork(path=path, matrix=H))), analyses(made))
    with pytest.raises(dk.InputError, match="the same obs.matrix"):
        twin(dk.KF(), dk.FileNetwork(path=path))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("obs.matrix=[[1,2]]", "a row of 3 finite numbers"),
        ("obs.matrix=[[1,2,3]] obs.sigma=[1,2]", "lists 2 values"),
        ("obs.matrix=[[1,2,3]] obs.places=[3]", "from 0 to 2"),
        ("obs.matrix=[[1,2,3]] obs.function=numpy:sum", "Keep one"),
        ("obs.function=numpy.linalg:inv", "obs.function raised"),
        ("obs.function=numpy:cos filter=kf model=linear", "operator is not linear"),
    ],
)
def test_an_operator_that_does_not_fit_is_refused(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(line if "model=" in line else f"model=lorenz63 {line}")
