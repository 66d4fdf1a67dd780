"""Runs that are interrupted, moved to another processor, or started twice without locks."""

import contextlib
import dataclasses
import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.results.writer import Draft
from daenkit.runner import attempt, job

from support import configured, same_numbers

LINE = "model=lorenz96 filter=reduced_enkf cycles=200 subspace.snapshots=100"


@pytest.fixture
def eager_checkpoints(monkeypatch):
    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(job, "CHECKPOINT_SHARE", np.inf)


def stop_at(cycle):
    def progress(done):
        if done == cycle:
            raise KeyboardInterrupt

    return progress


def test_another_processor_carries_on_with_the_same_truth_data_and_basis(
    tmp_path, monkeypatch, eager_checkpoints
):
    experiment = configured(LINE)
    whole = dk.run(experiment, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=stop_at(130))
    advance = dk.Lorenz96.advance
    monkeypatch.setattr(dk.Lorenz96, "advance", lambda *given: advance(*given) * (1 + 1e-15))
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "empty"))
    resumed = dk.run(experiment, tmp_path / "cut")
    assert not np.array_equal(resumed["truth"], whole["truth"])
    assert_array_equal(resumed["basis"], whole["basis"])
    for name in ("truth", "obs_value", "analysis_mean"):
        assert_allclose(resumed[name], whole[name], atol=1e-6)


def test_a_truth_that_hides_its_state_starts_its_repeat_again(tmp_path, eager_checkpoints):
    class Own(dk.Truth):
        def follower(self, problem, rng):
            follow = super().follower(problem, rng)
            return lambda window: follow(window)

    experiment, seen = dataclasses.replace(configured(f"{LINE} repeats=2"), truth=Own()), []
    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=stop_at(330))
    resumed = dk.run(experiment, tmp_path / "cut", progress=seen.append)
    assert seen[0] == 201
    assert same_numbers(resumed, dk.run(experiment, tmp_path / "whole"))


@pytest.mark.parametrize("second_stops_at", [None, 1, 135])
@pytest.mark.parametrize("starts_at", [10, 70])
@pytest.mark.parametrize("patience", [600, -1])
def test_two_attempts_without_locks_leave_one_whole_result(
    patience, starts_at, second_stops_at, tmp_path, monkeypatch, eager_checkpoints
):
    monkeypatch.setattr(job, "locked", lambda path: contextlib.nullcontext())
    monkeypatch.setattr(attempt, "_ABANDONED_SECONDS", patience)
    experiment, started = configured(LINE), []

    def start_another(done):
        if done == starts_at and not started:
            started.append(True)
            stop = second_stops_at and max(second_stops_at, 64 * (starts_at > 64) + 1)
            with contextlib.suppress(KeyboardInterrupt):
                dk.run(experiment, tmp_path / "both", progress=stop_at(stop))

    result = dk.run(experiment, tmp_path / "both", progress=start_another)
    assert started
    assert same_numbers(result, dk.run(experiment, tmp_path / "whole"))
    assert list((tmp_path / "both").iterdir()) == [result.path]


def test_ctrl_c_during_the_last_write_waits_for_it(tmp_path, monkeypatch):
    publish = Draft.publish

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        publish(*arguments)

    monkeypatch.setattr(Draft, "publish", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dk.run(configured(LINE), tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    (path,) = tmp_path.iterdir()
    assert dk.open_result(path)["cycles_done"] == 200


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_last_write_that_fails_halfway_loses_no_cycle(error, tmp_path, monkeypatch):
    def spoil(draft, *_):
        with open(draft.path, "r+b") as file:
            file.write(bytes(512))
        raise error

    experiment, seen = configured(LINE), []
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, OSError)):
        patch.setattr(Draft, "publish", spoil)
        dk.run(experiment, tmp_path / "cut")
    resumed = dk.run(experiment, tmp_path / "cut", progress=seen.append)
    assert seen == []
    assert same_numbers(resumed, dk.run(experiment, tmp_path / "whole"))


@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 9000)])
def test_a_lost_or_cut_draft_starts_the_run_again(damage, tmp_path, eager_checkpoints):
    experiment = configured(LINE)
    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=stop_at(130))
    damage(*tmp_path.glob("cut/.*.partial"))
    assert same_numbers(dk.run(experiment, tmp_path / "cut"), dk.run(experiment, tmp_path / "all"))
