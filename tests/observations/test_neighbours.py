import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import daenkit as dk
from daenkit.linalg.taper import gaspari_cohn
from daenkit.observations import neighbours as search


@pytest.mark.parametrize("few", [-1, 10**9], ids=["tree", "distances"])
@given(
    periodic=st.lists(st.booleans(), min_size=1, max_size=3),
    count=st.integers(0, 40),
    cutoff=st.floats(0.1, 20) | st.sampled_from([1.0, 2.0, 1e300]),
    extras=st.integers(0, 2),
)
def test_the_search_finds_the_dense_taper(few, periodic, count, cutoff, extras):
    grid = dk.Grid((9, 5, 3)[: len(periodic)], tuple(periodic), layers=2, extras=extras)
    first = grid.positions(np.arange(grid.state_size))
    second = np.random.default_rng(count).uniform(-0.5, grid.shape, (count, len(periodic)))
    second[:extras], second[3:5] = np.nan, -1e-20
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_FEW_PAIRS", few)
        patch.setattr(search, "_ROWS_AT_ONCE", 16)
        near = search.neighbours(grid, first, second, cutoff)
    taper = csr_array(near[::-1], shape=(len(first), count))
    expected = gaspari_cohn(grid.distances(first, second), cutoff)
    assert_allclose(taper.toarray(), expected, atol=1e-13)
    assert taper.has_canonical_format
    reached = np.count_nonzero(expected[: grid.points, extras:] > 1e-40, axis=0)
    assert (reached <= search.points_within(grid, cutoff)).all()


def test_a_search_too_large_for_all_distances_finds_each_points_neighbours():
    grid = dk.Grid.ring(200_000)
    places = grid.positions(np.arange(grid.points))
    near = search.neighbours(grid, places, places, 2.0)
    assert (np.diff(near.starts) == 3).all()
    assert near.row(0)[0].tolist() == [0, 1, 199_999]
