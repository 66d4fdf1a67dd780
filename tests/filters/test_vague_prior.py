"""Under a vague prior each filter is right, or says that it is not."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import FILTERS, analyses, configured

VALUES = [7, 4, 5.5, 3.5]
STATIC = {"free", "climatology", "var3d", "var4d", "hybrid", "oi"}
WITH_A_PRIOR = [name for name in FILTERS if name not in STATIC]


def observed(tmp_path, times, values=VALUES):
    rows = "".join(f"{time},0,{value}\n" for time, value in zip(times, values, strict=True))
    (tmp_path / "y.csv").write_text(f"time,index,value\n{rows}")
    return tmp_path / "y.csv"


def exact_filter(M, variance, beta, times, values):
    """The Kalman filter in rational numbers, observing the first variable with unit errors."""
    M, identity = (np.array(a).astype(object) * Fraction(1) for a in (M, np.eye(len(M), dtype=int)))
    x, C, previous = identity[0] * 0, identity * Fraction(variance), 0
    for time, value in zip(times, values, strict=True):
        if time > previous:
            step = np.linalg.matrix_power(M, time - previous)
            x, C, previous = step @ x, step @ C @ step.T + identity * Fraction(beta), time
        if value != "":
            gain = C[0] / (C[0, 0] + 1)
            x, C = x + gain * (Fraction(value) - x[0]), C - np.outer(gain, C[0])
    return x.astype(float), C.diagonal().astype(float)


@pytest.mark.parametrize("variance", [1e6, 1e10, 1e16, 1e22])
@pytest.mark.parametrize("beta", [0, 0.01])
@pytest.mark.parametrize(
    ("M", "times", "values"),
    [
        ([[1]], [1, 2, 3, 4], VALUES),
        ([[1]], [0, 0, 3, 3], VALUES),
        ([[1, 1], [0, 1]], [1, 2, 3, 4], VALUES),
        ([[1, 1, 0], [0, 1, 1], [0, 0, 1]], [1, 2, 3, 4, 5, 6], [7, "", 4, 5.5, "", 3.5]),
    ],
)
def test_the_kalman_filter_keeps_its_covariance(M, times, values, beta, variance, tmp_path):
    experiment = dk.Experiment(
        model=dk.Linear(matrix=M),
        obs=dk.FileNetwork(path=observed(tmp_path, times, values)),
        filter=dk.KF(beta=beta),
        prior=dk.Prior(variance=variance),
    )
    expected = exact_filter(M, variance, beta, times, values)
    for method in (dk.KF(beta=beta), dk.EKF(beta=beta), dk.RTS(beta=beta)):
        means, variances = analyses(dataclasses.replace(experiment, filter=method))
        assert_allclose((means[-1], variances[-1]), expected, rtol=1e-4)


@pytest.mark.parametrize("variance", [1e16, 1e40])
@pytest.mark.parametrize("name", WITH_A_PRIOR)
def test_every_filter_is_right_or_speaks_up(name, variance, tmp_path, caplog):
    line = f"model=linear model.size=1 r=1 N_ens=400 beta=1e-6 filter={name} obs=file obs.sigma=1"
    path = observed(tmp_path, [1, 2, 3, 4])
    experiment = configured(f"{line} obs.path={path} prior.variance={variance}")
    if variance > experiment.filter.vague_limits[1] or name == "reduced_enkf":
        with pytest.raises(dk.IncompatibleError, match="cannot start from a prior.*filter=ekf"):
            analyses(experiment)
    elif name == "denkf":
        assert analyses(experiment)[1][-1] > 1e6
        assert "may get its spread wrong" in caplog.text
    else:
        means, variances = analyses(experiment)
        assert_allclose([means[-1, 0], variances[-1, 0]], [4.869, 0.235], atol=0.06)
