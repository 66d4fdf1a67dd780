import numpy as np
import pytest

import daenkit as dk
from daenkit.models.advection import SENSORS, SOURCES
from daenkit.papers.heemink.claims import (
    accurate_from,
    beats,
    cost_share,
    leading_share,
    within_range,
)
from daenkit.papers.heemink.runs import COFFEE, ENKF, FULL_RANK, Run, label_of, rms
from daenkit.papers.heemink.studies import flow, spectrum_experiment

from support import configured


def run(*errors):
    return Run("a filter", np.array(errors, dtype=float), np.ones(len(errors)))


def fails(claim):
    """None, for a claim that was not tested, is no failure."""
    return claim.holds is not None and not claim.holds


def by_size(errors):
    return {size: run(error) for size, error in errors.items()}


def test_the_score_is_an_rms_over_space_and_time_at_once(tmp_path):
    result = dk.run(configured("model=advection r=3 N_ens=2 cycles=12 repeats=2"), tmp_path)
    errors = (result["analysis_mean"] - result["truth"])[..., :900]
    assert rms(result) == pytest.approx(np.sqrt(np.mean(errors**2, axis=(1, 2))))
    assert label_of(result) == "COFFEE 3+2"


def test_a_twin_that_blew_up_has_an_infinite_score():
    assert rms({"rmse": np.array([[1.0, np.nan], [2.0, 2.0]])}).tolist() == [np.inf, 2]


def test_a_filter_beats_another_in_most_twins_and_a_tie_is_no_win():
    good, bad = run(1, 1, 1, np.inf), run(2, 2, 2, 2)
    assert beats("", [(good, bad)]).holds
    assert "3 of 4" in beats("", [(good, bad)]).measured
    assert fails(beats("", [(run(1, 1, 3, 3), bad)]))
    assert fails(beats("", [(good, bad), (bad, good)]))


def test_a_published_value_must_lie_among_the_twins():
    assert within_range("", run(0.4, 0.7), 0.665).holds
    assert fails(within_range("", run(0.4, 0.6), 0.665))


def test_the_leading_share_counts_twenty_eigenvalues():
    assert leading_share(np.array([[4.9] * 20 + [1, 1]])).holds
    assert fails(leading_share(np.ones((1, 40))))


def test_a_lucky_small_size_does_not_count_as_accurate():
    assert accurate_from(by_size({10: 1, 20: 2, 30: 1.05, 40: 0.9}), run(1)) == 30
    assert accurate_from(by_size({10: 1, 20: 2}), run(1)) is None


@pytest.mark.parametrize(
    ("coffee", "enkf", "holds"),
    [
        ({20: 1}, {20: 2, 50: 1}, True),
        ({20: 2, 30: 1}, {50: 1}, False),
        ({20: 2}, {50: 1}, False),
        ({20: 1}, {50: 2}, True),
        ({30: 1}, {50: 2}, None),
    ],
)
def test_the_cost_claim_follows_the_least_accurate_sizes(coffee, enkf, holds):
    runs = {FULL_RANK: by_size({0: 1}), COFFEE: by_size(coffee), ENKF: by_size(enkf)}
    assert cost_share(runs).holds is holds


def test_the_studies_use_the_set_up_of_the_sweeps():
    same = configured("model=advection filter=rrsqrt r=100 repeats=10")
    assert spectrum_experiment(quick=False).file_name == same.file_name
    sites = flow(quick=False)
    assert np.array_equal(sites["sources"], SOURCES)
    assert np.array_equal(sites["sensors"], SENSORS)


@pytest.mark.slow
def test_the_quick_run_writes_figures_2_to_10_and_the_published_values(cli, tmp_path):
    finished = cli("reproduce heemink --quick --workers 1 --out made")
    assert finished.status == 0
    report = (tmp_path / "made" / "report.md").read_text()
    assert "| COFFEE 15+5 | 0.48 |" in report
    figures = [path.name for path in (tmp_path / "made").glob("*.png")]
    assert len(figures) == 6
    assert all(name in report for name in figures)
