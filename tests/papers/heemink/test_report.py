import numpy as np
import pytest

import daenkit as dk
from daenkit.models.advection import SENSORS, SOURCES
from daenkit.papers.heemink.claims import beats, leading_share, near
from daenkit.papers.heemink.runs import Run, label_of, rms
from daenkit.papers.heemink.studies import example_variances, flow, spectrum_experiment
from daenkit.papers.verdicts import Verdict

from support import configured


def run(*errors):
    return Run("a filter", np.array(errors, dtype=float), np.ones(len(errors)))


def test_the_score_is_an_rms_over_space_and_time_at_once(tmp_path):
    result = dk.run(configured("model=advection r=3 N_ens=2 cycles=12 repeats=2"), tmp_path)
    errors = (result["analysis_mean"] - result["truth"])[..., :900]
    assert rms(result) == pytest.approx(np.sqrt(np.mean(errors**2, axis=(1, 2))))
    assert label_of(result) == "COFFEE 3+2"


def test_a_twin_that_blew_up_has_an_infinite_score():
    assert rms({"rmse": np.array([[1.0, np.nan], [2.0, 2.0]])}).tolist() == [np.inf, 2]


def test_the_filter_with_the_lower_rms_beats_the_other():
    good, bad = run(1, 1, 1, 1, 1), run(2, 2, 2, 2, np.inf)
    assert beats(good, bad).verdict is Verdict.HOLDS
    assert beats(bad, good).verdict is Verdict.FAILS


def test_twins_that_merely_span_a_published_value_do_not_confirm_it():
    assert near("", run(0.3, 0.4, 0.5, 0.6, 0.7), 0.665).verdict is Verdict.INCONCLUSIVE
    assert near("", run(0.62, 0.64, 0.66, 0.68, 0.7), 0.665).verdict is Verdict.HOLDS


@pytest.mark.parametrize(
    ("rest", "verdict"), [(2, Verdict.HOLDS), (0.1, Verdict.FAILS), (4, Verdict.FAILS)]
)
def test_the_leading_share_is_judged_by_what_twenty_eigenvalues_leave(rest, verdict):
    eigenvalues = np.tile([(100 - rest) / 20] * 20 + [rest], (5, 1))
    assert leading_share(eigenvalues).verdict is verdict


def test_the_variances_of_section_2_are_those_found_by_hand():
    assert example_variances() == pytest.approx((29 / 105 - 25 / 144, 1 / 105 - 1 / 144))


def test_the_studies_use_the_set_up_of_the_sweeps():
    same = configured("model=advection filter=rrsqrt r=100 repeats=10 filter.side=positive")
    assert spectrum_experiment(quick=False).file_name == same.file_name
    sites = flow(quick=False)
    assert np.array_equal(sites["sources"], SOURCES)
    assert np.array_equal(sites["sensors"], SENSORS)


@pytest.mark.slow
def test_the_quick_run_writes_figures_1_to_10_and_the_published_values(cli, tmp_path):
    finished = cli("reproduce heemink --quick --workers 1 --out made")
    assert finished.status == 0
    report = (tmp_path / "made" / "report.md").read_text()
    assert "| COFFEE 15+5 | 0.48 |" in report
    sides = {
        dk.open_result(path).settings["filter.side"] for path in tmp_path.glob("made/hyb*/*.h5")
    }
    assert sides == {"positive"}
    figures = [path.name for path in (tmp_path / "made").glob("*.png")]
    assert len(figures) == 7
    assert all(name in report for name in figures)
