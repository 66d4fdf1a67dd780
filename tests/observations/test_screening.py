"""Quality control, and observations that are withheld to score on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import linear_twin

VALUES = np.random.default_rng(0).normal(0, 0.3, (12, 5))


@pytest.fixture
def run(tmp_path):
    def measured(values, flags=0, **keys):
        flags, path = np.broadcast_to(flags, values.shape), tmp_path / "data.csv"
        rows = [f"{t + 1},{j},{y},{flags[t, j]}" for (t, j), y in np.ndenumerate(values)]
        path.write_text("\n".join(["time,index,value,flag", *rows]))
        network = dk.FileNetwork(path=str(path), sigma=0.3, **keys)
        return dk.run(linear_twin(dk.KF(), size=5, obs=network, burn_in=2), tmp_path)

    return measured


def changed(place, value):
    values = VALUES.copy()
    values[place] = value
    return values


def test_a_spike_is_pointed_out_and_once_rejected_counts_as_a_gap(run, caplog):
    gap, spike = run(changed((6, 2), np.nan)), changed((6, 2), 14.0)
    assert not caplog.text
    run(spike)
    assert "the value 14 at time 7 and index 2" in caplog.text and "obs.reject=4" in caplog.text
    screened = run(spike, reject=4)
    assert_allclose(screened["analysis_mean"], gap["analysis_mean"])
    assert_array_equal(screened["obs_rejected"][0], np.arange(12) == 6)
    assert_allclose(screened["innovation_rms"], gap["innovation_rms"])
    assert screened.status == ["ok"]


def test_flags_and_innovations_are_counted_together(run):
    flags = np.zeros((12, 5), int)
    flags[6:, :2] = 4
    result = run(changed((6, 2), 14.0), flags, keep=[0], reject=4)
    assert_array_equal(result["obs_rejected"][0], [0] * 6 + [3] + [2] * 5)
    assert_array_equal(result["obs_rejected"] + result["obs_count"], 5)
    assert result.status == ["ok"]


def test_a_filter_that_rejects_most_of_its_data_has_diverged(run):
    result = run(changed(np.s_[4:, 1:], 50.0), reject=4)
    assert result.status == ["diverged"] and "dropped 80%" in result.status_reasons[0]


def test_withheld_places_never_reach_the_filter_and_score_its_analysis(run):
    result = run(VALUES, withhold=0.4)
    places = result["withheld_index"][0, 0, :2]
    assert_array_equal(result["withheld_index"][0, :, :2], np.tile(places, (12, 1)))
    assert not np.isin(result["obs_index"], places).any()
    other = run(changed(np.s_[:, places], 9.0), withhold=0.4)
    assert_array_equal(other["analysis_mean"], result["analysis_mean"])
    misfits = (VALUES - result["analysis_mean"][0])[2:, places]
    expected = result["analysis_variance"][0][2:, places] + 0.09
    assert_allclose(result.mean("withheld_rms"), np.sqrt(np.mean(misfits**2)))
    assert_allclose(result.mean("withheld_ratio"), np.mean(misfits**2 / expected))


def test_all_variables_at_a_place_are_withheld_together():
    model = dk.Custom(step=lambda x, t, dt: x, shape=[10], layers=2, spin_up=0)
    experiment = dk.Experiment(model=model, obs=dk.RegularNetwork(withhold=0.3), filter=dk.Free())
    upper, lower = np.split(
        next(dk.assimilate(experiment)).datum.observation.withheld.operator.indices, 2
    )
    assert len(upper) == 3
    assert_array_equal(lower, upper + 10)


def test_a_single_place_cannot_be_withheld(run):
    with pytest.raises(dk.InputError, match="there are not two"):
        run(VALUES[:, :1], withhold=0.2)


def test_a_run_that_goes_on_with_more_stations_withholds_none_that_it_has_used(tmp_path):
    for seed in range(6):
        rows = [f"{t + 1},{j},{y}" for (t, j), y in np.ndenumerate(VALUES) if t >= 6 or j < 3]
        paths = tmp_path / "early.csv", tmp_path / "all.csv"
        for path, count in zip(paths, (18, None), strict=True):
            path.write_text("\n".join(["time,index,value", *rows[:count]]))
        prior, held = dk.Prior(), []
        for path in paths:
            network = dk.FileNetwork(path=str(path), withhold=0.4)
            experiment = linear_twin(dk.KF(), size=5, obs=network, prior=prior, cycles=6, seed=seed)
            result = dk.run(experiment, tmp_path)
            prior = dk.Prior(result=str(result.path))
            held.append(set(result["withheld_index"].ravel()) - {-1})
        assert len(held[1]) == 2 and held[1] & {0, 1, 2} == held[0]


def test_a_result_that_withheld_cannot_be_withheld_from_again(run):
    network = dk.FileNetwork(path=str(run(VALUES, withhold=0.4).path), withhold=0.4)
    with pytest.raises(dk.IncompatibleError, match="only what was assimilated"):
        linear_twin(dk.KF(), size=5, obs=network)
