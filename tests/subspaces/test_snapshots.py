"""Snapshots and the climate never follow the truth, even where there is only one start."""

import numpy as np
import pytest

import daenkit as dk

LORENZ = dk.Lorenz96(dt=0.05, size=10)
START = LORENZ.initial_state(np.random.default_rng(0))


def lorenz(x, t, dt):
    return LORENZ.advance(np.array(x, ndmin=2), t, 1).reshape(x.shape)


class OneStart(dk.Lorenz96):
    def initial_state(self, rng):
        return START


def twin(model, **settings):
    parts = {"obs": dk.RegularNetwork(), "filter": dk.Climatology(), "cycles": 300}
    return dk.Experiment(model=model, **parts | settings)


@pytest.mark.parametrize(
    "model",
    [dk.Custom(step=lorenz, initial=START, climate_length=300), OneStart(size=10, dt=0.05)],
    ids=["function", "class"],
)
def test_no_snapshot_is_a_state_of_the_truth_at_any_time(model):
    experiment = twin(model, cycles=600)
    truth = np.array([cycle.datum.truth for cycle in dk.assimilate(experiment)])
    run = experiment.problem().free_run
    snapshots = run.snapshots(300, seed=0)
    distances = np.linalg.norm(snapshots[:, None] - truth, axis=2).min(axis=1)
    assert distances.min() > 0.05
    assert np.median(distances) > 2
    assert np.abs(run.climate()[0] - truth[: run.climate_cycles].mean(axis=0)).max() > 0.1
    assert snapshots.std() == pytest.approx(truth.std(), rel=0.15)


def test_the_other_start_keeps_the_bounds_and_sums_of_the_model():
    def spread_out(x, t, dt):
        assert (x >= 0).all()
        return (x + np.roll(x, 1, axis=-1)) / 2

    model = dk.Custom(step=spread_out, initial=[1, 0, 0, 0, 0, 0], climate_length=0)
    snapshots = dk.FreeRun(model, 1).snapshots(5, seed=0)
    assert snapshots.sum(axis=1) == pytest.approx(1)
    assert np.abs(snapshots[0] - [0.5, 0.5, 0, 0, 0, 0]).max() > 0.03


def test_a_model_at_rest_is_told_that_its_climate_is_the_truth(caplog):
    dk.FreeRun(dk.Custom(step=lambda x, t, dt: x, initial=[1, 2], climate_length=5), 1).climate()
    assert "are the truth itself" in caplog.text


@pytest.mark.parametrize("variance", [0, 0.1])
def test_repeats_that_share_one_truth_say_so(variance, tmp_path, cli, caplog):
    model = dk.Custom(step=lorenz, initial=START, initial_variance=variance, climate_length=9)
    dk.run(twin(model, cycles=5, repeats=2), tmp_path)
    assert ("share one truth" in caplog.text) == (not variance)
    assert ("share one truth" in cli("summary .").err) == (not variance)
