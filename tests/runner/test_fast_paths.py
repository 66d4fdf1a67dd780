"""Each quick way gives the very numbers of the plain one."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.sorted_members import crps_of_members
from daenkit.base import normals, threads
from daenkit.base.lanes import LANES
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.products import product
from daenkit.models import lorenz2_kernels, lorenz2_lanes, lorenz96_kernels
from daenkit.runner import job, side_by_side
from daenkit.twin import shared_runs
from daenkit.twin.scorer import Scorer
from daenkit.twin.world import World

from support import configured, same_numbers


@given(st.integers(1, 18), st.integers(2, 12), st.integers(1, 40), st.integers(0, 3))
def test_lorenz_ii_in_lanes_has_the_bits_of_one_member_at_a_time(count, K, beyond, steps):
    rng = np.random.default_rng(count)
    size = max(K + beyond, LANES)
    arguments = rng.normal(size=(count, size)), 8 + rng.normal(size=size), K, 0.02, steps
    assert_array_equal(lorenz2_lanes.advance(*arguments), lorenz2_kernels.advance(*arguments))


def test_the_normal_draws_are_numpys_and_leave_its_stream_where_it_would_be():
    assert normals._checked_tables() is not None
    ours, theirs = (stream(5, Purpose.FILTER) for _ in range(2))
    deviations = np.linspace(0, 2, 1000)
    for rng in (ours, theirs):
        rng.integers(9, dtype=np.uint32)  # Half a word now waits in the generator.
    found = normals.scaled_normals(ours, 500, deviations)
    assert_array_equal(found, theirs.standard_normal((500, 1000)) * deviations)
    assert ours.integers(2**31, dtype=np.uint32) == theirs.integers(2**31, dtype=np.uint32)
    assert ours.random() == theirs.random()


@given(st.integers(1, 70) | st.just(401), st.integers(1, 45), st.integers(0, 2))
def test_the_sorting_network_gives_the_crps_of_the_double_sum(N, size, unscored):
    rng = np.random.default_rng(N)
    members, true = rng.normal(size=(N, size + unscored)).round(1), rng.normal(size=size)
    scored = members[:, :size]
    distance, pairs = np.abs(scored - true).mean(), np.abs(scored[:, None] - scored).mean() / 2
    expected = distance - pairs, distance - pairs * N / max(N - 1, 1)
    assert crps_of_members(members, true) == pytest.approx(expected, abs=1e-12)


def test_the_sorting_network_takes_members_in_any_layout():
    members = np.random.default_rng(0).normal(size=(6, 80)).astype(np.float32)
    for odd in (members, np.asfortranarray(members, float), members.astype(float)[:, ::2]):
        plain = np.ascontiguousarray(odd, float)
        assert crps_of_members(odd, np.zeros(40)) == crps_of_members(plain, np.zeros(40))


@pytest.mark.parametrize("shape", [(100, 50, 1600), (7, 301, 5003), (101, 1600, 50)])
def test_a_product_in_blocks_has_the_same_bits_on_any_threads(shape):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    with threads.working_with(pool := threads.Threads(3)):
        shared = product(left, right)
    assert pool.were_used
    assert_array_equal(shared, product(left, right))
    assert_allclose(shared, np.einsum("ik,kj", left, right), atol=1e-11)


@pytest.mark.parametrize(
    "keys",
    [
        "model=lorenz96 filter=etkf N_ens=10 save.ensembles=30",
        "model=lorenz2 filter=reduced_enkf N_ens=3 obs=random obs.count=9",
        "model=lorenz63 filter=pf",
        "model=linear filter=letkf",
        "model=lorenz96 filter=ekf save.fields=false",
        "model=lorenz96 filter=etkf N_ens=3 filter.inflation=3000",
    ],
)
def test_blocks_of_cycles_give_the_result_of_single_ones(keys, tmp_path, monkeypatch):
    experiment, blocks = configured(f"{keys} cycles=70 burn_in=13"), []
    score_block = Scorer.score_block
    monkeypatch.setattr(Scorer, "score_block", lambda *a: blocks.append(1) or score_block(*a))
    quick = dk.run(experiment, tmp_path / "blocks")
    assert blocks and (quick.status == ["blew_up"]) == ("inflation" in keys)
    monkeypatch.setattr(World, "fixed_instruments", None)
    assert same_numbers(quick, dk.run(experiment, tmp_path / "single"))


def test_a_world_has_no_position_within_a_block():
    experiment = configured("model=lorenz96 cycles=66")
    world = World(experiment, experiment.problem(), 0)
    known = [datum.number for datum in world.data() if world.position]
    assert known == [63, 65]


def test_the_letkf_has_the_same_bits_on_any_threads(tmp_path, monkeypatch):
    experiment = configured("model=lorenz96 model.size=410 filter=letkf N_ens=20 cycles=3")
    shared, share_out = [], threads.share_out
    monkeypatch.setattr(threads, "share_out", lambda *a: shared.append(a[-1]) or share_out(*a))
    one, three = (dk.run(experiment, tmp_path / str(n), threads=n) for n in (1, 3))
    assert shared and same_numbers(one, three)


@pytest.mark.parametrize("fails", [False, True])
def test_repeats_side_by_side_give_the_same_file(fails, tmp_path, monkeypatch):
    if side_by_side.start_method(may_fork=True) != "fork":
        pytest.skip("this system does not fork")
    experiment, here = configured("model=lorenz96 filter=enkf cycles=5 repeats=5"), []
    run_repeat = job._Job._run_repeat

    def noted(self, draft, state):
        here.append(repeat := len(state.statuses))
        if fails and repeat == 3 and self._due == math.inf:
            raise MemoryError
        return run_repeat(self, draft, state)

    monkeypatch.setattr(job._Job, "_run_repeat", noted)
    monkeypatch.setattr(side_by_side, "_WORTH_FORKING", 0.0)
    shared = job.run(experiment, tmp_path / "forked", threads=2, may_fork=True)
    assert here == ([0, 3, 4] if fails else [0])
    assert same_numbers(shared, dk.run(experiment, tmp_path / "alone", threads=1))


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (
            "model.size=40 K=3 r=4",
            "seed=1 model.forcing_error=0.02 model.dt=0.02 cycles=9 obs.interval=3 "
            "truth.start=prior truth.model.forcing=7",
        ),
        ("model=linear", "seed=1 cycles=9 obs.interval=3"),
    ],
)
def test_a_truth_is_shared_only_by_the_same_twin(model, changes):
    def truth_of(change):
        cycles = list(dk.assimilate(configured(f"{model} filter=free cycles=70 {change}")))
        truth = np.array([cycle.datum.truth for cycle in cycles])
        cycles[0].datum.truth[:] = 0.0  # What a caller does to it must reach no other.
        return truth

    changes = ["", *changes.split(), "", ""]
    with shared_runs.sharing_truths():
        shared = [truth_of(change) for change in changes]
    for change, truth in zip(changes, shared, strict=True):
        assert_array_equal(truth, truth_of(change))


def test_a_shared_truth_counts_in_the_time_of_each_job(tmp_path, monkeypatch):
    experiment = configured("model=lorenz96 filter=free cycles=5")
    with shared_runs.sharing_truths():
        dk.run(experiment, tmp_path / "first")
        slow = {key: run._replace(seconds=1e6) for key, run in shared_runs._runs.items()}
        monkeypatch.setattr(shared_runs, "_runs", slow)
        later = dk.run(experiment, tmp_path / "later")
    assert later["seconds"] // 1e6 == later["model_seconds"] // 1e6 == 1


@given(st.integers(1, 30), st.integers(4, 45) | st.just(700), st.integers(0, 3), st.booleans())
def test_lorenz_96_end_to_end_has_the_bits_of_model_ii(count, size, steps, has_own_forcings):
    rng = np.random.default_rng(size)
    states = rng.normal(size=(count, size))
    forcings = 8 + rng.normal(size=(count if has_own_forcings else 1, size))
    states[0, 0] = np.nan  # It must stay in its member.
    pairs = zip(states, np.resize(forcings, states.shape), strict=True)
    expected = [lorenz2_kernels.advance(x[None], F, 1, 0.02, steps)[0] for x, F in pairs]
    assert_array_equal(lorenz96_kernels.advance(states, forcings, 0.02, steps), expected)


@given(st.integers(1, 20), st.integers(LANES, 45), st.integers(0, 3))
def test_the_tangent_of_lorenz_96_has_the_bits_of_model_ii(count, size, steps):
    rng = np.random.default_rng(size)
    arguments = rng.normal(size=size), rng.normal(size=(count, size)), 8 + rng.normal(size=size)
    expected = lorenz2_kernels.tangent(*arguments, 1, 0.02, steps)
    assert_array_equal(
        np.vstack(lorenz96_kernels.tangent(*arguments, 0.02, steps)), np.vstack(expected)
    )
