import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.papers.bardsley import runs
from daenkit.papers.bardsley.claims import alike, approaches, better, claim
from daenkit.papers.bardsley.runs import Method

from support import configured

A, B = Method("cg_enkf", 10), Method("enkf", 10)


def scores(first, second):
    return {A: np.array(first), B: np.array(second)}


@pytest.mark.parametrize(
    ("first", "second", "holds"),
    [
        ([1, 5, 9], [1.1, 5.1, 9.12], True),
        ([1.1, 5.1, 9.12], [1, 5, 9], False),
        ([1, 1, 1], [0.5, 2, 1], False),
        ([1, 1, 1], [2, 2.1, np.nan], True),
        ([1, 1, 1], [2, np.nan, np.nan], None),
    ],
)
def test_better_needs_a_paired_difference_beyond_its_noise(first, second, holds):
    assert better(scores(first, second), A, B)[1] is holds


@pytest.mark.parametrize(("other", "holds"), [(1.09, True), (0.9, False), (np.nan, None)])
def test_alike_means_within_a_tenth(other, holds):
    assert alike(scores([1.0], [other]), A, B)[1] is holds


@pytest.mark.parametrize(("last", "holds"), [(1.2, True), (0.9, True), (0.2, False), (1.6, False)])
def test_to_approach_the_distance_must_shrink(last, holds):
    values = {A: 2.0, Method("cg_enkf", 20): 1.5, Method("cg_enkf", 40): last, B: 1.0}
    values = {method: np.array([value]) for method, value in values.items()}
    assert approaches(values, "cg_enkf", (10, 20, 40), B)[1] is holds


def test_a_claim_holds_only_if_every_part_does():
    parts = [(True, True), (True, None), (None, False)]
    assert [claim("", ("a", a), ("b", b)).holds for a, b in parts] == [True, None, False]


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
    assert report.count("| holds |") + report.count("does not hold") == 13
    assert "nan" not in report
