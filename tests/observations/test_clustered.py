import numpy as np
import pytest

import daenkit as dk
from daenkit.observations.clustered import ClusteredNetwork

from support import configured

RING = dk.Lorenz96(size=1000)


def chosen(model=RING, seed=0, **settings):
    return ClusteredNetwork(**settings).sampling(model, np.random.default_rng(seed)).indices


def test_a_sparse_cluster_has_the_width_asked_for():
    pairs = np.array([chosen(seed=seed, count=2, clusters=1, width=20) for seed in range(300)])
    gaps = (pairs[:, 1] - pairs[:, 0] + 500) % 1000 - 500
    assert np.sqrt(np.mean(gaps**2) / 2) == pytest.approx(20, rel=0.12)


def test_narrow_clusters_are_equal_runs_of_neighbours():
    indices = chosen(count=30, clusters=3, width=0.01)
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    assert [len(run) for run in runs] == [10, 10, 10]


@pytest.mark.parametrize("count", [0, 1, 2, 17, 1000])
def test_every_count_gives_that_many_distinct_variables(count):
    indices = chosen(count=count)
    assert len(set(indices)) == len(indices) == count


@pytest.mark.parametrize("key", ["count", "clusters"])
def test_more_than_the_grid_holds_is_refused(key):
    with pytest.raises(dk.IncompatibleError, match=f"obs.{key}=41 exceeds the 40"):
        configured(f"model=lorenz96 obs=clustered obs.{key}=41")
