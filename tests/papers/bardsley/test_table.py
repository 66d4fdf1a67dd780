"""Relative errors on the examples of Bardsley et al., against an independent implementation's."""

import pytest

from support import median_score

LORENZ, HEAT = "model=lorenz96 filter=", "model=heat filter="


def slow(*row):
    return pytest.param(*row, marks=pytest.mark.slow)


TABLE = [
    (LORENZ + "cg_vkf", 0.057),
    (LORENZ + "cg_enkf N_ens=20", 0.079),
    (LORENZ + "lbfgs_enkf N_ens=20", 0.099),
    (HEAT + "cg_vkf", 0.32),
    (HEAT + "cg_enkf N_ens=20", 0.41),
    slow(LORENZ + "ekf", 0.060),
    # Rare losses of the truth make a median of five twins too uncertain for these three.
    slow(LORENZ + "cg_enkf N_ens=10 repeats=20", 0.120),
    slow(LORENZ + "lbfgs_enkf N_ens=10 repeats=20", 0.172),
    slow(LORENZ + "enkf N_ens=20 repeats=20", 0.25),
    slow(LORENZ + "cg_enkf N_ens=40", 0.066),
    slow(LORENZ + "lbfgs_enkf N_ens=40", 0.071),
    slow(LORENZ + "enkf N_ens=10", 0.81),
    slow(LORENZ + "enkf N_ens=40", 0.085),
    slow(HEAT + "kf repeats=1", 0.31),
    slow(HEAT + "cg_enkf N_ens=10", 0.41),
    slow(HEAT + "cg_enkf N_ens=50", 0.38),
    slow(HEAT + "enkf N_ens=10", 0.60),
    slow(HEAT + "enkf N_ens=20", 0.54),
    slow(HEAT + "enkf N_ens=50", 0.45),
]


@pytest.mark.parametrize(("line", "expected"), TABLE)
def test_the_table_is_met_within_15_per_cent(line, expected, tmp_path):
    assert median_score(line, tmp_path, "relative_error") == pytest.approx(expected, rel=0.15)
