"""Errors on the QG model, against a separate NumPy implementation with other random numbers.

Its values come from one to three twins, and twins differ widely, hence the tolerance.
"""

import numpy as np
import pytest

import daenkit as dk

from support import configured

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("line", "low", "high"),
    [
        ("filter=reduced_ekf r=30", 0.23, 0.23),
        ("filter=reduced_ekf r=50", 0.14, 0.14),
        ("filter=reduced_ekf r=30 filter.centering=fixed", 0.49, 0.49),
        ("r=50 N_ens=0", 0.20, 0.35),
        ("r=50 N_ens=10", 0.14, 0.18),
        ("r=200 N_ens=10", 0.35, 0.57),
        ("filter=enkf N_ens=10 filter.cutoff=12", 1.0, 1.0),
    ],
)
def test_the_median_error_of_three_twins_is_near_the_reference(line, low, high, tmp_path):
    result = dk.run(configured(f"model=qg repeats=3 save.fields=false {line}"), tmp_path, threads=1)
    # At the paper's beta the spread is about 1% of the error, so the poorer rows are overconfident.
    assert set(result.status) <= ({"ok"} if high < 0.4 else {"ok", "overconfident"})
    assert 0.75 * low < np.median(result.per_repeat["mean_rmse"]) < 1.25 * high
