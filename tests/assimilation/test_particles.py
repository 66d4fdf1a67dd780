"""Weighted members, against sums over all pairs and against ensembles of copies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.belief import part_of
from daenkit.assimilation.land import held
from daenkit.assimilation.particles import normalised
from daenkit.assimilation.resampling import has_collapsed, resampled, systematic

from support import configured


def cloud(count=9, size=3):
    rng = np.random.default_rng(0)
    members = rng.normal(2, 1, (count, size)) @ rng.normal(0, 1, (size, size))
    return dk.Particles(members, weights=rng.dirichlet(np.ones(count)))


def test_moments_and_predictions_are_weighted():
    belief, H = cloud(), np.array([[1.0, 2, 0], [0, -1, 3]])
    C = np.cov(belief.members.T, aweights=belief.weights)
    assert_allclose(belief.mean, belief.weights @ belief.members)
    assert_allclose(belief.variance, C.diagonal())
    assert_allclose(belief.covariance.dense(), C)
    predicted = belief.predict(dk.WeightedSums(H, np.arange(2)))
    assert_allclose(predicted, [H @ belief.mean, np.diag(H @ C @ H.T)])


def test_the_crps_is_the_sum_over_all_pairs():
    belief, truth = cloud(), np.array([0.5, -3.0])
    belief = belief.moved(belief.mean, belief.members.round())  # With ties.
    x, w = belief.members[:, :2], belief.weights
    distance = np.mean(w @ abs(x - truth))
    pairs = np.einsum("i,j,ijk", w, w, abs(x[:, None] - x)).mean() / 2
    found = belief.verify(truth, np.zeros(10, int), 0)
    assert_allclose(found, [distance - pairs, distance - pairs / (1 - w @ w)])


def test_equal_weights_score_as_an_ensemble():
    members, truth = cloud().members, np.array([0.5, -3.0, 1.0])
    beliefs = dk.Ensemble(members), dk.Particles(members, weights=np.full(9, 1 / 9))
    counts = np.zeros((2, 10), int)
    assert_allclose(*(b.verify(truth, c, 4) for b, c in zip(beliefs, counts, strict=True)))
    assert_allclose(*(b.variance for b in beliefs))
    assert_array_equal(*counts)


def test_the_ranks_of_a_calibrated_importance_sample_are_flat():
    rng, counts = np.random.default_rng(0), np.zeros(100, int)
    for cycle in range(2000):
        x = rng.normal(1, 2, (99, 1))
        weights = normalised((x[:, 0] - 1) ** 2 / 8 - x[:, 0] ** 2 / 2)
        dk.Particles(x, weights=weights).verify(rng.standard_normal(1), counts, cycle)
    assert_allclose(counts.reshape(5, 20).sum(axis=1), 400, rtol=0.15)


def test_a_particle_without_weight_adds_no_spread():
    belief = dk.Particles(np.array([[0.1], [5.0]]), weights=np.array([1.0, 1e-30]))
    assert belief.variance[0] < 1e-25


def test_parts_land_and_inflation_keep_the_weights():
    belief, truth = cloud(), np.array([0.5, 1.0])
    part, x = part_of(belief, np.array([0, 2])), belief.members[:, [0, 2]]
    scores = (b.verify(truth, np.zeros(10, int), 0) for b in (part, belief.moved(None, x)))
    assert_allclose(*scores)
    assert_allclose(part.variance, belief.variance[[0, 2]])
    ashore = held(belief, dk.Ensemble(np.zeros((9, 3))), np.array([False, True, False]))
    assert_allclose(ashore.mean, belief.mean * [1, 0, 1])
    wide = belief.inflated(2.0)
    assert_allclose([wide.mean, wide.variance], [belief.mean, 4 * belief.variance])


def test_angles_gather_round_the_heavy_particles():
    line = "model=linear model.size=1 'model.variables={a:{period:360,scale:1}}' filter=pf"
    members = np.array([[350.0], [10], [170], [180], [190]])
    belief = dk.Particles(members, weights=np.array([0.5, 0.5, 0, 0, 0]))
    found = configured(line).problem().confined(belief)
    assert_allclose([(found.mean[0] + 180) % 360, found.variance[0]], [180, 200])


@pytest.mark.parametrize("offset", [0.0, 0.4, 1 - 1e-16])
def test_systematic_resampling_gives_each_its_share_to_within_one(offset):
    weights = np.pad(cloud(30).weights, 1)
    counts = np.bincount(systematic(weights, 70, offset), minlength=32)
    assert (abs(counts - 70 * weights) < 1).all()


@pytest.mark.parametrize("count", [6, 40])
def test_only_copies_are_jittered_and_with_the_weighted_covariance(count):
    belief, problem, moves = cloud(count), configured("model=lorenz63 filter=pf").problem(), []
    for seed in range(8000 // count):
        both = []
        for jitter in (0.0, 0.7):
            problem.rng = np.random.default_rng(seed)
            both.append(resampled(belief, jitter, problem))
        is_copy = (both[0][:, 0, None] == both[0][:, 0]).sum(axis=1) > 1
        assert_array_equal((both[0] != both[1]).any(axis=1), is_copy)
        moves.extend((both[1] - both[0])[is_copy])
    expected = (0.7 * count ** (-1 / 7)) ** 2 * np.cov(belief.members.T, aweights=belief.weights)
    assert_allclose(np.cov(np.transpose(moves)), expected, atol=0.06 * expected.max())


def test_copies_of_one_state_or_parameter_are_a_collapse_whatever_their_weights():
    members, equal = cloud().members, np.full(9, 1 / 9)
    assert not has_collapsed(members, equal, 1)
    assert has_collapsed(members, np.array([0.92, *[0.01] * 8]), 0)
    assert has_collapsed(members[[0] * 9], equal, 0)
    members[:, -1] = 1
    assert [has_collapsed(members, equal, count) for count in (0, 1)] == [False, True]
