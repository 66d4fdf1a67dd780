"""The scores that DAPPER 1.8 records for its standard set-ups, as medians of five twins."""

import pytest

from support import configured, median_score

ROTATED = "filter.rotate=true"
OPTIMAL = "pf filter.proposal=optimal"
LNETF = "lnetf filter.cutoff=18.2 filter.error_inflation"
LAPLACE = "obs.distribution=laplace"
QUICK = [
    ("sakov2008", "enkf N_ens=40 filter.inflation=1.06", 0.22),
    ("sakov2008", f"etkf N_ens=24 filter.inflation=1.013 {ROTATED}", 0.18),
    ("sakov2008", f"letkf N_ens=7 filter.inflation=1.04 filter.cutoff=14.56 {ROTATED}", 0.22),
    ("sakov2008", f"eakf N_ens=7 filter.inflation=1.07 filter.cutoff=21.84 {ROTATED}", 0.23),
    ("sakov2008", "climatology", 3.6),
    ("sakov2008", "var3d filter.scale=0.02", 0.41),
    ("sakov2012", f"etkf N_ens=10 filter.inflation=1.02 {ROTATED}", 0.60),
    ("sakov2008", "oi", 0.95),
    ("sakov2012", "pf N_ens=800 filter.jitter=0.9 filter.resample_below=0.2", 0.28),
]
SLOW = [
    ("sakov2008", f"enkf_n N_ens=24 filter.finite_size=2 {ROTATED}", 0.18),
    ("sakov2008", f"enkf_n N_ens=24 {ROTATED}", 0.21),
    ("sakov2008", "enkf_n N_ens=20", 0.24),
    ("sakov2008", "enkf_n N_ens=20 filter.finite_size=2", 0.19),
    ("sakov2012", "enkf_n N_ens=3", 0.60),
    ("sakov2012", f"enkf_n N_ens=10 {ROTATED}", 0.54),
    ("sakov2012", "oi", 1.25),
    ("bocquet2019", "oi", 0.5),
    ("bocquet2019", f"etkf N_ens=20 filter.inflation=1.03 {ROTATED}", 0.115),
    ("sakov2008", "denkf N_ens=40 filter.inflation=1.01", 0.18),
    ("sakov2008", "enkf N_ens=28 filter.inflation=1.08", 0.24),
    ("sakov2008", f"eakf N_ens=28 filter.inflation=1.02 {ROTATED}", 0.18),
    ("sakov2008", f"etkf N_ens=20 filter.inflation=1.04 {ROTATED}", 0.20),
    # Its twins differ by a tenth, which is too much for a median of five.
    ("sakov2012", "etkf N_ens=3 filter.inflation=1.3 repeats=25", 0.80),
    ("sakov2012", "enkf N_ens=100 filter.inflation=1.01", 0.56),
    ("sakov2012", "var3d filter.scale=0.1", 1.04),
    ("sakov2012", "ekf filter.inflation=1.914", 0.92),
    ("sakov2012", "climatology", 7.6),
    ("bocquet2019", f"letkf N_ens=4 filter.inflation=1.11 filter.cutoff=30 {ROTATED}", 0.18),
    ("bocquet2019", f"letkf N_ens=6 filter.inflation=1.06 filter.cutoff=50 {ROTATED}", 0.14),
    ("bocquet2019", "climatology", 1.3),
    ("sakov2012", "pf N_ens=100 filter.jitter=2.4 filter.resample_below=0.3", 0.38),
    ("bocquet2010", f"{OPTIMAL} N_ens=100 filter.jitter=1 filter.resample_below=0.2", 0.37),
    ("bocquet2010", "pf N_ens=100 filter.jitter=1.3 filter.resample_below=0.2", 0.36),
    ("bocquet2010", "pf N_ens=800 filter.jitter=0.8 filter.resample_below=0.2", 0.25),
    ("anderson2010", f"rhf N_ens=50 filter.inflation=0.95 {ROTATED}", 0.94),
    ("anderson2010", f"rhf N_ens=20 filter.inflation=0.95 {ROTATED}", 1.07),
    ("anderson2010", "rhf N_ens=50 filter.inflation=1.1", 1.28),
    ("wiljes2016", "pf N_ens=35 filter.jitter=1.4 filter.resample_below=0.3", 2.05),
    ("todter2015", f"{LNETF}=1.4 N_ens=80 filter.inflation=1.06", 0.47),
    # Its twins range from 0.55 to 0.68.
    ("todter2015", f"{LNETF}=2.5 N_ens=40 filter.inflation=1.1 {LAPLACE} repeats=25", 0.57),
    ("todter2015", f"{LNETF}=1.6 N_ens=80 filter.inflation=1.1 {LAPLACE}", 0.45),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "method", "published"),
    [*(pytest.param(*row, id=f"quick-{row[0]}-{row[1]}") for row in QUICK), *SLOW],
)
def test_a_published_score_is_met_within_a_tenth(experiment, method, published, tmp_path):
    score = median_score(f"experiment={experiment} filter={method}", tmp_path)
    assert score == pytest.approx(published, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "published"),
    [("var3d filter.scale=2", 0.39), ("climatology", 0.93), ("enkf_n N_ens=20", 0.27)],
)
def test_a_published_score_of_the_two_scale_model_is_met(method, published, tmp_path):
    score = median_score(f"model=lorenz96_two_scale filter={method}", tmp_path)
    assert score == pytest.approx(published, rel=0.1)


@pytest.mark.parametrize("experiment", ["sakov2008", "sakov2012", "bocquet2019"])
@pytest.mark.parametrize("name", ["etkf", "enkf", "eakf", "ekf"])
def test_a_benchmark_leaves_no_tuning_on_the_filter(experiment, name):
    method = configured(f"experiment={experiment} filter={name} N_ens=20").filter
    assert method.settings() == type(method)(beta=0.0).settings()


def test_the_command_line_wins_over_a_benchmark():
    found = configured("experiment=sakov2008 obs.stride=2 obs.sigma=0.5 N_ens=9 cycles=50 beta=1")
    assert (found.obs.stride, found.obs.sigma, found.cycles) == (2, 0.5, 50)
    assert (found.filter.N_ens, found.filter.beta) == (9, 1)
