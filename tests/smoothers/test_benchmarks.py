"""Published scores of the smoothers."""

import numpy as np
import pytest

import daenkit as dk

from support import configured

IENKS = "experiment=sakov2012 filter=ienks"
SPARSE = "experiment=sakov2008 obs.interval=4"
VAR4D = f"{SPARSE} filter=var4d filter.background=identity"


def slow(*row, id=None):
    return pytest.param(*row, marks=pytest.mark.slow, id=id)


@pytest.mark.parametrize(
    ("line", "analysis", "smoothed"),
    [
        slow(f"{IENKS} filter.inflation=1.02 filter.rotate=true", 0.31, 0.25, id="quick"),
        slow(f"{SPARSE} filter=ienks N_ens=20 filter.lag=4 filter.finite_size=2", 0.31, 0.153),
        slow(f"{VAR4D} filter.lag=1 filter.scale=0.2", 0.46, None),
        slow(f"{VAR4D} filter.lag=4 filter.scale=0.02", 0.37, None),
        slow(
            "experiment=sakov2008 model.dt=0.01 obs.interval=15 filter=enks N_ens=25 "
            "filter.inflation=1.08 filter.lag=12",
            *(0.33, 0.20),
        ),
    ],
)
def test_a_published_score_is_met_within_a_tenth(line, analysis, smoothed, tmp_path):
    scores = dk.run(configured(f"{line} repeats=5 save.fields=false"), tmp_path).per_repeat
    assert np.median(scores["mean_rmse"]) == pytest.approx(analysis, rel=0.1)
    if smoothed:
        assert np.median(scores["mean_rmse_smoothed"]) == pytest.approx(smoothed, rel=0.1)
