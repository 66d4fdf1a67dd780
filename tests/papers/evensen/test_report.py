import numpy as np
import pytest
from numpy.testing import assert_allclose

from daenkit.papers.evensen import studies as evensen
from daenkit.papers.evensen import timing as evensen_timing
from daenkit.papers.evensen.report import additions, error_claims, time_claims
from daenkit.papers.verdicts import Verdict


def verdicts(claims):
    meanings = {Verdict.HOLDS: True, Verdict.FAILS: False, Verdict.NOT_TESTED: None}
    return [meanings[claim.verdict] for claim in claims]


def test_the_fields_have_the_stated_correlation():
    fields = evensen.smooth_fields(np.random.default_rng(0), 500)
    measured = [np.mean(fields * np.roll(fields, lag, axis=1)) for lag in (0, 25, 75)]
    assert_allclose(measured, [1, 2 / np.e, 4 / np.e**3], atol=0.04)


def test_the_chosen_constants_keep_as_many_eigenvalues_as_the_slides():
    five, many = evensen.five_observations(quick=True), evensen.many_observations(quick=True)
    assert np.median(five["kept"], axis=0).tolist() == [1, 4]
    assert 30 <= np.median(many["kept"]) <= 50


def test_a_scheme_that_is_worse_on_one_network_fails_its_own_claim():
    shape = (3, 5, 2, len(evensen.SCHEMES) + 1)
    study = {"error": np.ones(shape), "spread": np.ones(shape), "departure": np.zeros(shape)}
    study["error"][2, ..., -1] = 1.2
    singular = evensen.singular_errors(quick=True)
    assert verdicts(error_claims(study, singular)) == [True] * 3
    assert verdicts(additions(study)) == [True, False, True, False]
    study["error"][2, :, 1, list(evensen.SCHEMES).index("low_rank")] = 1.15
    assert verdicts(error_claims(study, singular)) == [True, False, True]


def test_the_cost_claims_follow_the_exponents_and_a_quick_run_leaves_two_untested():
    counts = np.array(evensen_timing.COUNTS)

    def study(*powers):
        return {"counts": counts, "seconds": (counts / 1e3) ** np.array(powers)[:, None]}

    assert verdicts(time_claims(study(3, 2, 1, 1, 1), quick=False)) == [True] * 4
    assert verdicts(time_claims(study(2, 1, 1, 2, 1), quick=False)) == [False] * 4
    assert verdicts(time_claims(study(3, 2, 1, 1, 1), quick=True)) == [None, None, True, True]


@pytest.mark.slow
def test_the_quick_reproduction_writes_its_report_and_figures(cli, tmp_path):
    finished = cli("reproduce evensen --quick --out report --workers 1")
    assert finished.status == 0
    assert "Of these 9 claims" in finished.out
    (singular,) = [line for line in finished.out.splitlines() if "singular C" in line]
    assert singular.endswith("| holds |")
    assert len(list((tmp_path / "report").glob("*.png"))) == 5
