import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.papers.bardsley import runs
from daenkit.papers.bardsley.claims import alike, approaches, better
from daenkit.papers.bardsley.runs import Method
from daenkit.papers.verdicts import Verdict

from support import configured

A, B = Method("cg_enkf", 10), Method("enkf", 10)


def twins(scores):
    return {method: np.full(5, float(score)) for method, score in scores.items()}


@pytest.mark.parametrize(
    ("other", "is_better", "is_alike"),
    [(1.05, True, True), (0.95, False, True), (1.2, True, False)],
)
def test_better_is_lower_and_alike_is_within_a_tenth(other, is_better, is_alike):
    scores = twins({A: 1, B: other})
    assert (better(scores, A, B).verdict is Verdict.HOLDS) == is_better
    assert (alike(scores, A, B).verdict is Verdict.HOLDS) == is_alike


@pytest.mark.parametrize(("last", "holds"), [(1.2, True), (0.9, True), (0.2, False), (1.6, False)])
def test_to_approach_the_distance_must_shrink(last, holds):
    scores = twins({A: 2, Method("cg_enkf", 20): 1.5, Method("cg_enkf", 40): last, B: 1})
    verdict = approaches(scores, "cg_enkf", (10, 20, 40), B).verdict
    assert verdict is (Verdict.HOLDS if holds else Verdict.FAILS)


def test_the_sweep_scores_the_papers_cycles_and_leads(tmp_path):
    line = "experiment=bardsley/lorenz filter=cg_enkf N_ens=10 repeats=1 save.fields=true"
    experiment = configured(line)
    result = dk.run(experiment, tmp_path)
    launches = np.arange(64, 401, 4) - 1
    forecasts = experiment.model.advance(result["analysis_mean"][0, launches], 0.0, 80)
    errors = forecasts - result["truth"][0, launches + 40]
    assert runs.by_method([result]) == {A: result}
    assert_allclose(runs.error(result), result["relative_error"][0, 63:400].mean())
    assert_allclose(runs.skill_curves(result)[0, -1], np.sqrt(np.mean(errors**2)) / 3.641)
    assert runs.lead_days(result)[-1] == pytest.approx(10)


@pytest.mark.slow
def test_the_quick_run_draws_three_figures_and_judges_every_claim(cli, tmp_path):
    assert cli("reproduce bardsley --quick --workers 1 --out here").status == 0
    report = (tmp_path / "here" / "report.md").read_text()
    assert len(list((tmp_path / "here").glob("figure?.png"))) == 3
    assert "Of these 13 claims" in report
    assert "not tested: 0" in report
    assert "nan" not in report
