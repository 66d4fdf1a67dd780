"""The RMS of Heemink et al. (eq. 42) on advection, against an independent implementation's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.papers.heemink.runs import rms

from support import analyses, configured


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


FREE = 0.58
TABLE = [
    ("filter=free", FREE),
    ("filter=enkf N_ens=20", 0.79),
    ("filter=enkf N_ens=50", 0.52),
    ("filter=rrsqrt r=20", 0.57),
    ("filter=poenkf r=15 N_ens=5", 0.52),
    ("filter=coffee r=15 N_ens=5", 0.50),
    slow("filter=enkf N_ens=200", 0.39),
    slow("filter=rrsqrt r=50", 0.47),
    slow("experiment=heemink/full_rank", 0.46),
]


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """The same five twins under any filter. A folder runs each experiment only once."""
    folder = tmp_path_factory.mktemp("advection")
    shared = "model=advection repeats=5 save.fields=true"
    return lambda line: dk.run(configured(f"{shared} {line}"), folder)


def rms_at_the_sensors(result):
    errors = (result["analysis_mean"] - result["truth"])[..., result["obs_index"][0, 0]]
    return np.sqrt(np.mean(errors**2, axis=(1, 2)))


@pytest.mark.parametrize(("line", "expected"), TABLE)
def test_the_median_of_five_twins_is_met_within_15_per_cent_and_by_using_the_data(
    line, expected, twins
):
    result, free = twins(line), twins("filter=free")
    assert np.median(rms(result)) == pytest.approx(expected, rel=0.15)
    if line == "filter=free":
        return
    # The free run is itself within 15% of most rows, so compare with it twin by twin.
    assert_array_equal(result["truth"], free["truth"])
    assert (rms_at_the_sensors(result) < rms_at_the_sensors(free) / 3).all()
    if expected < FREE:
        assert np.mean(rms(result) / rms(free)) < 0.97


def test_ten_modes_diverge_to_within_a_factor_of_two_of_the_table(tmp_path):
    # Single twins range from under 1 to over 20, so no median of five can be held to 15%.
    experiment = configured("model=advection filter=rrsqrt r=10 repeats=5 save.fields=false")
    assert 2.1 / 2 < np.median(rms(dk.run(experiment, tmp_path))) < 2.1 * 2


@pytest.mark.slow
def test_the_full_rank_experiment_is_the_extended_kalman_filter():
    ours = analyses(configured("experiment=heemink/full_rank"))[0]
    assert_allclose(ours, analyses(configured("model=advection filter=ekf"))[0], atol=1e-5)
